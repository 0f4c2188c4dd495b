// The collector that serves the process, and how its collections are run.

#ifndef UNITHEAP_VM_IFACE_LIBGC_PROCESS_COLLECTOR_H_
#define UNITHEAP_VM_IFACE_LIBGC_PROCESS_COLLECTOR_H_

#include <atomic>
#include <chrono>

#include "runtime/spaces/gc/collector.h"
#include "vm_iface/drop_in/process_heap.h"

namespace unitheap::libgc {

// It is never destroyed.
class ProcessCollector final : gc::Overseer {
 public:
  // Starts it at the first call, whose thread is then the main one.
  static ProcessCollector& Get() {
    ProcessCollector* const self = GetIfStarted();
    return self != nullptr ? *self : Start();
  }
  static ProcessCollector* GetIfStarted() {
    return instance_.load(std::memory_order_acquire);
  }

  gc::Collector& collector() const { return *collector_; }
  Heap& heap() const { return heap_.heap(); }

  // Passes on the settings of the heap's size.
  void ApplyPacing();
  void ApplyLimit();

  // Follows a call that may have collected, which gave `status`. It runs the
  // program's code, such as its finalizers, which may leave by longjmp.
  void Settle(absl::StatusCode status);

  // What is in use, or what the program has asked for if that is more.
  Bytes HeapSize() const;

 private:
  explicit ProcessCollector(drop_in::ProcessHeap& heap);
  static ProcessCollector& Start();

  bool Allows(gc::Cause cause) override;
  bool StillAllows() override;
  void AfterMarking() override;
  void Surround(absl::FunctionRef<bool()> collect) override;
  void SurroundQuietly(absl::FunctionRef<void()> mark) override;
  void Observe(const gc::Event& event);
  void Report();

  static constinit inline std::atomic<ProcessCollector*> instance_{nullptr};

  drop_in::ProcessHeap& heap_;
  gc::Collector* collector_ = nullptr;
  // As the operator's options left them.
  gc::PacerOptions pacing_;
  Pages limit_;

  // After a collection that failed, none is due before so much is allocated.
  std::atomic<Bytes> retry_after_{};
  std::atomic<bool> has_news_{false};
  gc::Event last_{};
  Bytes last_size_;
};

inline gc::Collector& TheCollector() {
  return ProcessCollector::Get().collector();
}

// Boehm GC's "allocation lock".
struct Lock : gc::Collector::Lock {
  Lock() : gc::Collector::Lock(TheCollector()) {}
};

}  // namespace unitheap::libgc

#endif  // UNITHEAP_VM_IFACE_LIBGC_PROCESS_COLLECTOR_H_
