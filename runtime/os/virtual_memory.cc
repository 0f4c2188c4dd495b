#include "runtime/os/virtual_memory.h"

#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <cstdlib>
#include <string>

#include "absl/cleanup/cleanup.h"
#include "runtime/os/huge_page_settings.h"
#include "runtime/os/kernel_files.h"

namespace unitheap {
namespace {

absl::Status Check(int result, const char* call) {
  return result == 0 ? absl::OkStatus() : absl::ErrnoToStatus(errno, call);
}

static_assert(static_cast<int>(Access::kRead) == PROT_READ &&
              static_cast<int>(Access::kWrite) == PROT_WRITE &&
              static_cast<int>(Access::kExecute) == PROT_EXEC);

// Advice that glibc 2.36 has no names for.
constexpr int kCollapse = 25;
constexpr int kGuardInstall = 102;
constexpr int kGuardRemove = 103;

constexpr int kReserved = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;

// For a call whose failure is no news, and which `free` may lead to.
[[nodiscard]] auto KeepErrno() {
  return absl::Cleanup([saved = errno] { errno = saved; });
}

// Gives errno, or zero.
int Advise(MemoryRange range, int advice) {
  const auto keep = KeepErrno();
  return madvise(range.data(), range.size(), advice) == 0 ? 0 : errno;
}

absl::Status FinishReserving(MemoryRange range) {
  // After mlockall(MCL_FUTURE), committing would fill the range at once, unless
  // it is first told to lock pages as they are touched. Only a locked mapping
  // refuses this advice.
  if (Advise(range.first(1), MADV_DONTNEED) == EINVAL &&
      mlock2(range.data(), range.size(), MLOCK_ONFAULT) != 0) {
    return absl::ErrnoToStatus(errno, "mlock2");
  }
  // Without this advice, a core file is only larger.
  Advise(range, MADV_DONTDUMP);
  return absl::OkStatus();
}

}  // namespace

VirtualMemory& VirtualMemory::System() {
  static auto* const system = new VirtualMemory;
  return *system;
}

Bytes VirtualMemory::PageSize() const {
  return Bytes(static_cast<size_t>(sysconf(_SC_PAGESIZE)));
}

std::optional<Bytes> VirtualMemory::AddressRoom() const {
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) {
    return std::nullopt;
  }
  // The first field is the size of all mappings, in pages.
  const std::string sizes =
      ReadKernelFile("/proc/thread-self/statm").value_or("0");
  const Bytes mapped = PageSize() * std::strtoul(sizes.c_str(), nullptr, 10);
  return std::max(Bytes(limit.rlim_cur), mapped) - mapped;
}

absl::StatusOr<MemoryRange> VirtualMemory::Reserve(Bytes size, std::byte* at) {
  void* const first = mmap(at, size.value(), PROT_NONE, kReserved, -1, 0);
  if (first == MAP_FAILED) return absl::ErrnoToStatus(errno, "mmap");
  const MemoryRange range(static_cast<std::byte*>(first), size.value());
  const absl::Status status = at != nullptr && first != at
                                  ? absl::ErrnoToStatus(EEXIST, "mmap")
                                  : FinishReserving(range);
  if (status.ok()) return range;
  munmap(first, size.value());
  return status;
}

absl::Status VirtualMemory::Replace(MemoryRange range) {
  if (mmap(range.data(), range.size(), PROT_NONE, kReserved | MAP_FIXED, -1,
           0) == MAP_FAILED) {
    return absl::ErrnoToStatus(errno, "mmap");
  }
  FinishReserving(range).IgnoreError();  // The old contents are gone.
  return absl::OkStatus();
}

absl::Status VirtualMemory::MapFile(MemoryRange range, Access access,
                                    FilePart file) {
  struct stat about {};
  if (fstat(file.fd, &about) != 0) return absl::ErrnoToStatus(errno, "fstat");
  const auto size = static_cast<uint64_t>(about.st_size);
  const size_t before_last_page = range.size() - PageSize().value();
  if (S_ISREG(about.st_mode) &&
      (file.offset >= size || size - file.offset <= before_last_page)) {
    return absl::InvalidArgumentError(
        "the file ends before the range's last page");
  }
  const auto map = [&](void* at, int flags) {
    return mmap(at, range.size(), static_cast<int>(access),
                flags | (file.shared ? MAP_SHARED : MAP_PRIVATE), file.fd,
                static_cast<off_t>(file.offset));
  };
  // A file that refuses a fixed mapping can leave a hole, so it is asked first.
  void* const trial = map(nullptr, 0);
  if (trial == MAP_FAILED) return absl::ErrnoToStatus(errno, "mmap");
  munmap(trial, range.size());
  return Check(map(range.data(), MAP_FIXED) == MAP_FAILED, "mmap");
}

