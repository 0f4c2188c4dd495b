// The logarithm and the exponential are written out, so that a drop-in need not
// load the maths library.

#include "runtime/profile/countdown.h"

#include <bit>
#include <chrono>
#include <numbers>

#include "runtime/base/thread_record.h"

namespace unitheap::profile {

UNITHEAP_THREAD_LOCAL uint64_t random_state = 0;

namespace {

constexpr int64_t kBytesBetweenLooks = 1 << 20;

// Steele, Lea and Flood's SplitMix64.
uint64_t Random() {
  if (random_state == 0) {
    const auto now = std::chrono::steady_clock::now().time_since_epoch();
    random_state = reinterpret_cast<uintptr_t>(&random_state) << 16 ^
                   static_cast<uint64_t>(now.count());
  }
  uint64_t bits = random_state += 0x9e3779b97f4a7c15;
  bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
  return bits ^ bits >> 31;
}

// -ln(bits / 2^64), by the series of artanh on the mantissa.
double MinusLog(uint64_t bits) {
  const int shift = std::countl_zero(bits);
  const double mantissa = static_cast<double>(bits << shift) * 0x1p-64;
  const double ratio = (1 - mantissa) / (1 + mantissa);
  double sum = 0;
  for (int odd = 17; odd > 0; odd -= 2) sum = sum * ratio * ratio + 1.0 / odd;
  return shift * std::numbers::ln2 + 2 * ratio * sum;
}

// 1 - e^-x. If that is p for x, it is p(2 - p) for 2x.
double ChanceWithin(double x) {
  if (x > 0x1p-10) {
    const double half = ChanceWithin(x / 2);
    return half * (2 - half);
  }
  return x * (1 - x / 2 * (1 - x / 3));
}

double Real(Bytes bytes) { return static_cast<double>(bytes.value()); }

}  // namespace

Countdown::Countdown(Bytes mean)
    : left_(mean == Bytes(0)
                ? kBytesBetweenLooks
                : static_cast<int64_t>(MinusLog(Random() | 1) * Real(mean))),
      mean_(mean) {}

double WeightOfSample(Bytes size, Bytes mean) {
  return 1 / ChanceWithin(Real(size) / Real(mean));
}

}  // namespace unitheap::profile
