// Tells a background thread whether it is keeping a finished process alive.

#ifndef UNITHEAP_RUNTIME_OS_LIVE_THREADS_H_
#define UNITHEAP_RUNTIME_OS_LIVE_THREADS_H_

#include <cstddef>
#include <optional>

namespace unitheap {

// Once the main thread has exited by itself, the number of threads that are
// left. Nothing before that, or without /proc.
std::optional<size_t> ThreadsLeftAfterMain();

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_LIVE_THREADS_H_
