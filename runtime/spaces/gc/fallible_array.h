// A growable array that reports a failure to grow, where std::vector throws.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_FALLIBLE_ARRAY_H_
#define UNITHEAP_RUNTIME_SPACES_GC_FALLIBLE_ARRAY_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <type_traits>

namespace unitheap::gc {

template <typename T>
class FallibleArray {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  explicit FallibleArray(size_t max_size = PTRDIFF_MAX / sizeof(T))
      : max_size_(max_size) {}
  FallibleArray(const FallibleArray&) = delete;
  FallibleArray& operator=(const FallibleArray&) = delete;
  ~FallibleArray() { std::free(begin_); }

  T* begin() const { return begin_; }
  T* end() const { return end_; }
  bool empty() const { return begin_ == end_; }
  size_t size() const { return static_cast<size_t>(end_ - begin_); }
  T& operator[](size_t index) const { return begin_[index]; }

  // False if the array is at its greatest size or memory ran out.
  [[nodiscard]] bool Push(T value) {
    if (end_ == limit_ && !Grow()) [[unlikely]] {
      return false;
    }
    *end_++ = value;
    return true;
  }

  T Pop() { return *--end_; }

  // Moves the last element into the place of `element`.
  void RemoveUnordered(T* element) { *element = Pop(); }

  void Truncate(T* new_end) { end_ = new_end; }

 private:
  [[gnu::noinline]] bool Grow() {
    const size_t used = size();
    if (used == max_size_) return false;
    const size_t wanted = std::min(std::max(2 * used, size_t{64}), max_size_);
    // NOLINTNEXTLINE(bugprone-sizeof-expression): T may be a pointer.
    T* const grown = static_cast<T*>(std::realloc(begin_, wanted * sizeof(T)));
    if (grown == nullptr) return false;
    begin_ = grown;
    end_ = grown + used;
    limit_ = grown + wanted;
    return true;
  }

  T* begin_ = nullptr;
  T* end_ = nullptr;
  T* limit_ = nullptr;
  const size_t max_size_;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_FALLIBLE_ARRAY_H_
