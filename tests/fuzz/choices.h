// Turns bytes, from a fuzzer or from a seeded generator, into decisions.

#ifndef UNITHEAP_TESTS_FUZZ_CHOICES_H_
#define UNITHEAP_TESTS_FUZZ_CHOICES_H_

#include <cstddef>
#include <cstdint>
#include <random>
#include <span>
#include <vector>

namespace unitheap {

class Choices {
 public:
  explicit Choices(std::span<const uint8_t> bytes) : bytes_(bytes) {}

  bool done() const { return used_ == bytes_.size(); }
  size_t used() const { return used_; }

  // A number below `bound`; 0 once the bytes have run out.
  size_t Below(size_t bound) {
    size_t value = 0;
    for (size_t rest = bound - 1; rest > 0 && !done(); rest >>= 8) {
      value = value << 8 | bytes_[used_++];
    }
    return value % bound;
  }

 private:
  std::span<const uint8_t> bytes_;
  size_t used_ = 0;
};

inline std::vector<uint8_t> SeededBytes(unsigned seed, size_t count) {
  std::mt19937 random(seed);
  std::vector<uint8_t> bytes(count);
  for (uint8_t& byte : bytes) byte = static_cast<uint8_t>(random());
  return bytes;
}

}  // namespace unitheap

#endif  // UNITHEAP_TESTS_FUZZ_CHOICES_H_
