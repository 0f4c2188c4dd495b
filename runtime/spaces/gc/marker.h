// Marks everything that the roots reach, without recursion.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_MARKER_H_
#define UNITHEAP_RUNTIME_SPACES_GC_MARKER_H_

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "absl/status/status.h"
#include "freelist/quantity.h"
#include "runtime/base/thread_record.h"
#include "runtime/spaces/gc/block_table.h"
#include "runtime/spaces/gc/fallible_array.h"
#include "runtime/spaces/gc/mark_team.h"

// A marker, as the VM's callbacks know it.
struct uh_gc_tracer {};

namespace unitheap::gc {

// One of the VM's callbacks, which may be null, and its context.
template <typename... Args>
struct Callback {
  void (*function)(uh_gc_tracer*, Args..., void* context) = nullptr;
  void* context = nullptr;
};
using RootsCallback = Callback<>;
using TraceCallback = Callback<void*>;

struct MarkerOptions {
  // Without a function, objects are scanned conservatively.
  TraceCallback trace;
  Bytes max_stack{size_t{64} << 20};
  size_t threads = 1;
};

// Lives on one thread for one collection, during which every allocator is
// closed.
//
// A marked object waits on a stack to be scanned. If the stack cannot grow, the
// object's block is noted instead, which takes no memory, and all the marked
// objects of that block are scanned later.
class Marker : public uh_gc_tracer {
 public:
  Marker(const BlockTable& table, const MarkerOptions& options);
  ~Marker();

  // The marker that is at work on this thread, or null.
  static Marker* Current() { return current_; }
  const BlockTable& table() const { return table_; }

  // Marks the object that starts at `reference`, unless that is null.
  [[gnu::always_inline]] void Visit(const void* reference) {
    if (StartsObject(reference)) [[likely]] {
      Mark(static_cast<const std::byte*>(reference));
    } else if (reference != nullptr) {
      NoteBadReference(reference);
    }
  }
  void VisitArray(const void* first, size_t count);
  // Marks each object that an aligned word of the range points into.
  void VisitConservatively(const void* first, size_t bytes);
  void VisitRoots(RootsCallback roots);

  // Marks all that the marked objects reach, with helpers if that is much.
  void Drain();

  Bytes marked_bytes() const { return marked_bytes_; }
  // Fails the collection, for a visit that could not be made. `reason` is a
  // literal.
  void Refuse(absl::StatusCode code, const char* reason) {
    if (ok()) fault_ = {.code = code, .reason = reason};
  }
  // Describes the first refusal. A reference that Visit refused gives
  // InvalidArgument if it is inside an object, and OutOfRange if it is in none.
  absl::Status status() const;
  bool ok() const {
    return fault_.reference == nullptr && fault_.reason == nullptr;
  }

 private:
  // Plain values, since nothing may throw through the VM's callback.
  struct Fault {
    const void* reference = nullptr;
    const void* holder = nullptr;  // Null for a root.
    absl::StatusCode code = absl::StatusCode::kOk;
    const char* reason = nullptr;
  };

  bool StartsObject(const void* address) const {
    return table_.Covers(address) &&
           reinterpret_cast<uintptr_t>(address) % kGranuleBytes == 0 &&
           table_.IsAllocated(address);
  }

  [[gnu::always_inline]] void Mark(const std::byte* object) {
    BitWord& word = table_.WordOf(object);
    const uint64_t bit = BlockTable::BitOf(object);
    const std::atomic_ref<uint64_t> marks(word.marked);
    const uint64_t before = marks.load(std::memory_order_relaxed);
    if ((before & bit) != 0) return;
    const PageRecord record = table_.RecordOf(object);
    size_t bytes = record.cell_bytes;
    if (bytes == 0) [[unlikely]] {
      bytes = table_.BlockOf(object).cell_bytes;
    }
    if (team_ == nullptr) {
      word.marked = before | bit;
    } else if ((marks.fetch_or(bit, std::memory_order_relaxed) & bit) != 0) {
      return;
    }
    marked_bytes_ += Bytes(bytes);
    if (record.kind == Kind::kTraced) Push({object, bytes});
  }

  void Push(Work work) {
    if (!stack_.Push(work)) [[unlikely]] {
      RescanLater(work.first);
    }
  }

  // The object that `address` points into, or null.
  const std::byte* ObjectAround(const void* address) const;
  void ScanWords(Work work);
  void ScanSlice(Work work);
  void Trace(Work work);
  // Scans until the stack is empty, or until `interrupt()` while it holds work
  // to spare. False in the latter case.
  template <typename Interrupt>
  bool DrainStack(Interrupt interrupt);
  template <void (Marker::*kScan)(Work), typename Interrupt>
  bool DrainStackWith(Interrupt interrupt);
  void LeadTeam();
  void WorkInTeam(MarkTeam& team);
  void TakeResultsOf(Marker& helper);
  void Rescan(const Block& block);
  [[gnu::cold]] void RescanLater(const std::byte* object);
  [[gnu::cold]] void NoteBadReference(const void* reference);

  UNITHEAP_THREAD_LOCAL static inline Marker* current_ = nullptr;

  const BlockTable& table_;
  const MarkerOptions options_;
  MarkTeam* team_ = nullptr;
  FallibleArray<Work> stack_;
  Block* to_rescan_ = nullptr;
  Bytes marked_bytes_;
  const void* tracing_ = nullptr;  // Null among the roots.
  Fault fault_;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_MARKER_H_
