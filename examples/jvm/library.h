#ifndef UNITHEAP_EXAMPLES_JVM_LIBRARY_H_
#define UNITHEAP_EXAMPLES_JVM_LIBRARY_H_

#include <map>

#include "absl/strings/string_view.h"

namespace jvm {

// The class files of library/, by class name. pack_library.py defines this.
const std::map<absl::string_view, absl::string_view>& LibraryClassFiles();

}  // namespace jvm

#endif  // UNITHEAP_EXAMPLES_JVM_LIBRARY_H_
