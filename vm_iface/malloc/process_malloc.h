// The space that serves the process's calls of malloc.

#ifndef UNITHEAP_VM_IFACE_MALLOC_PROCESS_MALLOC_H_
#define UNITHEAP_VM_IFACE_MALLOC_PROCESS_MALLOC_H_

#include <sys/single_threaded.h>

#include <atomic>

#include "freelist/result.h"
#include "runtime/spaces/malloc/malloc_space.h"
#include "vm_iface/drop_in/process_heap.h"
#include "vm_iface/malloc/glibc_code.h"

namespace unitheap::drop_in {

// It is never destroyed.
class ProcessMalloc {
 public:
  ProcessMalloc(ProcessHeap& heap, malloc_heap::MallocSpace& space)
      : heap_(heap), space_(space) {}

  // Makes it at the first call. Null while the loader has yet to set up the
  // environment, and if the OS refuses the heap.
  static ProcessMalloc* Get() {
    ProcessMalloc* const self = GetIfMade();
    return self != nullptr ? self : Create();
  }
  static ProcessMalloc* GetIfMade() {
    return instance_.load(std::memory_order_acquire);
  }

  // For the library's constructor: does what the first malloc, which may come
  // from inside the loader, could not.
  static void FinishLoading();

  Heap& heap() const { return heap_.heap(); }
  malloc_heap::MallocSpace& space() const { return space_; }

  // `caller` is the address that a call returns to. glibc calls with locks held
  // that a fork, a new thread or a collection takes.
  bool MayBeGlibc(const void* caller) const {
    return !loaded_.load(std::memory_order_acquire) ||
           glibc_code_.Contains(caller);
  }

  // glibc frees with the lock held that starting a thread takes, but only where
  // there have been threads.
  bool AnyFreeMayBeGlibcs() const {
    return loaded_.load(std::memory_order_acquire) &&
           glibc_code_.is_free_wrapped() && __libc_single_threaded == 0;
  }

  bool IsLoader(const void* caller) const {
    return loaded_.load(std::memory_order_acquire) &&
           glibc_code_.IsLoader(caller);
  }

  // It calls with the lock held that reading a stack takes.
  bool IsUnwinder(const void* caller) const {
    return loaded_.load(std::memory_order_acquire) &&
           glibc_code_.IsUnwinder(caller);
  }

  // Comes after a slow path that glibc did not call, with no lock held.
  void PurgeIfDue(bool may_start_thread);

  // Prints one line, and aborts unless the options say to go on.
  [[gnu::cold]] void ReportMisuse(const char* call, const void* block,
                                  Error error) const;

 private:
  static ProcessMalloc* Create();

  // Notes the caller's arena, and tells whether several have been used.
  bool IsShared(const malloc_heap::Arena* arena);
  bool WantsThread();

  static constinit inline std::atomic<ProcessMalloc*> instance_{nullptr};

  ProcessHeap& heap_;
  malloc_heap::MallocSpace& space_;
  GlibcCode glibc_code_;
  std::atomic<bool> loaded_{false};  // And so `glibc_code_` is set.
  std::atomic<const malloc_heap::Arena*> first_arena_{nullptr};
  std::atomic<bool> is_shared_{false};
};

}  // namespace unitheap::drop_in

#endif  // UNITHEAP_VM_IFACE_MALLOC_PROCESS_MALLOC_H_
