// Includes headers as a workspace does that depends on the inner labels.

#include "freelist/land/make_land.h"
#include "unitheap/v1/stats_service.pb.h"
#include "vm_iface/unitheap.hpp"
#include "vm_iface/unitheap_gc.hpp"
#include "vm_iface/unitheap_pmr.hpp"
#include "vm_iface/unitheap_server.h"

int main() {
  auto heap = uh::Heap::Create("name=old");
  unitheap::v1::HeapStats stats;
  const bool ok = uh_stats_server_start(heap->get()) == UH_OK &&
                  stats.ParseFromString(*heap->Stats()) &&
                  stats.name() == "old" &&
                  unitheap::v1::GetMapRequest().max_runs() == 0 &&
                  unitheap::MakeLand(unitheap::LandKind::kFastCbs).ok();
  return ok ? 0 : 1;
}
