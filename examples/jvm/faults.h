// The ways in which an instruction fails.

#ifndef UNITHEAP_EXAMPLES_JVM_FAULTS_H_
#define UNITHEAP_EXAMPLES_JVM_FAULTS_H_

#include <cstdint>

#include "examples/jvm/vm.h"

namespace jvm {

// These throw or halt, and return false. The first is for an object that is
// null, or that only garbled code could have put there.
[[gnu::cold]] bool RejectObject(Vm& vm, Object* object);
[[gnu::cold]] bool RejectIndex(Vm& vm, int32_t index, int32_t length);
[[gnu::cold]] bool RejectStore(Vm& vm, const Class& klass);
[[gnu::cold]] bool RejectCast(Vm& vm, const Class& from, const Class& to);
[[gnu::cold]] bool RejectCall(Vm& vm, const Method& method);

// Null if the frame's current instruction has none for `thrown`.
const Handler* FindHandler(const Frame& frame, const Class& thrown);

}  // namespace jvm

#endif  // UNITHEAP_EXAMPLES_JVM_FAULTS_H_
