#include "runtime/pages/release_guard.h"

#include <cstring>

namespace unitheap {
namespace {

// A page that the OS discarded is zero instead, even if the call then failed.
bool IsPoisonOrZero(const std::byte* page) {
  const auto fill = static_cast<uint8_t>(page[0]);
  return (fill == ReleaseGuard::kPoisonByte || fill == 0) &&
         std::memcmp(page, page + 1, kPageBytes - 1) == 0;
}

}  // namespace

void ReleaseGuard::Guard(PageRange range) const {
  const MemoryRange memory = space_.addresses().MemoryOf(range);
  if (checks_contents()) {
    // An allocator may have poisoned parts of its block.
    AsanUnpoison(memory.data(), memory.size());
    valgrind::MarkUndefined(memory.data(), memory.size());
    std::memset(memory.data(), kPoisonByte, memory.size());
  }
  if (mode_ == ReleasedPages::kProtect) SetAccessible(range, false);
  AsanPoison(memory.data(), memory.size());
  valgrind::MarkNoAccess(memory.data(), memory.size());
}

Error ReleaseGuard::Unguard(PageRange range) const {
  if (mode_ == ReleasedPages::kProtect && !SetAccessible(range, true)) {
    return Error::kOutOfMemory;
  }
  const MemoryRange memory = space_.addresses().MemoryOf(range);
  AsanUnpoison(memory.data(), memory.size());
  valgrind::MarkDefined(memory.data(), memory.size());
  if (checks_contents() && !IsUntouched(range)) {
    Guard(range);
    return Error::kCorrupt;
  }
  valgrind::MarkUndefined(memory.data(), memory.size());
  return Error::kOk;
}

bool ReleaseGuard::SetAccessible(PageRange range, bool accessible) const {
  // Where OS pages are larger than ours, one that a neighbour shares stays
  // open.
  const Pages os_page = PagesToHold(space_.os().PageSize());
  const PageRange whole =
      accessible ? RoundOutward(range, os_page) : RoundInward(range, os_page);
  if (whole.size == Pages(0)) return true;
  if (space_.os()
          .SetAccess(space_.addresses().MemoryOf(whole),
                     accessible ? Access::kWrite : Access::kNone)
          .ok()) {
    return true;
  }
  // The process is out of mappings, which the VM needs too. Opening everything
  // merges ours into one; the poison still guards what was released so far.
  return space_.MakeAllWritable();
}

bool ReleaseGuard::IsUntouched(PageRange range) const {
  for (Page page = range.first; page < range.end(); page += Pages(1)) {
    if (!IsPoisonOrZero(space_.addresses().AddressOf(page))) return false;
  }
  return true;
}

}  // namespace unitheap
