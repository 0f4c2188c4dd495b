#include "vm_iface/drop_in/stats_library.h"

#include <atomic>
#include <new>
#include <string>

#include "absl/status/status.h"
#include "vm_iface/server/server.h"

namespace unitheap::drop_in {
namespace {

using Sink = StatsLibrary::Sink;

void Serialize(const HeapRecords& heaps, Sink snapshot) try {
  snapshot(SerializeSnapshot(heaps));
} catch (const std::bad_alloc&) {
  // The sink is not called, so the caller gets an empty string.
}

constinit std::atomic<StatsLibrary::Source> snapshot_source{nullptr};

std::string TakeSnapshot(size_t map_runs) {
  return Receive([&](Sink sink) { snapshot_source.load()(map_runs, sink); });
}

void Serve(const char* socket, const char* tcp, StatsLibrary::Source source,
           Sink error) try {
  snapshot_source = source;
  const absl::Status status = server::Serve({socket, tcp}, TakeSnapshot);
  error({status.message().data(), status.message().size()});
} catch (const std::bad_alloc&) {
  // The sink is not called, so the caller gets an empty string.
}

}  // namespace

extern "C" const StatsLibrary uh_private_stats_library{Serialize, Serve};

}  // namespace unitheap::drop_in
