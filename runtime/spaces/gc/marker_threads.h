// The threads that help collections to mark. All the collectors of a process
// share them. They start when they are first wanted, and end when they have
// been idle for a quarter of a second.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_MARKER_THREADS_H_
#define UNITHEAP_RUNTIME_SPACES_GC_MARKER_THREADS_H_

#include <cstddef>

#include "absl/functional/function_ref.h"

namespace unitheap::gc {

inline constexpr size_t kMostMarkers = 16;

// As many as affinity and the CPU quota let run, up to as many as pay off.
size_t UsefulMarkers();

// Sees to it that so many wait, for a marking in which no thread may start.
void StartHelpers(size_t helpers);

// Runs `lead` here, and meanwhile `help` on up to `helpers` other threads; on
// none if the OS grants none or another collection has them. Returns when all
// that began have ended. Call it inside a critical section.
void RunWithHelpers(size_t helpers, absl::FunctionRef<void()> lead,
                    absl::FunctionRef<void()> help);

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_MARKER_THREADS_H_
