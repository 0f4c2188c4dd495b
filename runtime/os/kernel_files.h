// Reads the files of /proc and /sys. Neither call is a cancellation point.
//
// Prefer /proc/thread-self: much of /proc/self is gone once the main thread is.

#ifndef UNITHEAP_RUNTIME_OS_KERNEL_FILES_H_
#define UNITHEAP_RUNTIME_OS_KERNEL_FILES_H_

#include <cstddef>
#include <optional>
#include <span>
#include <string>

namespace unitheap {

// Nothing if the file cannot be read.
std::optional<std::string> ReadKernelFile(const std::string& path);

// Fills as much of `buffer` as one read gives, and tells whether that is any.
// It calls no malloc and leaves errno alone.
bool ReadKernelFileAt(const char* path, size_t offset,
                      std::span<std::byte> buffer);

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_KERNEL_FILES_H_
