#include "vm_iface/api/evidence.h"

#include <unistd.h>

#include <atomic>
#include <cstdlib>
#include <utility>

#include "runtime/base/interruption.h"
#include "runtime/heap_registry.h"
#include "vm_iface/options/values.h"

namespace unitheap {
namespace {

void FlushTracesAtExit() {
  static constinit std::atomic<bool> registered{false};
  if (registered.exchange(true)) return;
  std::atexit([] {
    if (InterruptedOwnCall()) return;
    HeapRegistry::Get().ForEach(
        [](Heap& heap) { heap.profiler().StopBuffering(); });
  });
}

}  // namespace

absl::StatusOr<std::unique_ptr<Evidence>> Evidence::Create(
    Heap& heap, const HeapSettings& settings, const std::string& suffix) {
  const auto open = [&](const char* key, StatsFile::AtEnd at_end) {
    const char* const path = settings.Find(key);
    return path != nullptr
               ? StatsFile::Create(key, path + suffix, heap.id(), at_end)
               : nullptr;
  };
  auto peak = open("peak_file", StatsFile::AtEnd::kLeave);
  if (!peak.ok()) return peak.status();
  auto last = open("stats_file", StatsFile::AtEnd::kWrite);
  if (!last.ok()) return last.status();

  auto self = std::make_unique<Evidence>();
  self->peak_ = *std::move(peak);
  self->last_ = *std::move(last);
  if (StatsFile* const file = self->peak_.get()) {
    heap.WatchPeaks([file] { file->Write(); });
  }
  if (const char* const interval = settings.Find("stats_interval")) {
    // A forked child has no thread of ours, and is not given one for this.
    self->saving_.emplace(*ParseDuration(interval),
                          [file = self->last_.get(), creator = getpid()] {
                            file->Write();
                            return getpid() == creator;
                          });
    self->saving_->Request();
  }
  if (heap.profiler().is_recording()) FlushTracesAtExit();
  return self;
}

}  // namespace unitheap
