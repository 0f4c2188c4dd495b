#include "runtime/os/call_stack.h"

#include <unwind.h>

namespace unitheap {
namespace {

_Unwind_Reason_Code AddCall(_Unwind_Context* frame, void* context) {
  auto& room = *static_cast<std::span<uintptr_t>*>(context);
  int stopped_by_signal = 0;
  const uintptr_t next = _Unwind_GetIPInfo(frame, &stopped_by_signal);
  if (next == 0 || room.empty()) return _URC_END_OF_STACK;
  room.front() = stopped_by_signal != 0 ? next : next - 1;
  room = room.subspan(1);
  return _URC_NO_REASON;
}

}  // namespace

size_t ReadCallStack(std::span<uintptr_t> calls) {
  std::span<uintptr_t> room = calls;
  _Unwind_Backtrace(AddCall, &room);
  return calls.size() - room.size();
}

}  // namespace unitheap
