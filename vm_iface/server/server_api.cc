// uh_stats_server_start. It uses only the public C API, so it can stand on
// either form of the core library.

#include <cstddef>
#include <memory>
#include <new>
#include <string>

#include "vm_iface/server/query.h"
#include "vm_iface/server/server.h"
#include "vm_iface/unitheap_server.h"

namespace unitheap::server {
namespace {

static_assert(Query::kMaxMapRuns == UH_MAX_MAP_RUNS);
static_assert(Query::kDefaultSampleBytes == UH_DEFAULT_SAMPLE_BYTES);

absl::StatusOr<std::string> TakeSnapshot(const Order& order) {
  if ((order.sample_bytes && uh_set_profiling(*order.sample_bytes) != UH_OK) ||
      (order.census && uh_take_census() != UH_OK)) {
    return absl::UnavailableError(uh_last_error());
  }
  uh_buffer buffer = {};
  const auto take = order.profiles ? uh_snapshot : uh_snapshot_without_profiles;
  if (take(order.map_runs, &buffer) != UH_OK) throw std::bad_alloc();
  const std::unique_ptr<uh_buffer, void (*)(uh_buffer*)> owner(&buffer,
                                                               uh_buffer_free);
  return std::string(static_cast<const char*>(buffer.data), buffer.size);
}

uh_status Report(const absl::Status& status) {
  if (status.ok()) return UH_OK;
  uh_status code = UH_OS_ERROR;
  if (absl::IsInvalidArgument(status)) code = UH_BAD_OPTION;
  if (absl::IsFailedPrecondition(status)) code = UH_BAD_STATE;
  return uh_fail(code, std::string(status.message()).c_str());
}

}  // namespace

extern "C" uh_status uh_stats_server_start(uh_heap* heap) try {
  if (heap == nullptr) return uh_fail(UH_BAD_ARGUMENT, "the heap is NULL");
  return Report(Serve({.socket_path = uh_heap_option(heap, "stats_socket"),
                       .tcp = uh_heap_option(heap, "stats_tcp")},
                      TakeSnapshot));
} catch (const std::bad_alloc&) {
  return uh_fail(UH_OUT_OF_MEMORY, "no memory to start the stats server");
}

}  // namespace unitheap::server
