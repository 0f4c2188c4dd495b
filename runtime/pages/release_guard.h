// Catches the use of pages after their release.

#ifndef UNITHEAP_RUNTIME_PAGES_RELEASE_GUARD_H_
#define UNITHEAP_RUNTIME_PAGES_RELEASE_GUARD_H_

#include <atomic>
#include <cstdint>

#include "freelist/result.h"
#include "runtime/base/page.h"
#include "runtime/os/sanitizer.h"
#include "runtime/os/valgrind.h"
#include "runtime/pages/address_space.h"

namespace unitheap {

enum class ReleasedPages : uint8_t {
  kKeep,     // Only AddressSanitizer and valgrind watch them.
  kPoison,   // Filled with a pattern that is checked at the next acquire.
  kProtect,  // Poisoned, and made inaccessible as far as the OS allows.
};

class ReleaseGuard {
 public:
  static constexpr uint8_t kPoisonByte = 0xdb;

  ReleaseGuard(ReleasedPages mode, AddressSpace& space)
      : mode_(mode), space_(space) {}

  // If not, pages must not rest in thread caches, where they are not guarded.
  bool allows_caches() const { return !checks_contents() && !under_valgrind_; }
  // If not, Guard and Unguard do nothing.
  bool active() const { return kAsanEnabled || !allows_caches(); }
  bool checks_contents() const { return mode_ != ReleasedPages::kKeep; }

  // For pages that are about to be free.
  void Guard(PageRange range) const;
  // The same for pages that are zero, and must stay untouched.
  void Protect(PageRange range) const;

  // For pages that were just acquired. On failure they are guarded, and the
  // caller frees them: kCorrupt if they were written while free, and
  // kOutOfMemory if the OS would not make them accessible.
  Error Unguard(PageRange range) const;

  // Tells, once, that the OS refused a call above, and that it may help to
  // Unprotect every run of free pages. The poison goes on guarding those.
  bool NeedsMappings() const;
  void Unprotect(PageRange run) const;

 private:
  bool SetAccess(PageRange range, Access access) const;
  bool IsUntouched(PageRange range) const;

  const ReleasedPages mode_;
  const bool under_valgrind_ = valgrind::IsRunning();
  AddressSpace& space_;
  mutable std::atomic<bool> has_protected_{false};
  mutable std::atomic<bool> was_refused_{false};
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_RELEASE_GUARD_H_
