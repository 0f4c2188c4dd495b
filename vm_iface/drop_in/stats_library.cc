#include "vm_iface/drop_in/stats_library.h"

#include <atomic>
#include <new>
#include <string>

#include "absl/status/status.h"
#include "runtime/os/own_threads.h"
#include "vm_iface/server/heir.h"
#include "vm_iface/server/server.h"

namespace unitheap::drop_in {
namespace {

using Sink = StatsLibrary::Sink;

constinit std::atomic<StatsLibrary::Source> snapshot_source{nullptr};

absl::StatusOr<std::string> TakeSnapshot(const server::Order& order) {
  bool ok = false;
  std::string reply =
      Receive([&](Sink sink) { ok = snapshot_source.load()(order, sink); });
  if (!ok) return absl::UnavailableError(reply);
  return reply;
}

void Serve(const char* socket, const char* tcp, StatsLibrary::Source source,
           Sink error) try {
  snapshot_source = source;
  const absl::Status status = server::Serve({socket, tcp}, TakeSnapshot);
  if (status.ok()) server::BequeathToChildren({socket, tcp}, TakeSnapshot);
  error({status.message().data(), status.message().size()});
} catch (const std::bad_alloc&) {
  // The sink is not called, so the caller gets an empty string.
}

}  // namespace

extern "C" const StatsLibrary uh_private_stats_library{Serve,
                                                       OwnThreads::Without};

}  // namespace unitheap::drop_in
