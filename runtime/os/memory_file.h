// Shared memory that can be mapped at several addresses.

#ifndef UNITHEAP_RUNTIME_OS_MEMORY_FILE_H_
#define UNITHEAP_RUNTIME_OS_MEMORY_FILE_H_

#include <cstddef>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "freelist/quantity.h"
#include "runtime/os/descriptors.h"
#include "runtime/os/virtual_memory.h"

namespace unitheap {

// Its mappings outlive it, so it need hold a descriptor only for a moment.
class MemoryFile {
 public:
  // The file is all zeros, and takes memory as it is touched.
  static absl::StatusOr<MemoryFile> Create(const char* name, Bytes size);

  // Maps the start of the file in the place of a range of ours.
  absl::Status MapOver(MemoryRange range, Access access) const;
  [[nodiscard]] bool WriteAt(Bytes offset, MemoryRange bytes) const;

 private:
  Descriptor file_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_MEMORY_FILE_H_
