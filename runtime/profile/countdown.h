// Chooses samples as TCMalloc and Go do: every byte has the same small chance,
// and an allocation is sampled if any of its bytes is chosen.

#ifndef UNITHEAP_RUNTIME_PROFILE_COUNTDOWN_H_
#define UNITHEAP_RUNTIME_PROFILE_COUNTDOWN_H_

#include <cstdint>

#include "freelist/quantity.h"

namespace unitheap::profile {

inline constexpr Bytes kDefaultMean{512 << 10};
inline constexpr Bytes kMostMean{size_t{1} << 40};

// The bytes up to the next that is chosen. They are exponentially distributed,
// so a countdown may be replaced by a new one at any time without bias.
class Countdown {
 public:
  // One that has run out, and has chosen nothing.
  constexpr Countdown() = default;
  // With a mean of zero it chooses nothing, but runs out now and then, so that
  // its thread notices when profiling starts.
  explicit Countdown(Bytes mean);

  Bytes mean() const { return mean_; }
  bool has_run_out() const { return left_ < 0; }
  Bytes left() const {
    return Bytes(has_run_out() ? 0 : static_cast<size_t>(left_));
  }

  // False if it has run out, with these bytes or before.
  bool Count(Bytes bytes) {
    return (left_ -= static_cast<int64_t>(bytes.value())) >= 0;
  }

 private:
  int64_t left_ = -1;
  Bytes mean_;
};

// How many allocations of this size one sample stands for: the inverse of its
// chance to be sampled. Neither argument is zero.
double WeightOfSample(Bytes size, Bytes mean);

}  // namespace unitheap::profile

#endif  // UNITHEAP_RUNTIME_PROFILE_COUNTDOWN_H_
