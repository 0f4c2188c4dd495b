// Boehm GC's "allocation lock", which keeps collections out.
//
// It is not the collector's own lock, so its holder is in no critical section
// and may call anything, as it may in Boehm GC while the program has one
// thread. For the same reason a thread may take it again. Take it before a
// Lock.

#ifndef UNITHEAP_VM_IFACE_LIBGC_ALLOCATION_LOCK_H_
#define UNITHEAP_VM_IFACE_LIBGC_ALLOCATION_LOCK_H_

namespace unitheap::libgc {

// It does not start the collector.
class AllocationLock {
 public:
  AllocationLock() { Take(); }
  ~AllocationLock() { Release(); }
  AllocationLock(const AllocationLock&) = delete;
  AllocationLock& operator=(const AllocationLock&) = delete;

  static void Take();
  static bool TryTake();
  static void Release();

  // Has each fork wait for the lock, so that the child finds whole what it
  // guards. Otherwise a child only finds the lock free.
  static void TakeAtEachFork();
};

}  // namespace unitheap::libgc

#endif  // UNITHEAP_VM_IFACE_LIBGC_ALLOCATION_LOCK_H_
