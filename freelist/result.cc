#include "freelist/result.h"

namespace unitheap {

const char* ErrorText(Error error) {
  switch (error) {
    case Error::kOk:
      return "no error";
    case Error::kNoFit:
      return "no free run can hold the request";
    case Error::kOutOfMemory:
      return "out of memory";
    case Error::kZeroSize:
      return "the size is zero";
    case Error::kTooLarge:
      return "the size is too large";
    case Error::kMisaligned:
      return "the alignment is wrong or not supported";
    case Error::kOutOfRange:
      return "out of range: it does not belong to this allocator";
    case Error::kNotABlock:
      return "not the start of a block: it is interior, or was freed already";
    case Error::kAlreadyFree:
      return "double free: the block is free already";
    case Error::kOverlap:
      return "the range overlaps one that is present";
    case Error::kNotPresent:
      return "the range is not wholly present";
    case Error::kUnsupported:
      return "this kind does not support the operation";
    case Error::kBusy:
      return "the structure may not be changed while it is being visited";
    case Error::kCorrupt:
      return "memory that the allocator owns was overwritten";
  }
  return "unknown error";
}

}  // namespace unitheap
