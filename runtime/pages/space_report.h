// What is known of a space beyond its pages: its collections, whoever runs
// them, and the VM's counters.

#ifndef UNITHEAP_RUNTIME_PAGES_SPACE_REPORT_H_
#define UNITHEAP_RUNTIME_PAGES_SPACE_REPORT_H_

#include <array>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "freelist/quantity.h"
#include "freelist/result.h"
#include "runtime/base/locks.h"
#include "runtime/base/snapshot.h"

namespace unitheap {

// The part of a GcSnapshot that can be read at any time.
struct CollectionFigures {
  Bytes live;
  Bytes allocated;
  Bytes reclaimed;
  uint64_t full_collections = 0;
  uint64_t minor_collections = 0;
  std::chrono::nanoseconds full_pause{};
  std::chrono::nanoseconds minor_pause{};
  std::chrono::nanoseconds max_pause{};
  std::chrono::nanoseconds last_pause{};
};

// Thread-safe. Only AddTo calls malloc, so a VM can report in a pause.
class SpaceReport {
 public:
  static constexpr size_t kMostCounters = 64;
  static constexpr size_t kMostNameBytes = 128;

  SpaceReport() = default;
  ~SpaceReport();

  // For a VM that has its own collector.
  Error SetLiveBytes(Bytes live);
  Error AddCollection(CollectionKind kind, std::chrono::nanoseconds pause);
  // For our collector, which keeps its own GcSnapshot. Calls must not overlap.
  void Publish(const GcSnapshot& collections);

  // kNoFit if the name is one too many.
  Error SetCounter(std::string_view name, uint64_t value);

  // Takes no lock, so the figures may straddle an update.
  CollectionFigures figures() const;
  void AddTo(SpaceSnapshot& space) const;

 private:
  struct Counter;
  using Words = std::array<uint64_t, sizeof(CollectionFigures) / 8>;

  template <typename Change>
  Error ChangeCollections(Change change);

  mutable SpinLock lock_;
  GcSnapshot* collections_ ABSL_GUARDED_BY(lock_) = nullptr;
  // A list in the order of creation, to which `lock_` guards additions.
  std::atomic<Counter*> counters_{nullptr};
  std::array<std::atomic<uint64_t>, Words{}.size()> published_{};
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_SPACE_REPORT_H_
