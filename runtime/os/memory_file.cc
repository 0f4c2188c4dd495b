#include "runtime/os/memory_file.h"

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <cerrno>

namespace unitheap {

absl::StatusOr<MemoryFile> MemoryFile::Create(const char* name, Bytes size) {
  // Past this limit the kernel would raise SIGXFSZ.
  if (rlimit limit{};
      getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur < size.value()) {
    return absl::ResourceExhaustedError(
        "`ulimit -f` forbids a memory file of that size");
  }
  MemoryFile memory;
  memory.file_ = Descriptor(memfd_create(name, MFD_CLOEXEC));
  if (!memory.file_.is_open()) {
    return absl::ErrnoToStatus(errno, "memfd_create");
  }
  if (ftruncate(memory.file_.get(), static_cast<off_t>(size.value())) != 0) {
    return absl::ErrnoToStatus(errno, "ftruncate");
  }
  return memory;
}

absl::Status MemoryFile::MapOver(MemoryRange range, Access access) const {
  if (mmap(range.data(), range.size(), static_cast<int>(access),
           MAP_SHARED | MAP_FIXED, file_.get(), 0) == MAP_FAILED) {
    return absl::ErrnoToStatus(errno, "mapping a memory file");
  }
  // Writing a core file would fill every hole.
  madvise(range.data(), range.size(), MADV_DONTDUMP);
  return absl::OkStatus();
}

bool MemoryFile::WriteAt(Bytes offset, MemoryRange bytes) const {
  return lseek(file_.get(), static_cast<off_t>(offset.value()), SEEK_SET) >=
             0 &&
         file_.Write(
             {reinterpret_cast<const char*>(bytes.data()), bytes.size()});
}

}  // namespace unitheap
