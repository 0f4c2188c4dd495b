// When to collect, how much to collect, and how far to let the heap grow. It
// only does arithmetic: the collector tells it what happened.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_PACER_H_
#define UNITHEAP_RUNTIME_SPACES_GC_PACER_H_

#include <cstddef>
#include <cstdint>
#include <optional>

#include "freelist/quantity.h"

namespace unitheap::gc {

// A minor collection frees only what was allocated since the last collection.
enum class Scope : uint8_t { kFull, kMinor };

struct PacerOptions {
  // A full collection is due when the objects have grown to both of these: a
  // size, and a percentage more than survived the last one.
  Bytes min_heap{size_t{4} << 20};
  size_t growth_percent = 100;
  bool generational = false;
  // What may be allocated between two full collections, however little
  // survives.
  Bytes least_allowance{};
  // What a new finalizer counts as, since it stands for something scarce.
  Bytes per_finalizer{};
};

// What has happened since the last collection.
struct Demand {
  Bytes allocated;
  // What the new objects hold outside the heap.
  Bytes external{};
  // What the limit still has room for, if any object waits to be finalized.
  std::optional<Bytes> room{};
  size_t finalizers = 0;  // That are new.
};

// What a collection found.
struct Outcome {
  Scope scope = Scope::kFull;
  // An allocation that met the limit caused it.
  bool at_limit = false;
  Bytes allocated{};
  Bytes external{};
  // All the objects that are left, and the parts of them that only the
  // finalization queue keeps: since before this collection, and since now.
  Bytes kept{};
  Bytes backlog{};
  Bytes newly_queued{};
  // What it read besides the objects that it marked: roots, stacks, tables, and
  // old objects that were written to.
  Bytes roots{};
  Bytes remembered{};
  // The most that the limit lets the objects take.
  Bytes capacity{SIZE_MAX};
};

class Pacer {
 public:
  // However little survives, collections are at least this far apart.
  static constexpr Bytes kLeastAllowance{size_t{64} << 10};
  // The allowance between minor collections moves between these, and goes
  // beyond them only to outweigh the roots.
  static constexpr Bytes kLeastNursery{size_t{4} << 20};
  static constexpr Bytes kMostNursery{size_t{64} << 20};
  // A collection is futile if it frees less than this share of what it reads.
  static constexpr size_t kFutileOneIn = 50;
  static constexpr size_t kMostFutileCollections = 32;

  explicit Pacer(const PacerOptions& options);

  const PacerOptions& options() const { return options_; }
  // For a pacer without generations. It takes effect at once.
  void Reconfigure(const PacerOptions& options);

  bool IsDue(const Demand& demand) const;
  Scope NextScope(const Demand& demand) const;
  void Record(const Outcome& outcome);

  // Whether so many collections in a row were futile that the VM is better told
  // that memory has run out. Telling it starts the count again.
  bool IsThrashing() const { return futile_ >= kMostFutileCollections; }
  void ForgetThrashing() { futile_ = 0; }

  // What may be allocated between the last collection and the next.
  Bytes allowance() const { return allowance_; }
  // How far the objects may grow before the next full one.
  Bytes headroom() const;

 private:
  bool FinalizersPress(const Demand& demand) const;
  void RecordFull(const Outcome& outcome);
  void RecordMinor(const Outcome& outcome, Bytes promoted);
  void SetFullAllowance();
  void JudgeMinors(Bytes full_work);
  void PlanNext(Bytes capacity);

  PacerOptions options_;
  Bytes allowance_;
  Scope next_ = Scope::kFull;
  Bytes kept_;
  bool queued_much_ = false;
  bool last_was_futile_ = false;
  size_t futile_ = 0;  // In a row, at the limit.

  // As of the last full collection.
  Bytes survivors_;
  Bytes cost_;
  Bytes full_kept_;
  Bytes full_work_;
  Bytes full_allowance_;

  // Since the last full collection.
  Bytes cycle_allocated_;
  Bytes cycle_external_;
  Bytes cycle_minor_work_;

  Bytes nursery_ = kLeastNursery;
  Bytes minor_overhead_;
  // Full collections to go before minor ones get another try, and how many
  // there will be if that fails too.
  size_t fulls_before_minors_ = 0;
  size_t next_abstention_ = 1;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_PACER_H_
