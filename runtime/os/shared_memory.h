// A stretch of a shared mapping, whose pages belong to a file. Replacing the
// mapping would cut it off from that file, and MADV_DONTNEED would keep the
// contents, so its pages are freed by punching holes.

#ifndef UNITHEAP_RUNTIME_OS_SHARED_MEMORY_H_
#define UNITHEAP_RUNTIME_OS_SHARED_MEMORY_H_

#include <cstddef>

#include "absl/status/status.h"
#include "runtime/os/virtual_memory.h"

namespace unitheap {

// Outside `range` it is the system's memory.
class SharedMemory : public VirtualMemory {
 public:
  // `writable` is where `range` is mapped for writing, which may be itself.
  SharedMemory(MemoryRange range, std::byte* writable, Access usual)
      : range_(range), writable_(writable), usual_(usual) {}

  absl::Status Replace(MemoryRange range) override;
  absl::Status Commit(MemoryRange range) override;
  bool IsShared() const override { return true; }
  absl::Status Discard(MemoryRange range) override;
  bool InstallGuards(MemoryRange /*range*/) override { return false; }
  bool HasForeignMapping(MemoryRange /*range*/) override { return false; }
  bool HasHugePages(Bytes /*size*/) const override { return false; }

  MemoryRange WritableView(MemoryRange range) const {
    return {writable_ + (range.data() - range_.data()), range.size()};
  }

 private:
  bool Holds(MemoryRange range) const {
    return range.data() >= range_.data() &&
           range.data() < range_.data() + range_.size();
  }

  const MemoryRange range_;
  std::byte* const writable_;
  const Access usual_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_SHARED_MEMORY_H_
