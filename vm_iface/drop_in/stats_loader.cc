#include "vm_iface/drop_in/stats_loader.h"

#include <dlfcn.h>

#include <new>
#include <string>

#include "absl/strings/str_cat.h"
#include "vm_iface/api/process_queries.h"
#include "vm_iface/api/stats_file.h"
#include "vm_iface/drop_in/stats_library.h"

namespace unitheap::drop_in {
namespace {

constinit const StatsLibrary* library = nullptr;

bool TakeSnapshot(const server::Order& order, StatsLibrary::Sink reply) try {
  absl::Status status;
  if (order.sample_bytes)
    status = SetProfilingOfProcess(Bytes(*order.sample_bytes));
  if (order.census) status = TakeCensusOfProcess();
  reply(status.ok() ? SnapshotProcess(order.map_runs, order.profiles)
                    : std::string(status.message()));
  return status.ok();
} catch (const std::bad_alloc&) {
  return false;  // The sink was not called, which tells the server why.
}

absl::Status LoadLibrary() {
  // A drop-in lies in the library's folder, or in the one above.
  void* handle = dlopen("$ORIGIN/libunitheap_stats.so", RTLD_LAZY);
  if (handle == nullptr)
    handle = dlopen("$ORIGIN/unitheap/libunitheap_stats.so", RTLD_LAZY);
  if (handle != nullptr) {
    library =
        static_cast<const StatsLibrary*>(dlsym(handle, kStatsLibrarySymbol));
  }
  if (library != nullptr) return absl::OkStatus();
  return absl::UnavailableError(
      absl::StrCat("there is no stats server: ", dlerror()));
}

}  // namespace

absl::Status ServeStats(const char* socket, const char* tcp) {
  if (absl::Status loaded = LoadLibrary(); !loaded.ok()) return loaded;
  const std::string error = Receive([&](StatsLibrary::Sink sink) {
    library->serve(socket, tcp, TakeSnapshot, sink);
  });
  return error.empty() ? absl::OkStatus() : absl::UnavailableError(error);
}

void WithoutStatsThreads(absl::FunctionRef<void()> body) {
  library != nullptr ? library->without_threads(body) : body();
}

}  // namespace unitheap::drop_in
