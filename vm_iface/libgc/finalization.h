// Finalizers and disappearing links.

#ifndef UNITHEAP_VM_IFACE_LIBGC_FINALIZATION_H_
#define UNITHEAP_VM_IFACE_LIBGC_FINALIZATION_H_

#include <atomic>

#include "runtime/spaces/gc/kind.h"

namespace unitheap::libgc {

// Runs the finalizers that are ready, or tells the program that it should.
void RunOrAnnounceFinalizers();

// GC_finalized_malloc's. It is a built-in kind until that has been set up.
constinit inline std::atomic<gc::KindId> finalized_kind{gc::KindId::kTraced};

void ForgetClosureSlowly(void* object);
// Comes before the program frees an object, which may be GC_finalized_malloc's.
inline void ForgetClosure(void* object) {
  if (finalized_kind.load(std::memory_order_relaxed) != gc::KindId::kTraced)
      [[unlikely]] {
    ForgetClosureSlowly(object);
  }
}

}  // namespace unitheap::libgc

#endif  // UNITHEAP_VM_IFACE_LIBGC_FINALIZATION_H_
