// A named share of a heap's pages, and the base of every allocator.

#ifndef UNITHEAP_RUNTIME_PAGES_SPACE_H_
#define UNITHEAP_RUNTIME_PAGES_SPACE_H_

#include <atomic>
#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "freelist/result.h"
#include "runtime/base/page.h"
#include "runtime/base/snapshot.h"
#include "runtime/pages/page_resource.h"
#include "runtime/pages/reservation.h"
#include "runtime/pages/space_report.h"
#include "runtime/profile/tracker.h"

namespace unitheap {

struct SpaceOptions {
  Pages limit = kNoLimit;
  // Makes the space contiguous.
  std::optional<Chunks> extent{};
};

// What a space asks of its heap, with no lock held but for the log.
class SpaceHost {
 public:
  // Makes every space give up the pages that it holds idle.
  virtual void ReclaimIdlePages() = 0;
  // Lets the VM collect. False if it has no callback to do so.
  virtual bool AskVmForMemory(Space& space, Bytes wanted) = 0;
  virtual void NoteOutOfMemory() = 0;
  // The log of collections. Adding a line calls no malloc.
  virtual bool HasLog() const = 0;
  virtual void Log(std::string_view line) = 0;

  // Comes after an allocation that may have taken pages.
  void WatchForPeak(const Budget& heap) {
    if (heap.charged() >= next_peak_.load(std::memory_order_relaxed))
        [[unlikely]] {
      NotePeak();
    }
  }

 protected:
  ~SpaceHost() = default;

  virtual void NotePeak() = 0;

  std::atomic<Pages> next_peak_{kNoLimit};
};

// Heap::CreateSpace passes this to a space's constructor.
struct SpaceContext {
  SpaceHost& host;
  Reservation& reservation;
  profile::Profiler& profiler;
  uint64_t id;
  std::string name;
};

// An allocator derives from this, takes its pages from pages(), and overrides
// the hooks that it needs. Its own locks come before those of the page layer.
// Its destructor need not release its pages.
class Space {
 public:
  Space(SpaceContext context, SpaceKind kind)
      : host_(context.host),
        id_(context.id),
        name_(std::move(context.name)),
        kind_(kind),
        tracker_(context.profiler, context.id),
        pages_(context.reservation),
        object_tracker_(context.profiler, context.id,
                        profile::Tracker::Subject::kObjects) {}
  virtual ~Space() = default;

  SpaceHost& host() const { return host_; }
  uint64_t id() const { return id_; }
  const std::string& name() const { return name_; }
  SpaceKind kind() const { return kind_; }
  PageResource& pages() { return pages_; }
  const PageResource& pages() const { return pages_; }
  profile::Tracker& tracker() { return tracker_; }
  const profile::Tracker& tracker() const { return tracker_; }
  // For the objects that a VM keeps inside the blocks.
  profile::Tracker& object_tracker() { return object_tracker_; }
  SpaceReport& report() { return report_; }
  const SpaceReport& report() const { return report_; }
  uint64_t failures() const { return failures_.load(); }

  // Runs `attempt`, which returns an Error or a Result and holds no lock when
  // it does. While that is kOutOfMemory: reclaims idle pages and tries again,
  // lets the VM collect and tries again, and at last counts a failure.
  template <typename Attempt>
  auto WithRetries(Bytes wanted, Attempt attempt) {
    auto result = attempt();
    if (!IsOutOfMemory(result)) [[likely]] {
      return result;
    }
    host_.ReclaimIdlePages();
    result = attempt();
    if (IsOutOfMemory(result) && host_.AskVmForMemory(*this, wanted)) {
      host_.ReclaimIdlePages();
      result = attempt();
    }
    if (IsOutOfMemory(result)) NoteOutOfMemory();
    return result;
  }

  // The heap calls the hooks below from any thread, at the same time as each
  // other and as the VM's calls. It then holds no lock of the page layer, but
  // keeps spaces from being created and destroyed.

  // Finishes construction; pages() works from here on.
  virtual absl::Status Init() { return absl::OkStatus(); }

  // Releases the pages that hold no live block. It comes at a limit, at a
  // purge, and once per purge delay.
  virtual void Trim() {}

  // Purges the whole pages inside free parts of the blocks that it keeps. It
  // follows Trim at a purge; with `stale_only`, once per purge delay, and then
  // takes only what was free the time before too. Tells whether it left any.
  virtual bool PurgeInside(bool /*stale_only*/) { return false; }

  // Forgets the threads that were waiting when the process forked. No lock
  // needs repair, and PerThread states are vacated afterwards.
  virtual void RepairInChild() {}

  // Adds the allocator's own figures. It calls `count_pages` once, which fills
  // in the page resource's: with its locks held, if the two are to add up. It
  // must be quick, and must not wait for a collection.
  using CountPages = absl::FunctionRef<void()>;
  virtual void AddTo(SpaceSnapshot& snapshot, CountPages count_pages) = 0;

  // Adds the ranges in which its used pages are executable.
  virtual void ListExecutable(std::vector<PageRange>& /*ranges*/) {}

  virtual absl::Status Verify() { return absl::OkStatus(); }

  // For a space that can tell what keeps its blocks alive. Aborted means to try
  // again with the same `asked_at`, which costs nothing once it has succeeded.
  using Instant = std::chrono::steady_clock::time_point;
  virtual absl::Status TryCensus(Instant /*asked_at*/) {
    return absl::OkStatus();
  }

 protected:
  // Follows each allocation of a slow path. Hold no lock. Tells whether the
  // block is tracked.
  bool NoteAllocated(const profile::Allocation& allocation) {
    const bool tracked = tracker_.NoteAllocated(allocation);
    WatchForPeak();
    return tracked;
  }
  void WatchForPeak() { host_.WatchForPeak(pages_.reservation().budget()); }

  // For a request that has failed for good. Hold no lock.
  void NoteOutOfMemory() {
    ++failures_;
    host_.NoteOutOfMemory();
  }

 private:
  static bool IsOutOfMemory(Error error) {
    return error == Error::kOutOfMemory;
  }
  template <typename T>
  static bool IsOutOfMemory(const Result<T>& result) {
    return IsOutOfMemory(result.error());
  }

  SpaceHost& host_;
  const uint64_t id_;
  const std::string name_;
  const SpaceKind kind_;
  profile::Tracker tracker_;
  std::atomic<uint64_t> failures_{0};
  PageResource pages_;
  profile::Tracker object_tracker_;
  SpaceReport report_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_SPACE_H_
