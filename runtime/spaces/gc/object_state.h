// The byte that the collector keeps for each granule.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_OBJECT_STATE_H_
#define UNITHEAP_RUNTIME_SPACES_GC_OBJECT_STATE_H_

#include <cstdint>

namespace unitheap::gc {

// Zero unless an object starts at the granule. It is a byte, not a bit, so that
// markers can share a heap without atomic read-modify-write instructions.
using State = uint8_t;

// An object has exactly one of these three. With generations, marks stay set
// between collections: a marked object is old, and an unmarked one young.
inline constexpr State kUnmarked = 1;
inline constexpr State kMarked = 2;
// Old, and in a remembered set, so the write barrier lets it pass.
inline constexpr State kRemembered = 4;
inline constexpr State kAges = kUnmarked | kMarked | kRemembered;

// These two come from its kind.
inline constexpr State kHoldsNoReferences = 8;
// A callback traces it, so two markers must not both take it.
inline constexpr State kExclusive = 16;

// These two are set only during a collection.
// Ephemerons are indexed under it, and wait for it to be marked.
inline constexpr State kAwaited = 32;
// Marked and not yet scanned, but on no marker's stack.
inline constexpr State kDeferred = 64;

// The whole state of a cell that the VM has freed, until it is used or swept.
inline constexpr State kFreed = 128;

constexpr State WithAge(State state, State age) {
  return static_cast<State>((state & ~kAges) | age);
}

// For states that another thread may be using.
inline State LoadState(const State& state) {
  return __atomic_load_n(&state, __ATOMIC_RELAXED);
}
inline void StoreState(State& state, State value) {
  __atomic_store_n(&state, value, __ATOMIC_RELAXED);
}
// False if the state was no longer `expected`.
inline bool ChangeState(State& state, State expected, State value) {
  return __atomic_compare_exchange_n(&state, &expected, value, false,
                                     __ATOMIC_RELAXED, __ATOMIC_RELAXED);
}

// Sixteen states, for the loops that treat a page's at once.
using StateVector [[gnu::vector_size(16), gnu::may_alias]] = State;

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_OBJECT_STATE_H_
