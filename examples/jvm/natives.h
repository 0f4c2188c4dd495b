#ifndef UNITHEAP_EXAMPLES_JVM_NATIVES_H_
#define UNITHEAP_EXAMPLES_JVM_NATIVES_H_

#include "examples/jvm/model.h"

namespace jvm {

// The code of a method of the library's jvm.Natives; null for any other class.
Native FindNative(const Method& method);

}  // namespace jvm

#endif  // UNITHEAP_EXAMPLES_JVM_NATIVES_H_
