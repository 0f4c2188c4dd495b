// Counts of values by their power of two.

#ifndef UNITHEAP_RUNTIME_BASE_HISTOGRAM_H_
#define UNITHEAP_RUNTIME_BASE_HISTOGRAM_H_

#include <array>
#include <cstddef>
#include <cstdint>

namespace unitheap {

class Histogram {
 public:
  // Bucket 0 counts zeros, and bucket b the values from 2^(b-1) to 2^b - 1.
  // Values are below 2^63.
  static constexpr size_t kBuckets = 64;

  static constexpr size_t BucketOf(uint64_t value) {
    return static_cast<unsigned>(63 ^ __builtin_clzll(2 * value + 1));
  }
  static constexpr uint64_t Min(size_t bucket) {
    return (uint64_t{1} << bucket) / 2;
  }
  static constexpr uint64_t Max(size_t bucket) {
    return (uint64_t{1} << bucket) - 1;
  }

  void Add(uint64_t value, uint64_t times = 1) {
    counts_[BucketOf(value)] += times;
  }
  void Remove(uint64_t value) { --counts_[BucketOf(value)]; }
  void ForgetZeros() { counts_[0] = 0; }

  Histogram& operator+=(const Histogram& other) {
    for (size_t b = 0; b < kBuckets; ++b) counts_[b] += other.counts_[b];
    return *this;
  }
  bool operator==(const Histogram&) const = default;

  uint64_t count(size_t bucket) const { return counts_[bucket]; }

 private:
  std::array<uint64_t, kBuckets> counts_{};
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_BASE_HISTOGRAM_H_
