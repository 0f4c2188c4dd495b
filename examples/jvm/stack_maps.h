// Finds out which slots of a frame hold references. Slots carry no tags, so
// this is what makes the roots precise.

#ifndef UNITHEAP_EXAMPLES_JVM_STACK_MAPS_H_
#define UNITHEAP_EXAMPLES_JVM_STACK_MAPS_H_

#include <vector>

#include "absl/status/statusor.h"
#include "examples/jvm/bytecode.h"
#include "examples/jvm/class_file.h"

namespace jvm {

// For each instruction, the kinds of the locals and then of the operand stack
// as it starts; empty if it is never reached. A local that holds a reference on
// only some of the paths to an instruction is unusable there, so a variable
// that a loop or a `try` block has left behind keeps nothing alive.
using StackMaps = std::vector<SlotKinds>;

// Fails for code that has no such maps: code that overruns its frame, or takes
// a primitive for a reference.
absl::StatusOr<StackMaps> ComputeStackMaps(const ClassFile& file,
                                           const Member& method,
                                           const Code& code);

}  // namespace jvm

#endif  // UNITHEAP_EXAMPLES_JVM_STACK_MAPS_H_
