// Keeps fork() from copying the process, even one whose prepare handlers have
// begun to run.

#ifndef UNITHEAP_RUNTIME_OS_FORK_EXCLUSION_H_
#define UNITHEAP_RUNTIME_OS_FORK_EXCLUSION_H_

namespace unitheap {

// glibc's fork takes the lock of its list of streams after the last prepare
// handler, and holds it across the system call. These take and free that lock,
// which glibc exports. It is recursive, and free in the child.
void ExcludeFork();
void AllowFork();

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_FORK_EXCLUSION_H_
