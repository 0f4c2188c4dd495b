#include "runtime/spaces/gc/pacer.h"

#include <algorithm>

namespace unitheap::gc {
namespace {

// No sum of a few of these overflows.
constexpr Bytes kHuge{size_t{1} << 60};
constexpr size_t kLongestAbstention = 16;
// Registering and running a finalizer takes about as long as marking this much.
constexpr Bytes kFinalizerWork{256};
constexpr Bytes kMostPerFinalizer{size_t{1} << 28};

Bytes Share(Bytes bytes, size_t one_in) {
  return Bytes(bytes.value() / one_in);
}
Bytes Excess(Bytes a, Bytes b) { return a - std::min(a, b); }
double Real(Bytes bytes) { return static_cast<double>(bytes.value()); }

}  // namespace

Pacer::Pacer(const PacerOptions& options) : options_(options) {
  RecordFull({});
  PlanNext(kHuge);
}

void Pacer::Reconfigure(const PacerOptions& options) {
  options_ = options;
  SetFullAllowance();
  PlanNext(kHuge);
}

bool Pacer::IsDue(const Demand& demand) const {
  if (demand.allocated + demand.external > allowance_) return true;
  if (FinalizersPress(demand)) return true;
  // An object that is finalized takes two collections to free, and the VM must
  // run between them. So the first comes while there is still room, unless the
  // last found next to nothing.
  return demand.room.has_value() && !last_was_futile_ &&
         demand.allocated > kLeastAllowance &&
         Share(demand.allocated, queued_much_ ? 1 : 7) > *demand.room;
}

// They bring a collection nearer only until the VM's own work is a quarter of
// the collection's, so a large heap is not marked for every few of them.
bool Pacer::FinalizersPress(const Demand& demand) const {
  const Bytes grown = demand.allocated + demand.external;
  const Bytes each = std::min(options_.per_finalizer, kMostPerFinalizer);
  return grown + each * demand.finalizers > allowance_ &&
         grown + kFinalizerWork * demand.finalizers >= Share(cost_, 4) &&
         grown >= options_.least_allowance;
}

Scope Pacer::NextScope(const Demand& demand) const {
  // Only a full collection frees the old objects that hold external memory.
  return cycle_external_ + demand.external > full_allowance_ ? Scope::kFull
                                                             : next_;
}

Bytes Pacer::headroom() const {
  return Excess(full_kept_ + full_allowance_, kept_);
}

void Pacer::Record(const Outcome& outcome) {
  const Bytes freed = Excess(kept_ + outcome.allocated, outcome.kept);
  const Bytes marked = outcome.scope == Scope::kFull
                           ? outcome.kept
                           : Excess(outcome.kept, kept_);
  const Bytes work = marked + outcome.roots + outcome.remembered;
  last_was_futile_ = work != Bytes(0) &&
                     freed + outcome.newly_queued <= Share(work, kFutileOneIn);
  if (!last_was_futile_) {
    futile_ = 0;
  } else if (outcome.at_limit) {
    ++futile_;
  }
  queued_much_ = outcome.newly_queued > Share(outcome.allocated, 8);
  kept_ = outcome.kept;
  cycle_allocated_ += outcome.allocated;

  if (outcome.scope == Scope::kFull) {
    JudgeMinors(work);
    RecordFull(outcome);
  } else {
    cycle_minor_work_ += work;
    RecordMinor(outcome, marked);
  }
  PlanNext(std::min(outcome.capacity, kHuge));
}

void Pacer::RecordFull(const Outcome& outcome) {
  survivors_ = outcome.kept - outcome.backlog - outcome.newly_queued;
  // Roots count half, since reading one is quicker than marking. So does a
  // queue that the VM has not drained: counted whole it would feed on itself,
  // and left out it would be marked ever more often.
  cost_ = survivors_ + Share(outcome.roots + outcome.backlog, 2);
  SetFullAllowance();
  full_kept_ = outcome.kept;
  full_work_ = outcome.kept + outcome.roots;
  cycle_allocated_ = cycle_external_ = cycle_minor_work_ = Bytes(0);
}

void Pacer::SetFullAllowance() {
  full_allowance_ =
      std::max({Excess(std::min(options_.min_heap, kHuge), survivors_),
                Share(cost_, 100) * options_.growth_percent,
                std::min(options_.least_allowance, kHuge), kLeastAllowance});
}

// The nursery stays small, and so in the cache, while few objects survive it.
void Pacer::RecordMinor(const Outcome& outcome, Bytes promoted) {
  cycle_external_ += outcome.external;
  minor_overhead_ = outcome.roots + outcome.remembered;
  if (promoted > Share(outcome.allocated, 32)) {
    nursery_ = std::min(nursery_ * 2, kMostNursery);
  } else if (promoted < Share(outcome.allocated, 256)) {
    nursery_ = std::max(Share(nursery_, 2), kLeastNursery);
  }
}

// Compares the work since the last full collection, this one included, with
// what full collections alone would have taken for the same allocation.
void Pacer::JudgeMinors(Bytes full_work) {
  if (fulls_before_minors_ > 0) --fulls_before_minors_;
  if (cycle_minor_work_ == Bytes(0)) return;
  const double fulls =
      std::max(1.0, Real(cycle_allocated_) / Real(full_allowance_));
  const double without = fulls * Real(std::max(full_work, full_work_));
  if (Real(cycle_minor_work_ + full_work) <= without) {
    next_abstention_ = 1;
    return;
  }
  fulls_before_minors_ = next_abstention_;
  next_abstention_ = std::min(2 * next_abstention_, kLongestAbstention);
}

void Pacer::PlanNext(Bytes capacity) {
  next_ = Scope::kFull;
  allowance_ = std::max(headroom(), kLeastAllowance);
  if (!options_.generational) return;

  full_allowance_ = std::min(
      full_allowance_, std::max(Excess(capacity, full_kept_), kLeastAllowance));
  if (fulls_before_minors_ > 0 || headroom() < Share(full_allowance_, 4))
    return;
  next_ = Scope::kMinor;
  allowance_ = std::clamp(headroom(), kLeastAllowance,
                          std::max(nursery_, minor_overhead_ * 8));
}

}  // namespace unitheap::gc
