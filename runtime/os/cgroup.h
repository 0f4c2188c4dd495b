// How much memory and processor time a container grants this process.

#ifndef UNITHEAP_RUNTIME_OS_CGROUP_H_
#define UNITHEAP_RUNTIME_OS_CGROUP_H_

#include <cstddef>
#include <optional>
#include <string>

#include "freelist/quantity.h"

namespace unitheap {

// The tightest limits of this process's cgroup, v1 or v2, and of those of its
// ancestors that are mounted.
struct CgroupLimits {
  std::optional<Bytes> memory;
  std::optional<size_t> processors;  // The CPU quota, rounded up.
};

// In these three, `root` is where proc/ and the mounts lie; tests give their
// own.
CgroupLimits ReadCgroupLimits(const std::string& root = "");

// The cgroup's limit or the machine's memory, whichever is less.
Bytes UsableMemory(const std::string& root = "");

// AllowedProcessors() or the CPU quota, whichever is less.
size_t UsableProcessors(const std::string& root = "");

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_CGROUP_H_
