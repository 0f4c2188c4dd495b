#include "runtime/spaces/gc/mark_team.h"

#include <algorithm>

namespace unitheap::gc {

bool MarkTeam::Join() {
  const LockGuard guard(lock_);
  if (phase_ == Phase::kDone) return false;
  ++members_;
  return true;
}

// The older an entry, the more it tends to lead to, so taking every other one
// splits the work more evenly than taking either end. A long stack gives only
// from its top, so that sharing stays quick.
Work* MarkTeam::Share(std::span<Work> stack) {
  const LockGuard guard(lock_);
  stack = stack.last(std::min(stack.size(), 2 * (offers_.size() - offered_)));
  size_t kept = 0;
  for (size_t i = 0; i < stack.size(); ++i) {
    if (i % 2 == 0) {
      offers_[offered_++] = stack[i];
    } else {
      stack[kept++] = stack[i];
    }
  }
  UpdatePhase();
  return stack.data() + kept;
}

bool MarkTeam::Take(absl::FunctionRef<void(Work)> accept) {
  bool counted = false;
  while (true) {
    {
      const LockGuard guard(lock_);
      if (!counted) ++waiting_;
      counted = true;
      const size_t share = (offered_ + waiting_ - 1) / waiting_;
      offered_ -= share;
      for (size_t i = 0; i < share; ++i) accept(offers_[offered_ + i]);
      if (share != 0) --waiting_;
      UpdatePhase();
      if (share != 0) return true;
    }
    for (Backoff backoff; hungry();) backoff.Wait();
    if (phase_ == Phase::kDone) return false;
  }
}

void MarkTeam::UpdatePhase() {
  if (offered_ != 0 || waiting_ == 0) {
    phase_ = Phase::kFed;
  } else {
    phase_ = waiting_ == members_ ? Phase::kDone : Phase::kHungry;
  }
}

}  // namespace unitheap::gc
