// Marks everything that the roots reach, without recursion.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_MARKER_H_
#define UNITHEAP_RUNTIME_SPACES_GC_MARKER_H_

#include <bitset>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "absl/status/status.h"
#include "freelist/quantity.h"
#include "runtime/base/fallible_array.h"
#include "runtime/base/thread_record.h"
#include "runtime/spaces/gc/block_store.h"
#include "runtime/spaces/gc/block_table.h"
#include "runtime/spaces/gc/callback_scope.h"
#include "runtime/spaces/gc/census.h"
#include "runtime/spaces/gc/ephemerons.h"
#include "runtime/spaces/gc/kind.h"
#include "runtime/spaces/gc/mark_team.h"
#include "runtime/spaces/gc/overseer.h"

// A marker, as the VM's callbacks know it.
struct uh_gc_tracer {};

namespace unitheap::gc {

// Whether a conservative word keeps the object that ends where it points.
enum class PastEnd : uint8_t {
  kNever,
  // Yes, but for a word in an object that is also the start of another object:
  // that keeps the one before only if it is a leaf. Otherwise every reference
  // would keep its object's neighbour, and all that the neighbour reaches.
  kSparingly,
  kAlways,
};

// Where in an object a conservative word of another object may point, to keep
// it. A root may point anywhere.
struct InteriorPointers {
  bool Accepts(size_t offset) const {
    return anywhere || offset < kGranuleBytes ||
           (offset < offsets.size() && offsets[offset]);
  }

  bool anywhere = true;
  std::bitset<kPageBytes> offsets;
};

struct MarkerOptions {
  Bytes max_stack{size_t{64} << 20};
  // Unless it is 0, the VM chose it, and its trace callback is thread-safe.
  size_t threads = 0;
  PastEnd past_end = PastEnd::kSparingly;
};

// What the markers of one collection share. Every allocator is closed.
struct Marking {
  const BlockTable& table;
  const BlockStore& store;
  const MarkerOptions options;
  const InteriorPointers& interior;
  Census* const census;  // With one, there is one marker.
  const TypeNamer namer;
  Ephemerons ephemerons{};
  // Unless it is null, it is asked whether to give up, and there is one marker.
  Overseer* judge = nullptr;
};

// Lives on one thread for one collection. Its loops are in scanner.h.
//
// A marked object waits on a stack to be scanned. If the stack cannot grow, or
// only the leader may scan the object, it is flagged as deferred and its block
// is listed, which takes no memory.
class Marker : public uh_gc_tracer {
 public:
  enum class Mode : uint8_t {
    kMark,
    // Also adds up the bytes of what it marks, which is slower.
    kMarkAndCount,
    // Marks nothing, and fails at a reference to an unmarked object.
    kCheckBarrier,
  };

  explicit Marker(Marking& marking);
  ~Marker();

  // The marker that is at work on this thread, or null.
  static Marker* Current() { return current_; }
  const BlockTable& table() const { return marking_.table; }
  void SetMode(Mode mode);

  // ---- References

  // Marks the object that starts at `reference`, unless that is null.
  inline void Visit(const void* reference);
  void VisitArray(const void* first, size_t count);
  // Marks each object that an aligned word of the range points into or past.
  void VisitConservatively(const void* first, size_t bytes);
  void VisitRoots(RootsCallback roots);
  // For a census: what holds the references that are visited next.
  void NameRoots(std::string_view name) const {
    if (in_census()) marking_.census->NameRoots(name);
  }
  bool in_census() const { return marking_.census != nullptr; }
  // The bytes of all that the four calls above have read.
  Bytes visited() const { return Bytes(visited_words_ * kWordBytes); }

  // Marks the value now if the key is marked or is no reference, and otherwise
  // leaves the pair to Ephemerons.
  void VisitEphemeron(Ephemeron pair);
  const std::byte* KeyOf(Ephemeron pair) const;
  void VisitValueOf(Ephemeron pair);
  PendingEphemerons& ephemerons() { return ephemerons_; }

