// A count that changes under a lock, and that may be read without it.

#ifndef UNITHEAP_RUNTIME_PAGES_OBSERVABLE_H_
#define UNITHEAP_RUNTIME_PAGES_OBSERVABLE_H_

#include <atomic>
#include <cstddef>

namespace unitheap {

// A change is a plain load and a plain store.
template <typename Count>
class Observable {
 public:
  operator Count() const {
    return Count(value_.load(std::memory_order_relaxed));
  }
  void operator+=(Count more) { Set(*this + more); }
  void operator-=(Count less) { Set(*this - less); }

 private:
  void Set(Count now) { value_.store(now.value(), std::memory_order_relaxed); }

  std::atomic<size_t> value_{0};
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_OBSERVABLE_H_
