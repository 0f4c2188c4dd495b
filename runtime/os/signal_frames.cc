#include "runtime/os/signal_frames.h"

#include <cxxabi.h>
#include <unistd.h>
#include <unwind.h>

#include <cstdlib>

namespace unitheap {
namespace {

bool TakesMallocsLocks(uintptr_t function) {
  const auto is = [&](auto*... calls) {
    return ((reinterpret_cast<uintptr_t>(calls) == function) || ...);
  };
  return is(malloc, calloc, realloc, free, aligned_alloc, posix_memalign, fork);
}

_Unwind_Reason_Code Examine(_Unwind_Context* frame, void* context) {
  auto& found = *static_cast<Interrupted*>(context);
  // Only a signal leaves a frame at an instruction that is not a call's return.
  int stopped_by_signal = 0;
  _Unwind_GetIPInfo(frame, &stopped_by_signal);
  if (stopped_by_signal != 0) found = Interrupted::kOtherCode;
  const uintptr_t function = _Unwind_GetRegionStart(frame);
  if (function == reinterpret_cast<uintptr_t>(abi::__cxa_finalize)) {
    found = Interrupted::kUnknown;
    return _URC_END_OF_STACK;
  }
  if (found == Interrupted::kNothing || !TakesMallocsLocks(function)) {
    return _URC_NO_REASON;
  }
  found = Interrupted::kMalloc;
  return _URC_END_OF_STACK;
}

}  // namespace

Interrupted WhatASignalInterrupted() {
  Interrupted found = Interrupted::kNothing;
  _Unwind_Backtrace(Examine, &found);
  return found;
}

}  // namespace unitheap
