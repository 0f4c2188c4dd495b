// Hands free pages back to the OS: on demand, when stale, and to keep to a
// limit.

#ifndef UNITHEAP_RUNTIME_PAGES_PURGER_H_
#define UNITHEAP_RUNTIME_PAGES_PURGER_H_

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "absl/status/status.h"
#include "runtime/base/page.h"

namespace unitheap {

class ChunkLock;
class Reservation;

// Thread-safe. It locks one chunk at a time, so hold no lock of the page layer.
class Purger {
 public:
  explicit Purger(Reservation& reservation) : reservation_(reservation) {}

  // With `stale_only`, it purges just the pages that were free at the last call
  // too. It goes on after a refusal, and returns the first.
  absl::Status Purge(bool stale_only);
  // Whether the last Purge left pages that the next will find stale.
  bool HasAgingPages() const { return has_aging_pages_; }

  // From now on, free pages stay resident only as far as `limit` has room.
  void SetResidentLimit(Pages limit);
  Pages resident_limit() const { return limit_; }
  // From now on, free pages go back before they would raise the peak of the
  // resident pages.
  void KeepToPeak();
  // Comes after pages are acquired, and before they are touched.
  void KeepToResidentLimit(Pages resident) {
    if (resident.value() > ceiling_.load(std::memory_order_relaxed))
        [[unlikely]] {
      PurgeExcess();
    }
  }

 private:
  enum class Scope : uint8_t {
    kStale,       // Huge pages are broken up only where that is worth it.
    kUnbreaking,  // Every free page, but for those of partly used huge pages.
    kAll,
  };

  void PurgeExcess();
  void ResetCeiling();
  absl::Status PurgeChunk(const ChunkLock& locked, Chunk chunk, Scope scope);
  absl::Status PurgeFrame(const ChunkLock& locked, PageRange frame,
                          Scope scope);
  absl::Status Discard(PageRange run);

  Reservation& reservation_;
  std::atomic<bool> has_aging_pages_{false};
  std::atomic<Pages> limit_{kNoLimit};
  // The most resident pages that a purge has had to leave, after KeepToPeak.
  std::atomic<Pages> peak_{kNoLimit};
  // The resident pages at which the excess is next purged.
  std::atomic<size_t> ceiling_{SIZE_MAX};
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_PURGER_H_
