// Runs collections as Boehm GC does: under the allocation lock, when the
// program's settings allow, and with its callbacks in their order.

#ifndef UNITHEAP_VM_IFACE_LIBGC_COLLECTIONS_H_
#define UNITHEAP_VM_IFACE_LIBGC_COLLECTIONS_H_

#include <atomic>
#include <chrono>

#include "runtime/spaces/gc/collector.h"
#include "vm_iface/libgc/boehm.h"

namespace unitheap::libgc {

class Collections final : public gc::Overseer {
 public:
  // Whether this thread is in a collection, or in one of its callbacks.
  static bool AreUnderWayHere();

  void Observe(const gc::Event& event);
  // For one that met a thread on an unknown stack. True the first time.
  bool PutOffAfterFailure();
  // Whether any has ended since the last call.
  bool TakeNews() {
    return has_news_.load(std::memory_order_relaxed) &&
           has_news_.exchange(false);
  }

  // These need no lock.
  Bytes reclaimed_by_last() const { return reclaimed_by_last_; }
  Bytes reclaimed_before_last() const { return reclaimed_before_last_; }

 private:
  bool Begin(gc::Cause cause) override;
  void Surround(absl::FunctionRef<bool()> collect) override;
  bool MayGiveUp() override;
  bool GivesUp() override;
  void AfterMarking(absl::FunctionRef<void()> release) override;
  void End() override;
  absl::Status SurroundQuietly(absl::FunctionRef<absl::Status()> mark) override;

  bool Allows(gc::Cause cause) const;
  void Report();

  // After a collection that failed, only a request starts one before so much
  // has been allocated. After one that was given up, growth does not.
  std::atomic<Bytes> retry_after_{};
  std::atomic<Bytes> grow_until_{};
  std::atomic<bool> has_news_{false};
  std::atomic<Bytes> reclaimed_by_last_{};
  std::atomic<Bytes> reclaimed_before_last_{};

  // The allocation lock guards these, which describe the present collection.
  GC_stop_func stop_func_ = nullptr;  // Null unless it may be given up.
  bool has_marked_ = false;
  Bytes objects_before_;
  gc::Event last_{};
};

}  // namespace unitheap::libgc

#endif  // UNITHEAP_VM_IFACE_LIBGC_COLLECTIONS_H_
