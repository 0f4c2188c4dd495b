#ifndef UNITHEAP_EXAMPLES_JVM_TEXT_H_
#define UNITHEAP_EXAMPLES_JVM_TEXT_H_

#include <string>

#include "absl/strings/string_view.h"

namespace jvm {

// Accepts both standard UTF-8 and the modified form in class files. A byte that
// belongs to neither becomes U+FFFD.
std::u16string Utf8ToUtf16(absl::string_view utf8);

// Writes "jvm: PROBLEM" to standard error. A problem may quote a class file or
// an argument, so control characters are replaced.
void Complain(absl::string_view problem, absl::string_view prefix = "jvm: ");

}  // namespace jvm

#endif  // UNITHEAP_EXAMPLES_JVM_TEXT_H_
