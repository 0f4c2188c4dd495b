// All the thread caches of one space.

#ifndef UNITHEAP_RUNTIME_SPACES_PAGE_THREAD_CACHES_H_
#define UNITHEAP_RUNTIME_SPACES_PAGE_THREAD_CACHES_H_

#include <atomic>
#include <memory>
#include <vector>

#include "absl/status/status.h"
#include "runtime/base/snapshot.h"
#include "runtime/base/spin_lock.h"
#include "runtime/base/thread_slot.h"
#include "runtime/pages/page_resource.h"
#include "runtime/spaces/page/thread_cache.h"

namespace unitheap {

// Destroying it leaves the cached blocks to the page resource's destructor.
class ThreadCaches {
 public:
  explicit ThreadCaches(PageResource& pages) : pages_(pages) {}

  // This thread's cache, or null.
  ThreadCache* Mine() const { return static_cast<Entry*>(slot_.Get()); }
  // Null if memory ran out. Hold no lock.
  ThreadCache* MakeMine();

  void Flush();

  // The most by which one cache may grow: in all, a third of the space's
  // pages.
  Pages Allowance() const {
    return Pages(pages_.budget().charged().value() / 3 /
                 occupied_.load(std::memory_order_relaxed));
  }

  // Takes the lock of every cache.
  void Freeze();
  void Thaw(bool in_forked_child = false);

  // Call these frozen.
  void AddTo(SpaceSnapshot& snapshot) const;
  absl::Status Verify() const;

 private:
  // A thread that exits leaves its empty cache, with its counts, to the next.
  struct Entry : ThreadCache {
    ThreadCaches* caches = nullptr;
    bool vacant = true;
  };

  Entry* Occupy();
  static void Vacate(void* entry);

  PageResource& pages_;
  SpinLock lock_;  // Guards `entries_`, and comes before their locks.
  std::vector<std::unique_ptr<Entry>> entries_;
  std::atomic<size_t> occupied_{0};
  ThreadSlot slot_{Vacate};  // Last, so that no exit hook outlives the rest.
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_SPACES_PAGE_THREAD_CACHES_H_
