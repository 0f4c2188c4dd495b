#include "runtime/os/virtual_memory.h"

#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <string>

#include "runtime/os/kernel_files.h"

namespace unitheap {
namespace {

absl::Status Check(int result, const char* call) {
  return result == 0 ? absl::OkStatus() : absl::ErrnoToStatus(errno, call);
}

// Zero if huge pages are switched off.
Bytes ReadHugePageSize() {
  std::array<char, 64> mode{};
  std::array<char, 64> size{};
  const auto read = [](const char* path, std::span<char> text) {
    return ReadKernelFileAt(
        path, 0, std::as_writable_bytes(text.first(text.size() - 1)));
  };
  const bool on =
      prctl(PR_GET_THP_DISABLE, 0, 0, 0, 0) != 1 &&
      read("/sys/kernel/mm/transparent_hugepage/enabled", mode) &&
      read("/sys/kernel/mm/transparent_hugepage/hpage_pmd_size", size) &&
      std::strstr(mode.data(), "[never]") == nullptr;
  return Bytes(on ? std::strtoul(size.data(), nullptr, 10) : 0);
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
  void* const first = mmap(at, size.value(), PROT_NONE,
                           MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (first == MAP_FAILED) return absl::ErrnoToStatus(errno, "mmap");
  const auto give_up = [&](int cause, const char* call) {
    munmap(first, size.value());
    return absl::ErrnoToStatus(cause, call);
  };
  if (at != nullptr && first != at) return give_up(EEXIST, "mmap");
  // After mlockall(MCL_FUTURE), committing would fill the range at once, unless
  // it is first told to lock pages as they are touched. Only a locked mapping
  // refuses this advice.
  const bool locked = madvise(first, 1, MADV_DONTNEED) != 0 && errno == EINVAL;
  if (locked && mlock2(first, size.value(), MLOCK_ONFAULT) != 0) {
    return give_up(errno, "mlock2");
  }
  // Without this advice, a core file is only larger.
  madvise(first, size.value(), MADV_DONTDUMP);
  return MemoryRange(static_cast<std::byte*>(first), size.value());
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
  const int protection = (access >= Access::kRead ? PROT_READ : PROT_NONE) |
                         (access == Access::kWrite ? PROT_WRITE : PROT_NONE);
  return Check(mprotect(range.data(), range.size(), protection), "mprotect");
}

absl::Status VirtualMemory::SetHugePages(MemoryRange range, bool wanted) {
  const int advice = wanted ? MADV_HUGEPAGE : MADV_NOHUGEPAGE;
  return Check(madvise(range.data(), range.size(), advice),
               "madvise for transparent huge pages");
}

bool VirtualMemory::HasHugePages(Bytes size) const {
  static constinit std::atomic<size_t> known{SIZE_MAX};
  if (known == SIZE_MAX) known = ReadHugePageSize().value();
  return Bytes(known) == size;
}

void VirtualMemory::Collapse(MemoryRange range) {
  constexpr int kCollapse = 25;  // MADV_COLLAPSE, which glibc 2.36 lacks.
  const int saved = errno;
  madvise(range.data(), range.size(), kCollapse);
  errno = saved;
}

// mincore(2) would need no file, but service sandboxes kill a process for it.
Bytes VirtualMemory::WrittenIn(MemoryRange range) const {
  // Present and mapped just once, unlike the zero page that a read brings.
  constexpr uint64_t kWritten = uint64_t{1} << 63 | uint64_t{1} << 56;
  const size_t page = PageSize().value();
  std::array<uint64_t, 512> entries{};
  const size_t count = std::min(range.size() / page, entries.size());
  const size_t first = reinterpret_cast<uintptr_t>(range.data()) / page;
  if (!ReadKernelFileAt(
          "/proc/thread-self/pagemap", first * sizeof(uint64_t),
          std::as_writable_bytes(std::span(entries).first(count)))) {
    return Bytes(0);
  }
  return Bytes(page) *
         static_cast<size_t>(std::count_if(
             entries.data(), entries.data() + count,
             [](uint64_t entry) { return (entry & kWritten) == kWritten; }));
}

}  // namespace unitheap
