// A land is a set of address ranges that merges neighbours eagerly, so that
// each range in it is isolated: it touches no other. The design is the Memory
// Pool System's.

#ifndef UNITHEAP_FREELIST_LAND_LAND_H_
#define UNITHEAP_FREELIST_LAND_LAND_H_

#include <cstddef>
#include <cstdint>
#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "freelist/land/range.h"
#include "freelist/quantity.h"
#include "freelist/result.h"

namespace unitheap {

class NodePool;

// A kind ignores the options that it has no use for.
struct LandOptions {
  // Every base, limit and size is a multiple of this power of two. The in-band
  // list and the fail-over need at least the size of a pointer.
  Bytes alignment{sizeof(void*)};

  // Where a CBS gets its nodes; it must outlive the land. Without one, the land
  // has an uncapped pool of its own.
  NodePool* node_pool = nullptr;

  // Address `x` is in zone `(x >> zone_shift) % 64`. It is below 64, and a zone
  // is no narrower than the alignment.
  unsigned zone_shift = 20;
};

// What a search deletes from the range that it finds.
enum class FindDelete : uint8_t {
  kKeep,    // Nothing.
  kLow,     // The size that was asked for, from the low end.
  kHigh,    // The same, from the high end.
  kEntire,  // All of it.
};

struct Found {
  Range range;      // What was deleted; with kKeep, all of `old_range`.
  Range old_range;  // The isolated range that held it.

  friend constexpr bool operator==(const Found&, const Found&) = default;
};

// Bit `z` stands for zone `z`.
enum class ZoneSet : uint64_t {};

// The end of the address space from which a search starts.
enum class From : uint8_t { kLow, kHigh };

// A deleting visitor's answer.
struct Verdict {
  bool delete_range = false;
  bool keep_going = true;
};

// All kinds give the same answers, and a refused call changes nothing. Beside
// the errors named below, a call may return:
//
//   kZeroSize     for an empty range or a size of zero,
//   kMisaligned   for a base, limit or size that is not aligned,
//   kUnsupported  for a search that the kind cannot make,
//   kOutOfMemory  from a CBS that has no node for one more isolated range,
//   kCorrupt      from an in-band list whose memory was overwritten,
//   kBusy         for a change to a land that is being visited.
//
// A land is for one thread at a time, const calls included. Every kind is a
// final class, so a caller who names the kind makes no virtual call.
class Land {
 public:
  // Returns whether to keep going.
  using Visitor = absl::FunctionRef<bool(Range)>;
  using DeletingVisitor = absl::FunctionRef<Verdict(Range)>;

  Land(const Land&) = delete;
  Land& operator=(const Land&) = delete;
  virtual ~Land() = default;

  Bytes alignment() const { return Bytes(misaligned_bits_ + 1); }
  virtual Bytes total() const = 0;
  virtual size_t range_count() const = 0;

  // Returns the isolated range that now holds `range`, or kOverlap.
  virtual Result<Range> Insert(Range range) = 0;

  // Returns the isolated range that held `range`, or kNotPresent.
  virtual Result<Range> Delete(Range range) = 0;

  // The lowest, or the highest, range of at least `size`; or kNoFit.
  virtual Result<Found> FindFirst(Bytes size, FindDelete mode) = 0;
  virtual Result<Found> FindLast(Bytes size, FindDelete mode) = 0;

  // The largest range, and the lowest of those, if it has at least `size`,
  // which may be zero. Every mode but kKeep deletes all of it.
  virtual Result<Found> FindLargest(Bytes size, FindDelete mode) = 0;

  // The lowest range that ends above `address` and has at least `size`, which
  // may be zero; or kNoFit.
  virtual Result<Range> FindNext(uintptr_t address, Bytes size) const = 0;

  // Deletes the lowest or the highest `size` contiguous bytes that lie wholly
  // in `zones`; or returns kNoFit. Only the zoned CBS can.
  virtual Result<Found> FindInZones(Bytes size, ZoneSet zones, From from);

  // Both visit the ranges in address order. A visitor that deletes a range may
  // reuse its memory at once.
  virtual Error Iterate(Visitor visit) const = 0;
  virtual Error IterateAndDelete(DeletingVisitor visit) = 0;

  // Moves ranges to `other`, lowest first. If `other` refuses one, it and those
  // above it stay here, and the reason is returned.
  Error FlushInto(Land& other);

  // A heading, then a line for each range, with addresses less `origin`.
  std::string Describe(uintptr_t origin = 0) const;

  // Checks every invariant, and says which one broke.
  virtual absl::Status Verify() const = 0;

 protected:
  // Marks a land as being visited, for as long as it lives.
  class Visit {
   public:
    explicit Visit(const Land& land) : land_(land) { ++land_.visits_; }
    Visit(const Visit&) = delete;
    Visit& operator=(const Visit&) = delete;
    ~Visit() { --land_.visits_; }

   private:
    const Land& land_;
  };

  // `kind` is in static storage.
  Land(const char* kind, Bytes alignment)
      : kind_(kind), misaligned_bits_(alignment.value() - 1) {}

  static absl::Status CheckAlignment(Bytes alignment, Bytes least);

  bool being_visited() const { return visits_ != 0; }
  bool IsAligned(uintptr_t bits) const {
    return (bits & misaligned_bits_) == 0;
  }

  // The checks that open Insert and Delete.
  Error CheckChange(Range range) const {
    if (range.empty()) return Error::kZeroSize;
    if (!IsAligned(range.base | range.limit)) return Error::kMisaligned;
    return being_visited() ? Error::kBusy : Error::kOk;
  }

  // The checks that open a search.
  Error CheckSearch(Bytes size, FindDelete mode) const {
    if (size == Bytes(0)) return Error::kZeroSize;
    if (!IsAligned(size.value())) return Error::kMisaligned;
    return being_visited() && mode != FindDelete::kKeep ? Error::kBusy
                                                        : Error::kOk;
  }

  // For the searches in which zero means any size.
  Bytes AnyIfZero(Bytes size) const {
    return size == Bytes(0) ? alignment() : size;
  }

  // The part of `range` that a search reports.
  static Range PartFound(Range range, Bytes size, FindDelete mode) {
    if (mode == FindDelete::kLow) range.limit = range.base + size.value();
    if (mode == FindDelete::kHigh) range.base = range.limit - size.value();
    return range;
  }

  // Checks that the ranges are aligned, ordered and isolated, and that they add
  // up to total() and range_count().
  absl::Status VerifyRanges() const;

 private:
  const char* const kind_;
  const uintptr_t misaligned_bits_;
  mutable unsigned visits_ = 0;
};

}  // namespace unitheap

#endif  // UNITHEAP_FREELIST_LAND_LAND_H_
