#include "vm_iface/drop_in/libc_redirect.h"

#include <gnu/lib-names.h>
#include <sys/auxv.h>
#include <sys/mman.h>

#include <atomic>
#include <cstdint>
#include <optional>
#include <string_view>

#include "vm_iface/drop_in/symbol_table.h"

namespace unitheap::drop_in {
namespace {

// A drop-in defines some or all of these. Its `syscall` and `_exit` call the C
// library's, which must stay to be found. glibc's reallocarray calls realloc.
constexpr std::string_view kNames[] = {"__libc_calloc",
                                       "__libc_free",
                                       "__libc_mallinfo",
                                       "__libc_malloc",
                                       "__libc_memalign",
                                       "__libc_pvalloc",
                                       "__libc_realloc",
                                       "__libc_valloc",
                                       "aligned_alloc",
                                       "calloc",
                                       "cfree",
                                       "free",
                                       "free_aligned_sized",
                                       "free_sized",
                                       "mallinfo",
                                       "mallinfo2",
                                       "malloc",
                                       "malloc_trim",
                                       "malloc_usable_size",
                                       "memalign",
                                       "posix_memalign",
                                       "pvalloc",
                                       "realloc",
                                       "setns",
                                       "unshare",
                                       "valloc"};

// Sets the access to a whole segment, so that it stays one mapping.
bool Protect(const SymbolTable& table, const SymbolTable::Segment& segment,
             ElfW(Word) flags) {
  const uintptr_t first = table.base() + segment.p_vaddr;
  const uintptr_t padding = first % getauxval(AT_PAGESZ);
  const int access = PROT_READ | ((flags & PF_W) != 0 ? PROT_WRITE : 0) |
                     ((flags & PF_X) != 0 ? PROT_EXEC : 0);
  return mprotect(reinterpret_cast<void*>(first - padding),
                  segment.p_memsz + padding, access) == 0;
}

void Redirect(const SymbolTable& libc, const SymbolTable& ours) {
  const SymbolTable::Segment* const segment = libc.SegmentOf(libc.symbols());
  if (segment == nullptr || !Protect(libc, *segment, segment->p_flags | PF_W)) {
    return;
  }
  for (const std::string_view name : kNames) {
    const void* const code = ours.Find(name);
    if (code == nullptr) continue;
    libc.ForEachDefinition(name, [&](const SymbolTable::Symbol& symbol) {
      // The loader adds the base again, and the sum wraps around if need be.
      std::atomic_ref(const_cast<SymbolTable::Symbol&>(symbol).st_value) =
          reinterpret_cast<uintptr_t>(code) - libc.base();
    });
  }
  Protect(libc, *segment, segment->p_flags);
}

}  // namespace

void RedirectLibc() {
  std::optional<SymbolTable> ours;
  ForEachSymbolTable([&](const SymbolTable& table, Place place) {
    if (place == Place::kOurs && !table.file_name().empty()) ours = table;
    if (table.file_name() != LIBC_SO) return;
    if (ours.has_value()) Redirect(table, *ours);
  });
}

}  // namespace unitheap::drop_in