absl::Status VirtualMemory::Commit(MemoryRange range) {
  if (mprotect(range.data(), range.size(), PROT_READ | PROT_WRITE) != 0) {
    return absl::ErrnoToStatus(errno, "making a mapping writable");
  }
  madvise(range.data(), range.size(), MADV_DODUMP);
  return absl::OkStatus();
}

absl::Status VirtualMemory::Unmap(MemoryRange range) {
  return Check(munmap(range.data(), range.size()), "munmap");
}

// MADV_FREE would leave the pages resident, and their contents uncertain.
absl::Status VirtualMemory::Discard(MemoryRange range) {
  return Check(madvise(range.data(), range.size(), MADV_DONTNEED),
               "madvise(MADV_DONTNEED)");
}

absl::Status VirtualMemory::SetAccess(MemoryRange range, Access access) {
  return Check(mprotect(range.data(), range.size(), static_cast<int>(access)),
               "mprotect");
}

// Cutting a mapping in three takes two more, and no memory.
bool VirtualMemory::IsOutOfMappings() const {
  const auto keep = KeepErrno();
  const size_t page = PageSize().value();
  void* const first = mmap(nullptr, 3 * page, PROT_NONE, kReserved, -1, 0);
  if (first == MAP_FAILED) {
    rlimit limit{};
    return getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur == RLIM_INFINITY;
  }
  const bool refused =
      mprotect(static_cast<std::byte*>(first) + page, page, PROT_READ) != 0;
  munmap(first, 3 * page);
  return refused;
}

bool VirtualMemory::InstallGuards(MemoryRange range) {
  return Advise(range, kGuardInstall) == 0;
}

void VirtualMemory::RemoveGuards(MemoryRange range) {
  Advise(range, kGuardRemove);
}

// The kernel takes this advice for private anonymous memory only. EAGAIN means
// that it would have, but for vm.max_map_count.
bool VirtualMemory::HasForeignMapping(MemoryRange range) {
  const int refusal = Advise(range, MADV_WIPEONFORK);
  Advise(range, MADV_KEEPONFORK);
  return refusal != 0 && refusal != EAGAIN;
}

// glibc's msync is a cancellation point.
bool VirtualMemory::IsLocked(MemoryRange range) const {
  const auto keep = KeepErrno();
  return syscall(SYS_msync, range.data(), range.size(), MS_INVALIDATE) != 0 &&
         errno == EBUSY;
}

// The sanitizers replace munlock by a call that does nothing.
void VirtualMemory::SetLocked(MemoryRange range, bool locked) {
  const auto keep = KeepErrno();
  syscall(locked ? SYS_mlock2 : SYS_munlock, range.data(), range.size(),
          MLOCK_ONFAULT);
}

void VirtualMemory::ForgetAdvice(MemoryRange range) {
  for (const int advice :
       {MADV_DOFORK, MADV_KEEPONFORK, MADV_NORMAL, kGuardRemove}) {
    Advise(range, advice);
  }
}

absl::Status VirtualMemory::SetHugePages(MemoryRange range, bool wanted) {
  const int advice = wanted ? MADV_HUGEPAGE : MADV_NOHUGEPAGE;
  return Check(madvise(range.data(), range.size(), advice),
               "madvise for transparent huge pages");
}

bool VirtualMemory::HasHugePages(Bytes size) const {
  static constinit std::atomic<size_t> known{SIZE_MAX};
  if (known == SIZE_MAX) {
    const bool disabled = prctl(PR_GET_THP_DISABLE, 0, 0, 0, 0) == 1;
    known = disabled ? 0 : ReadHugePageSize().value();
  }
  return Bytes(known) == size;
}

void VirtualMemory::Collapse(MemoryRange range) { Advise(range, kCollapse); }

// mincore(2) would need no file, but service sandboxes kill a process for it.
std::optional<Bytes> VirtualMemory::WrittenIn(MemoryRange range) const {
  // Present and mapped just once, unlike the zero page that a read brings.
  constexpr uint64_t kWritten = uint64_t{1} << 63 | uint64_t{1} << 56;
  const size_t page = PageSize().value();
  std::array<uint64_t, 512> entries{};
  const size_t count = std::min(range.size() / page, entries.size());
  const size_t first = reinterpret_cast<uintptr_t>(range.data()) / page;
  if (!ReadKernelFileAt(
          "/proc/thread-self/pagemap", first * sizeof(uint64_t),
          std::as_writable_bytes(std::span(entries).first(count)))) {
    return std::nullopt;
  }
  return Bytes(page) *
         static_cast<size_t>(std::count_if(
             entries.data(), entries.data() + count,
             [](uint64_t entry) { return (entry & kWritten) == kWritten; }));
}

}  // namespace unitheap
