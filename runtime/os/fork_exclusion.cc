#include "runtime/os/fork_exclusion.h"

extern "C" {
void _IO_list_lock();
void _IO_list_unlock();
}

namespace unitheap {

void ExcludeFork() { _IO_list_lock(); }
void AllowFork() { _IO_list_unlock(); }

}  // namespace unitheap
