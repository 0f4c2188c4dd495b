// Shows AddressSanitizer and valgrind's memcheck which bytes the VM may touch.

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_BLOCK_WATCH_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_BLOCK_WATCH_H_

#include <cstddef>
#include <cstring>
#include <optional>

#include "freelist/quantity.h"
#include "runtime/os/sanitizer.h"
#include "runtime/os/valgrind.h"

namespace unitheap::malloc_heap {

// Clears a new block, with its padding: a VM that asks for the usable size
// expects zeros throughout. Only `bytes` stay accessible.
inline void* ClearBlock(void* block, Bytes bytes, Bytes usable) {
  AsanUnpoison(block, usable.value());
  void* const cleared = std::memset(block, 0, usable.value());
  AsanPoison(block, usable.value());
  AsanUnpoison(block, bytes.value());
  return cleared;
}

// To both, all of a heap's pages are out of bounds but the requested bytes of
// live blocks. Outside them, each call is one test.
class BlockWatch {
 public:
  bool under_valgrind() const { return under_valgrind_; }
  bool active() const { return kAsanEnabled || under_valgrind_; }

  // While the result lasts, this thread may use headers and links.
  [[nodiscard]] std::optional<valgrind::Unwatched> LookAway() const {
    return valgrind::UnwatchedIf(under_valgrind_);
  }

  // For pages that are new to the heap, which start out accessible.
  void NoteReserved(const void* first, Bytes bytes) const {
    AsanPoison(first, bytes.value());
    if (under_valgrind_) valgrind::MarkNoAccess(first, bytes.value());
  }

  void NoteAllocated(const void* block, Bytes bytes, bool zeroed) const {
    AsanUnpoison(block, bytes.value());
    if (under_valgrind_) pool_.NoteAllocated(block, bytes.value(), zeroed);
  }

  // How many bytes of a live block the VM may have written.
  Bytes Accessible(const void* block, Bytes usable) const {
    if (!under_valgrind_) return usable;
    return Bytes(valgrind::CountAccessible(block, usable.value()));
  }

  // `before` is what Accessible gave before the block was resized in place.
  void NoteResized(const void* block, Bytes before, Bytes bytes,
                   Bytes usable) const {
    AsanPoison(block, usable.value());
    AsanUnpoison(block, bytes.value());
    if (!under_valgrind_) return;
    pool_.NoteResized(block, before.value(), bytes.value());
    valgrind::MarkNoAccess(static_cast<const std::byte*>(block) + bytes.value(),
                           (usable - bytes).value());
  }

  // The VM may use all that it is told of.
  void NoteMeasured(const void* block, Bytes usable) const {
    AsanUnpoison(block, usable.value());
    if (!under_valgrind_) return;
    pool_.NoteResized(block, Accessible(block, usable).value(), usable.value());
  }

  // Under valgrind only, and before the block can be allocated again.
  void NoteFreed(const void* block) const { pool_.NoteFreed(block); }

 private:
  const bool under_valgrind_ = valgrind::IsRunning();
  const valgrind::Pool pool_;
};

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_BLOCK_WATCH_H_
