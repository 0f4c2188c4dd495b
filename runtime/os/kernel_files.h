// Reads the short text files of /proc and /sys.

#ifndef UNITHEAP_RUNTIME_OS_KERNEL_FILES_H_
#define UNITHEAP_RUNTIME_OS_KERNEL_FILES_H_

#include <optional>
#include <string>

namespace unitheap {

// Nothing if the file cannot be read. It is not a cancellation point.
std::optional<std::string> ReadKernelFile(const std::string& path);

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_KERNEL_FILES_H_
