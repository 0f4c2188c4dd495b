// Notices a call from a signal handler that interrupted another of our calls,
// as when the handler calls exit() and the host cleans up. It would wait for a
// lock that its own thread holds, so it is refused instead.

#ifndef UNITHEAP_RUNTIME_BASE_INTERRUPTION_H_
#define UNITHEAP_RUNTIME_BASE_INTERRUPTION_H_

#include "runtime/base/critical_section.h"
#include "runtime/base/per_thread.h"
#include "runtime/os/signal_frames.h"

namespace unitheap {

// For a call on one block. It costs two loads unless a lock is held.
inline bool InterruptedCriticalSection() {
  return CriticalSection::Inside() &&
         WhatASignalInterrupted() != Interrupted::kNothing;
}

// For a call that visits every thread's state, this one's included.
inline bool InterruptedOwnCall() {
  return (CriticalSection::Inside() || ThreadSlot::ThisThreadIsInFastPath()) &&
         WhatASignalInterrupted() != Interrupted::kNothing;
}

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_BASE_INTERRUPTION_H_
