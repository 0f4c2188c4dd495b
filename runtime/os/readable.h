// Asks the kernel whether memory can be read, where reading it might fault.

#ifndef UNITHEAP_RUNTIME_OS_READABLE_H_
#define UNITHEAP_RUNTIME_OS_READABLE_H_

#include <cstddef>
#include <span>

namespace unitheap {

// Accepts any range, and takes a system call for each page.
bool IsReadable(std::span<const std::byte> range);

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_READABLE_H_
