// The size of the heap as a program of Boehm GC's thinks of it, and how its
// settings of that size pace collections. It only does arithmetic.

#ifndef UNITHEAP_VM_IFACE_LIBGC_HEAP_SIZE_H_
#define UNITHEAP_VM_IFACE_LIBGC_HEAP_SIZE_H_

#include <atomic>
#include <cstddef>

#include "freelist/quantity.h"
#include "runtime/spaces/gc/pacer.h"

namespace unitheap::libgc {

struct HeapFigures {
  Bytes size;      // With the free pages that have not gone back to the OS.
  Bytes obtained;  // The greatest size so far.
};

// It takes no lock.
class HeapSize {
 public:
  // Sizes go up by this much, so that they are never zero and seldom change.
  static constexpr Bytes kStep{256 << 10};

  struct Facts {
    Bytes in_use;
    Bytes idle;  // Free and resident, but perhaps another space's before.
    Bytes limit;
    Bytes asked_for;  // By GC_expand_hp.
  };

  HeapFigures Update(const Facts& facts);

 private:
  std::atomic<Bytes> obtained_{};
};

struct PacingWishes {
  Bytes expansion{};
  size_t free_space_divisor = 3;
  Bytes least_allocation{};
  Bytes per_finalizer{};
  bool use_entire_heap = false;
  bool dont_expand = false;
};

struct Occupancy {
  Bytes size;
  Bytes free;  // In whole pages.
  Bytes objects;
};

// Adjusts the operator's options to what the program wants.
gc::PacerOptions PacingFor(gc::PacerOptions options, const PacingWishes& wishes,
                           const Occupancy& heap);

}  // namespace unitheap::libgc

#endif  // UNITHEAP_VM_IFACE_LIBGC_HEAP_SIZE_H_