  // ---- Objects that are marked already

  bool IsMarked(const void* object) const {
    return (LoadState(table().StateOf(object)) & kUnmarked) == 0;
  }
  // Keeps an object, but not what it refers to.
  void MarkOnly(const void* object) const {
    State& state = table().StateOf(object);
    if (!IsMarked(object)) StoreState(state, WithAge(state, kMarked));
  }
  void ScanLater(const std::byte* object) { Push(object); }
  void ScanNow(const std::byte* object);
  // Scans the bytes of a large array that start at `first`, as far as it goes.
  void ScanPart(const std::byte* first, size_t bytes);

  // Marks all that the marked objects reach, with helpers if that is much.
  void Drain();

  // ---- Results

  Bytes counted() const { return counted_; }
  // Fails the collection, for a visit that could not be made. `reason` is a
  // literal.
  void Refuse(absl::StatusCode code, const char* reason) {
    if (ok()) fault_ = {.code = code, .reason = reason};
  }
  bool ok() const {
    return fault_.reference == nullptr && fault_.reason == nullptr;
  }
  // Describes the first fault. A bad reference gives InvalidArgument if it is
  // inside an object and OutOfRange if it is in none, and a missed barrier
  // FailedPrecondition. A marking that was given up gives Cancelled.
  absl::Status status() const;

 private:
  friend class Scanner;

  // Plain values, since nothing may throw through the VM's callback.
  struct Fault {
    const void* reference = nullptr;
    const void* holder = nullptr;  // Null for a root.
    bool missed_barrier = false;
    absl::StatusCode code = absl::StatusCode::kOk;
    const char* reason = nullptr;
  };

  // What the scanner's loops leave to be done out of line.
  void Push(Work work);
  void MarkCarefully(const std::byte* object);
  void VisitAmbiguous(uintptr_t word, PastEnd past_end);
  void ScanSlowly(Work work);
  [[gnu::cold]] void NoteBadReference(uintptr_t reference);

  void Trace(const std::byte* object, const Kind& kind);
  void ScanWords(const std::byte* object, size_t bytes, size_t first_word,
                 size_t end_word);
  void ScanWatched(const std::byte* first, size_t words, PastEnd past_end);
  const std::byte* ObjectAround(uintptr_t address) const;
  uintptr_t ReferenceAt(const std::byte* slot, Ephemeron pair) const;

  // Scans until the stack is empty, or until `interrupt()`, which it calls now
  // and then. False in the latter case.
  bool ScanStack(absl::FunctionRef<bool()> interrupt);
  void ScanRound();
  // A quicker way through small conservative objects, from the top of the stack
  // and for some thousands of words (marker_conservative.cc).
  bool SuitsFollowing(Work work) const {
    return view_.RecordAt(reinterpret_cast<uintptr_t>(work)).scan ==
           Scan::kFewWords;
  }
  void FollowWords();
  void DrainCensus();
  bool GivesUp();
  void DropWork();
  void LeadTeam();
  void WorkInTeam(MarkTeam& team);
  void TakeResultsOf(Marker& helper);
  void UpdateCarefulFlags();
  [[gnu::cold]] void Defer(Work work);
  void ScanDeferred();

  UNITHEAP_THREAD_LOCAL static inline Marker* current_ = nullptr;

  const TableView view_;
  FallibleArray<Work> stack_;
  // An object whose state has one of these goes to MarkCarefully.
  State careful_flags_ = kAwaited;
  size_t visited_words_ = 0;
  const void* holder_ = nullptr;  // Of the references being visited.

  Marking& marking_;
  const CallbackScope callback_scope_;
  const bool under_valgrind_;
  // Whether conservative objects may bypass ScanWatched.
  bool scans_plainly_ = !under_valgrind_;
  Mode mode_ = Mode::kMark;
  bool in_team_ = false;
  bool is_helper_ = false;
  Block* deferred_ = nullptr;
  PendingEphemerons ephemerons_;
  Bytes counted_;
  Fault fault_;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_MARKER_H_
