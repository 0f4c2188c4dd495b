// Allocates objects and collects them. Small ones start in a nursery, and those
// that survive are copied into the free lines of old blocks, as in Blackburn
// and McKinley's Immix. Large ones have blocks of their own.

#ifndef UNITHEAP_EXAMPLES_TINY_VM_OBJECTS_H_
#define UNITHEAP_EXAMPLES_TINY_VM_OBJECTS_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "examples/tiny_vm/cage.h"
#include "vm_iface/unitheap.hpp"

namespace tiny_vm {

// Its references follow it.
struct Object {
  std::span<Ref> refs() {
    return {reinterpret_cast<Ref*>(this + 1), ref_count};
  }

  uint32_t ref_count;
  // Null, until the object has been copied out of the nursery.
  Ref copy;
  int64_t number;
};

class Objects {
 public:
  explicit Objects(Cage& cage);

  // It may collect, which updates only the references in roots() and in
  // objects.
  Ref New(uint32_t ref_count, int64_t number);
  Object& operator[](Ref ref) const {
    return *reinterpret_cast<Object*>(cage_.AddressOf(ref));
  }
  std::vector<Ref>& roots() { return roots_; }

  // Traces every object, since this VM has no write barrier.
  void Collect();
  size_t collections() const { return collections_; }

  uh::Space& old_space() { return old_; }
  uh::Space& large_space() { return large_; }

 private:
  using Hole = std::span<std::byte>;

  // Null at the limit.
  std::byte* AllocateYoung(size_t bytes);
  std::byte* AllocateLarge(size_t bytes);
  std::byte* AllocateOld(size_t bytes);

  void Trace(Ref& ref);
  void SweepOldBlock(uh::Extent block);

  Cage& cage_;
  uh::Space nursery_;
  uh::Space old_;
  uh::Space large_;
  uh::SideTable marks_;  // A bit for each place where an object can start.
  uh::SideTable lines_;  // A byte for each line, set if a live object is in it.

  Hole young_;
  std::vector<Hole> holes_;
  std::vector<Ref> roots_;
  std::vector<Ref> unscanned_;
  size_t collections_ = 0;
};

}  // namespace tiny_vm

#endif  // UNITHEAP_EXAMPLES_TINY_VM_OBJECTS_H_
