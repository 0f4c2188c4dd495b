// How hot paths report failure: a small value, with no message to format.

#ifndef UNITHEAP_FREELIST_RESULT_H_
#define UNITHEAP_FREELIST_RESULT_H_

#include <cstdint>

#include "freelist/check.h"

namespace unitheap {

// Why an operation was refused. A refused operation changes nothing.
enum class [[nodiscard]] Error : uint8_t{
    kOk = 0,

    // Ordinary results.
    kNoFit,        // No free lump or range can hold the request.
    kOutOfMemory,  // A limit was reached, or memory for bookkeeping ran out.

    // Misuse.
    kZeroSize,
    kTooLarge,     // The size overflows, or could never be granted.
    kMisaligned,   // Also an alignment that is not a supported power of two.
    kOutOfRange,   // The unit or address does not belong to this structure.
    kNotABlock,    // The unit or address does not start a block.
    kAlreadyFree,  // A double free.
    kOverlap,      // Part of the range is in the set already.
    kNotPresent,   // Part of the range is not in the set.
    kUnsupported,  // This kind of structure has no such operation.
    kBusy,         // A visitor tried to change what it is visiting.
    kCorrupt,      // Bookkeeping in the caller's memory was overwritten.
};

// The cause as a lower-case phrase, in static storage.
const char* ErrorText(Error error);

// A small, copyable value, or the reason that there is none.
template <typename T>
class [[nodiscard]] Result {
 public:
  constexpr Result(T value) : value_(value) {}
  // `error` must not be kOk.
  constexpr Result(Error error) : error_(error) {}

  constexpr bool ok() const { return error_ == Error::kOk; }
  constexpr Error error() const { return error_; }

  // A failed result holds T's default value.
  constexpr const T& operator*() const { return value_; }
  constexpr const T* operator->() const { return &value_; }

 private:
  T value_{};
  Error error_ = Error::kOk;
};

// For a call that the caller's invariants keep from failing. A build with
// checks asserts that it did not; any other drops the outcome.
constexpr void Must(Error error, const char* file = __builtin_FILE(),
                    int line = __builtin_LINE()) {
  if (internal::kChecks && error != Error::kOk) {
    internal::FailAssertion(file, line, ErrorText(error));
  }
}
template <typename T>
constexpr void Must(const Result<T>& result,
                    const char* file = __builtin_FILE(),
                    int line = __builtin_LINE()) {
  Must(result.error(), file, line);
}

}  // namespace unitheap

#endif  // UNITHEAP_FREELIST_RESULT_H_
