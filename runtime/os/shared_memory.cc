#include "runtime/os/shared_memory.h"

#include <sys/mman.h>

#include <cerrno>

namespace unitheap {

absl::Status SharedMemory::Replace(MemoryRange range) {
  absl::Status status = SetAccess(range, Access::kNone);
  if (!status.ok() || Discard(range).ok()) return status;
  // Older kernels punch holes only through a mapping that is writable now.
  status = Commit(range);
  if (status.ok()) status = Discard(range);
  return status.ok() ? SetAccess(range, Access::kNone) : status;
}

absl::Status SharedMemory::Commit(MemoryRange range) {
  return Holds(range) && usual_ != Access::kReadWrite
             ? SetAccess(range, usual_)
             : VirtualMemory::Commit(range);
}

absl::Status SharedMemory::Discard(MemoryRange range) {
  if (!Holds(range)) return VirtualMemory::Discard(range);
  return madvise(WritableView(range).data(), range.size(), MADV_REMOVE) == 0
             ? absl::OkStatus()
             : absl::ErrnoToStatus(errno, "madvise(MADV_REMOVE)");
}

}  // namespace unitheap
