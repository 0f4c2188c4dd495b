// The heap that serves the whole process, set up from UNITHEAP_OPTIONS.

#ifndef UNITHEAP_VM_IFACE_MALLOC_PROCESS_HEAP_H_
#define UNITHEAP_VM_IFACE_MALLOC_PROCESS_HEAP_H_

#include <atomic>
#include <memory>
#include <vector>

#include "freelist/result.h"
#include "runtime/heap.h"
#include "runtime/spaces/malloc/malloc_space.h"
#include "vm_iface/api/stats_file.h"
#include "vm_iface/malloc/glibc_code.h"
#include "vm_iface/options/options.h"

namespace unitheap::drop_in {

// It is never destroyed, since a process allocates until its very end.
class ProcessHeap {
 public:
  // Makes the heap at the first call. Null while the loader has yet to set up
  // the environment, and if the OS refuses the heap.
  static ProcessHeap* Get() {
    ProcessHeap* const heap = GetIfMade();
    return heap != nullptr ? heap : Create();
  }
  static ProcessHeap* GetIfMade() {
    return instance_.load(std::memory_order_acquire);
  }

  // For the library's constructor: does what the first malloc, which may come
  // from inside the loader, could not.
  static void FinishLoading();

  Heap& heap() const { return *heap_; }
  malloc_heap::MallocSpace& space() const { return *space_; }

  // Comes after each slow path, with no lock held. `caller` is the address that
  // the program's call returns to.
  void PurgeIfDue(const void* caller);

  // Prints one line, and aborts unless the options say to go on.
  [[gnu::cold]] void ReportMisuse(const char* call, const void* block,
                                  Error error) const;

 private:
  static ProcessHeap* Create();
  absl::Status Open(const char* options);
  void StartStats();

  static constinit inline std::atomic<ProcessHeap*> instance_{nullptr};

  HeapSettings settings_;
  std::unique_ptr<Heap> heap_;
  malloc_heap::MallocSpace* space_ = nullptr;
  bool may_start_thread_ = false;
  bool abort_on_misuse_ = true;

  // FinishLoading sets the rest, and then `loaded_`.
  std::atomic<bool> loaded_{false};
  GlibcCode glibc_code_;
  std::vector<std::unique_ptr<StatsFile>> stats_files_;
};

}  // namespace unitheap::drop_in

#endif  // UNITHEAP_VM_IFACE_MALLOC_PROCESS_HEAP_H_
