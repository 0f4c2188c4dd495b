// Looks up this thread's stack for a signal handler, and at what it
// interrupted.

#ifndef UNITHEAP_RUNTIME_OS_SIGNAL_FRAMES_H_
#define UNITHEAP_RUNTIME_OS_SIGNAL_FRAMES_H_

#include <cstdint>

namespace unitheap {

enum class Interrupted : uint8_t {
  kNothing,  // This thread is in no handler, as far as the stack can be read.
  kMalloc,   // A call that may hold the locks of the C library's allocator.
  kOtherCode,
  // A shared library's exit handlers are running. The code that calls them has
  // no unwind tables, so it may hide a signal handler.
  kUnknown,
};

// It unwinds the stack, which takes microseconds.
Interrupted WhatASignalInterrupted();

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_SIGNAL_FRAMES_H_
