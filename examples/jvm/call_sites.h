// invokedynamic without java.lang.invoke. For the bootstrap methods that javac
// uses, we write a class that does what the call site would. It is then loaded
// as any other, so its frames get stack maps and its objects a layout.

#ifndef UNITHEAP_EXAMPLES_JVM_CALL_SITES_H_
#define UNITHEAP_EXAMPLES_JVM_CALL_SITES_H_

#include <string>

#include "absl/status/statusor.h"
#include "examples/jvm/class_file.h"

namespace jvm {

// Its first method is static, has the site's descriptor and stands for it.
struct CallSiteClass {
  std::string name;  // As in "Host$$Lambda$1", or $$Concat$ or $$Record$.
  std::string bytes;
};

// `site` is a kInvokeDynamic constant of `host`. `serial` ends the name.
absl::StatusOr<CallSiteClass> WriteCallSiteClass(const ClassFile& host,
                                                 const Constant& site,
                                                 int serial);

}  // namespace jvm

#endif  // UNITHEAP_EXAMPLES_JVM_CALL_SITES_H_
