// The collector that serves the process.

#ifndef UNITHEAP_VM_IFACE_LIBGC_PROCESS_COLLECTOR_H_
#define UNITHEAP_VM_IFACE_LIBGC_PROCESS_COLLECTOR_H_

#include <atomic>

#include "runtime/spaces/gc/collector.h"
#include "vm_iface/drop_in/process_heap.h"
#include "vm_iface/libgc/collections.h"
#include "vm_iface/libgc/heap_size.h"

namespace unitheap::libgc {

// It is never destroyed.
class ProcessCollector {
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
  const Collections& collections() const { return collections_; }

  // Passes on the settings of the heap's size.
  void ApplyPacing();
  void ApplyLimit();

  // Follows a call that may have collected, which gave `status`. It runs the
  // program's code, such as its finalizers, which may leave by longjmp.
  void Settle(absl::StatusCode status);

  // It takes no lock.
  HeapFigures MeasureHeap();
  // Tells the program of a change, if it wants to know.
  void AnnounceHeapSize();

 private:
  explicit ProcessCollector(drop_in::ProcessHeap& heap);
  static ProcessCollector& Start();

  static constinit inline std::atomic<ProcessCollector*> instance_{nullptr};

  drop_in::ProcessHeap& heap_;
  gc::Collector* collector_ = nullptr;
  // As the operator's options left them.
  gc::PacerOptions pacing_;
  Pages limit_;

  Collections collections_;
  HeapSize size_;
  std::atomic<Bytes> announced_size_{};
};

inline gc::Collector& TheCollector() {
  return ProcessCollector::Get().collector();
}

// The collector's own lock, which the program's code runs under only as a
// callback of a marking.
struct Lock : gc::Collector::Lock {
  Lock() : gc::Collector::Lock(TheCollector()) {}
};

}  // namespace unitheap::libgc

#endif  // UNITHEAP_VM_IFACE_LIBGC_PROCESS_COLLECTOR_H_
