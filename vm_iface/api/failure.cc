#include "vm_iface/api/failure.h"

#include <array>
#include <utility>

#include "absl/strings/str_format.h"
#include "runtime/pages/shortage.h"

namespace unitheap {
namespace {

// Short, because all of the library's thread-locals must fit the surplus that
// glibc leaves for dlopen.
using Text = std::array<char, 320>;

// It has no destructor, so it still works while a thread is exiting.
struct LastError {
  uh_status status = UH_OK;
  // While `call` is set, `text` has yet to be made from it and `reason`, or if
  // that is null, `shortage`.
  const char* call = nullptr;
  const char* reason = nullptr;
  Shortage shortage;
  Text text{};
};

constinit thread_local LastError last_error;

uh_status StatusFor(Error error) {
  switch (error) {
    case Error::kOk:
      return UH_OK;
    case Error::kNoFit:
      return UH_NO_ROOM;
    case Error::kOutOfMemory:
      return UH_OUT_OF_MEMORY;
    case Error::kZeroSize:
    case Error::kTooLarge:
      return UH_BAD_SIZE;
    case Error::kMisaligned:
      return UH_BAD_ALIGNMENT;
    case Error::kOutOfRange:
    case Error::kNotPresent:
      return UH_FOREIGN_ADDRESS;
    case Error::kNotABlock:
      return UH_INTERIOR_ADDRESS;
    case Error::kAlreadyFree:
    case Error::kOverlap:
      return UH_DOUBLE_FREE;
    case Error::kUnsupported:
      return UH_UNSUPPORTED;
    case Error::kBusy:
      return UH_BAD_STATE;
    case Error::kCorrupt:
      return UH_CORRUPT;
  }
  return UH_BAD_ARGUMENT;
}

uh_status StatusFor(absl::StatusCode code) {
  switch (code) {
    case absl::StatusCode::kInvalidArgument:
      return UH_BAD_OPTION;
    case absl::StatusCode::kResourceExhausted:
      return UH_OUT_OF_MEMORY;
    case absl::StatusCode::kFailedPrecondition:
      return UH_BAD_STATE;
    case absl::StatusCode::kUnimplemented:
      return UH_UNSUPPORTED;
    case absl::StatusCode::kDataLoss:
    case absl::StatusCode::kInternal:
      return UH_CORRUPT;
    default:
      return UH_OS_ERROR;
  }
}

// `call` may be null. A long reason is cut.
void SetText(const char* call, absl::string_view reason) {
  Text text{};  // `reason` may point into the last text.
  absl::SNPrintF(text.data(), text.size(), "%s%s%s", call ? call : "",
                 call ? ": " : "", reason);
  last_error.text = text;
  last_error.call = nullptr;
}

}  // namespace

uh_status Fail(const char* call, uh_status status, const char* reason) {
  last_error.call = call;
  last_error.reason = reason;
  return last_error.status = status;
}

uh_status Fail(const char* call, Error error, const char* reason) {
  if (reason != nullptr || error != Error::kOutOfMemory) {
    return Fail(call, StatusFor(error), reason ? reason : ErrorText(error));
  }
  last_error.shortage = std::exchange(last_shortage, {});
  return Fail(call, UH_OUT_OF_MEMORY, reason);
}

uh_status FailForNull(const char* call) {
  return Fail(call, UH_BAD_ARGUMENT, "a required argument is NULL");
}

uh_status FailForInterruption(const char* call) {
  return Fail(call, UH_BAD_STATE,
              "called from a signal handler that interrupted another call");
}

uh_status Fail(const char* call, uh_status status, const absl::Status& reason) {
  SetText(call, reason.message());
  return last_error.status = status;
}

uh_status Fail(const char* call, const absl::Status& reason) {
  return Fail(call, StatusFor(reason.code()), reason);
}

}  // namespace unitheap

using unitheap::last_error;

uh_status uh_last_status(void) { return last_error.status; }

const char* uh_last_error(void) {
  if (last_error.call != nullptr) {
    unitheap::Text shortage{};
    last_error.shortage.Describe(shortage);
    unitheap::SetText(last_error.call,
                      last_error.reason ? last_error.reason : shortage.data());
  }
  return last_error.text.data();
}

uh_status uh_fail(uh_status status, const char* message) {
  unitheap::SetText(nullptr, message != nullptr ? message : "");
  return last_error.status = status;
}

const char* uh_status_name(uh_status status) {
  switch (status) {
#define UNITHEAP_NAME(enumerator) \
  case enumerator:                \
    return #enumerator;
    UNITHEAP_NAME(UH_OK)
    UNITHEAP_NAME(UH_OUT_OF_MEMORY)
    UNITHEAP_NAME(UH_NO_ROOM)
    UNITHEAP_NAME(UH_OS_ERROR)
    UNITHEAP_NAME(UH_BAD_ARGUMENT)
    UNITHEAP_NAME(UH_BAD_OPTION)
    UNITHEAP_NAME(UH_BAD_SIZE)
    UNITHEAP_NAME(UH_BAD_ALIGNMENT)
    UNITHEAP_NAME(UH_FOREIGN_ADDRESS)
    UNITHEAP_NAME(UH_INTERIOR_ADDRESS)
    UNITHEAP_NAME(UH_DOUBLE_FREE)
    UNITHEAP_NAME(UH_BAD_STATE)
    UNITHEAP_NAME(UH_UNSUPPORTED)
    UNITHEAP_NAME(UH_CORRUPT)
#undef UNITHEAP_NAME
  }
  return "an unknown status";
}
