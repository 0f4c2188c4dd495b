// A growable array that reports a failure to grow, where std::vector throws.
// It never calls malloc, whose locks a stopped mutator may hold.

#ifndef UNITHEAP_RUNTIME_BASE_FALLIBLE_ARRAY_H_
#define UNITHEAP_RUNTIME_BASE_FALLIBLE_ARRAY_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <utility>

#include "freelist/check.h"
#include "freelist/quantity.h"
#include "runtime/base/metadata.h"

namespace unitheap {

template <typename T>
class FallibleArray {
  static_assert(std::is_trivially_copyable_v<T>);
  // NOLINTNEXTLINE(bugprone-sizeof-expression): T may be a pointer.
  static constexpr size_t kEach = sizeof(T);

 public:
  explicit FallibleArray(size_t max_size = PTRDIFF_MAX / kEach)
      : max_size_(max_size) {}
  FallibleArray(const FallibleArray&) = delete;
  FallibleArray& operator=(const FallibleArray&) = delete;
  ~FallibleArray() { metadata::Free(begin_); }

  T* begin() const { return begin_; }
  T* end() const { return end_; }
  // How far the end can move before the array must grow.
  T* limit() const { return limit_; }
  bool empty() const { return begin_ == end_; }
  size_t size() const { return static_cast<size_t>(end_ - begin_); }
  Bytes bytes() const { return Bytes(size() * kEach); }
  T& operator[](size_t index) const {
    UNITHEAP_ASSERT(index < size());
    return begin_[index];
  }

  // These are false if the array would pass its greatest size or memory ran
  // out, and then change nothing.
  [[nodiscard]] bool Push(T value) {
    if (end_ == limit_ && !Grow(size() + 1)) [[unlikely]] {
      return false;
    }
    *end_++ = value;
    return true;
  }
  [[nodiscard]] bool Reserve(size_t count) {
    return count <= static_cast<size_t>(limit_ - begin_) || Grow(count);
  }
  [[nodiscard]] bool Append(const FallibleArray& other) {
    if (!Reserve(size() + other.size())) return false;
    end_ = std::copy(other.begin_, other.end_, end_);
    return true;
  }
  // Moves every element of `other` to the end. An empty array takes over the
  // other's memory, and copies nothing.
  [[nodiscard]] bool MoveFrom(FallibleArray& other) {
    if (empty()) {
      std::swap(begin_, other.begin_);
      std::swap(end_, other.end_);
      std::swap(limit_, other.limit_);
      return true;
    }
    if (!Append(other)) return false;
    other.Clear();
    return true;
  }

  T Pop() {
    UNITHEAP_ASSERT(!empty());
    return *--end_;
  }

  // Moves the last element into the place of `element`.
  void RemoveUnordered(T* element) { *element = Pop(); }

  void SetEnd(T* end) {
    UNITHEAP_ASSERT(begin_ <= end && end <= limit_);
    end_ = end;
  }

  // Keeps the memory only if it is little.
  void Clear() {
    constexpr size_t kMostBytesKept = size_t{64} << 10;
    if (static_cast<size_t>(limit_ - begin_) * kEach > kMostBytesKept) {
      metadata::Free(begin_);
      begin_ = limit_ = nullptr;
    }
    end_ = begin_;
  }

 private:
  [[gnu::noinline]] bool Grow(size_t least) {
    if (least > max_size_) return false;
    const size_t wanted =
        std::min(std::max({least, 2 * size(), size_t{64}}), max_size_);
    T* const grown = static_cast<T*>(metadata::Allocate(Bytes(wanted * kEach)));
    if (grown == nullptr) return false;
    end_ = std::copy(begin_, end_, grown);
    metadata::Free(std::exchange(begin_, grown));
    limit_ = grown + wanted;
    return true;
  }

  T* begin_ = nullptr;
  T* end_ = nullptr;
  T* limit_ = nullptr;
  const size_t max_size_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_BASE_FALLIBLE_ARRAY_H_
