// Boehm GC's kinds and descriptors, as kinds of the collector's.

#ifndef UNITHEAP_VM_IFACE_LIBGC_KINDS_H_
#define UNITHEAP_VM_IFACE_LIBGC_KINDS_H_

#include "runtime/spaces/gc/collector.h"
#include "vm_iface/libgc/boehm.h"

namespace unitheap::libgc {

// The kinds that Boehm GC numbers from the start.
inline constexpr int kAtomic = GC_I_PTRFREE;
inline constexpr int kNormal = GC_I_NORMAL;
inline constexpr int kUncollectable = 2;
inline constexpr int kAtomicUncollectable = 3;

void DefineStandardKinds(gc::Collector& collector);

// It aborts if no kind has the number.
gc::KindId KindNumbered(int number);
// A kind of typed objects counts as the normal one.
int NumberOf(gc::KindId kind);
// One that is scanned as `number` is, and never collected.
gc::KindId UncollectableLike(int number);

// A further kind that is scanned as the normal one is.
gc::KindId NewNormalKind();

// For an object that `descriptor` describes, or an array of them.
gc::KindId KindDescribedBy(GC_descr descriptor);
gc::KindId KindOfArray(GC_descr descriptor, size_t element_bytes);

}  // namespace unitheap::libgc

#endif  // UNITHEAP_VM_IFACE_LIBGC_KINDS_H_
