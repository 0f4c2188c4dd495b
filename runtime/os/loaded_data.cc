#include "runtime/os/loaded_data.h"

#include <algorithm>
#include <cstdint>

namespace unitheap {

void ForEachLibrary(absl::FunctionRef<bool(const dl_phdr_info&)> visit) {
  dl_iterate_phdr(
      [](dl_phdr_info* library, size_t /*size*/, void* context) {
        return (*static_cast<decltype(visit)*>(context))(*library) ? 1 : 0;
      },
      &visit);
}

void WithLibrariesFixed(absl::FunctionRef<void()> body) {
  ForEachLibrary([&](const dl_phdr_info& /*first*/) {
    body();
    return true;
  });
}

void ForEachDataSegment(
    absl::FunctionRef<void(const char*, std::span<std::byte>)> visit) {
  ForEachLibrary([&](const dl_phdr_info& library) {
    const std::span headers(library.dlpi_phdr, library.dlpi_phnum);
    for (const ElfW(Phdr) & segment : headers) {
      if (segment.p_type != PT_LOAD || (segment.p_flags & PF_W) == 0) continue;
      uintptr_t first = segment.p_vaddr;
      const uintptr_t end = first + segment.p_memsz;
      for (const ElfW(Phdr) & fixed : headers) {
        if (fixed.p_type == PT_GNU_RELRO && fixed.p_vaddr == first) {
          first = std::min(first + fixed.p_memsz, end);
        }
      }
      visit(library.dlpi_name,
            {reinterpret_cast<std::byte*>(library.dlpi_addr + first),
             end - first});
    }
    return false;
  });
}

}  // namespace unitheap
