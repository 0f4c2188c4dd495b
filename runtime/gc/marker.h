// Marks everything that the roots reach, without recursion.

#ifndef UNITHEAP_RUNTIME_GC_MARKER_H_
#define UNITHEAP_RUNTIME_GC_MARKER_H_

#include <cstddef>
#include <cstdint>

#include "absl/status/status.h"
#include "freelist/quantity.h"
#include "runtime/base/thread_slot.h"
#include "runtime/gc/block_table.h"
#include "runtime/gc/fallible_array.h"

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

// Lives for one collection, during which every lane is closed.
//
// A marked object waits on a stack to be scanned. If the stack cannot grow, the
// object's block is noted instead, which takes no memory, and all the marked
// objects of that block are scanned later.
class Marker : public uh_gc_tracer {
 public:
  // Without a trace function, objects are scanned conservatively.
  Marker(const BlockTable& table, TraceCallback trace, Bytes max_stack);
  ~Marker();

  // The marker that is at work on this thread, or null.
  static Marker* Current() { return current_; }
  const BlockTable& table() const { return table_; }

  // Marks the object that starts at `reference`, unless that is null.
  void Visit(const void* reference) {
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

  // Marks all that the marked objects reach.
  void Drain();

  Bytes marked_bytes() const { return marked_bytes_; }
  // Describes the first reference that Visit refused: InvalidArgument if it is
  // inside an object, and OutOfRange if it is in none.
  absl::Status status() const;
  bool ok() const { return bad_reference_ == nullptr; }

 private:
  // An object, or what is left to scan of one.
  struct Work {
    const std::byte* first;
    size_t bytes;
  };

  bool StartsObject(const void* address) const {
    return table_.Covers(address) &&
           reinterpret_cast<uintptr_t>(address) % kGranuleBytes == 0 &&
           table_.IsAllocated(address);
  }

  void Mark(const std::byte* object) {
    BitWord& word = table_.WordOf(object);
    const uint64_t bit = BlockTable::BitOf(object);
    if ((word.marked & bit) != 0) return;
    const PageRecord record = table_.RecordOf(object);
    size_t bytes = record.cell_bytes;
    if (bytes == 0) [[unlikely]] {
      bytes = table_.BlockOf(object).cell_bytes;
    }
    word.marked |= bit;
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
  template <void (Marker::*kScan)(Work)>
  void DrainStack();
  void Rescan(const Block& block);
  [[gnu::cold]] void RescanLater(const std::byte* object);
  [[gnu::cold]] void NoteBadReference(const void* reference);

  UNITHEAP_THREAD_LOCAL static inline Marker* current_ = nullptr;

  const BlockTable& table_;
  const TraceCallback trace_;
  FallibleArray<Work> stack_;
  Block* to_rescan_ = nullptr;
  Bytes marked_bytes_;
  const void* tracing_ = nullptr;  // Null among the roots.
  const void* bad_reference_ = nullptr;
  const void* bad_reference_holder_ = nullptr;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_GC_MARKER_H_
