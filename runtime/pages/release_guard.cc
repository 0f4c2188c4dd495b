#include "runtime/pages/release_guard.h"

#include <cstring>

#include "runtime/pages/shortage.h"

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
  Protect(range);
  AsanPoison(memory.data(), memory.size());
  valgrind::MarkNoAccess(memory.data(), memory.size());
}

// Where OS pages are larger than ours, one that a neighbour shares stays open.
void ReleaseGuard::Protect(PageRange range) const {
  if (mode_ == ReleasedPages::kProtect &&
      SetAccess(RoundInward(range, PagesToHold(space_.os().PageSize())),
                Access::kNone)) {
    has_protected_ = true;
  }
}

Error ReleaseGuard::Unguard(PageRange range) const {
  if (mode_ == ReleasedPages::kProtect &&
      !SetAccess(RoundOutward(range, PagesToHold(space_.os().PageSize())),
                 Access::kReadWrite)) {
    last_shortage = Shortage::OfOs(space_.os(), range.size);
    has_protected_ = true;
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

bool ReleaseGuard::NeedsMappings() const {
  return was_refused_ && was_refused_.exchange(false) &&
         has_protected_.exchange(false);
}

void ReleaseGuard::Unprotect(PageRange run) const {
  run = RoundInward(run, PagesToHold(space_.os().PageSize()));
  if (!SetAccess(run, Access::kReadWrite)) has_protected_ = true;
}

bool ReleaseGuard::SetAccess(PageRange range, Access access) const {
  if (range.size == Pages(0) ||
      space_.os().SetAccess(space_.addresses().MemoryOf(range), access).ok()) {
    return true;
  }
  was_refused_ = true;
  return false;
}

bool ReleaseGuard::IsUntouched(PageRange range) const {
  for (Page page = range.first; page < range.end(); page += Pages(1)) {
    if (!IsPoisonOrZero(space_.addresses().AddressOf(page))) return false;
  }
  return true;
}

}  // namespace unitheap
