#include "vm_iface/malloc/glibc_code.h"

#include <gnu/lib-names.h>
#include <link.h>

#include <span>

#include "absl/strings/match.h"

namespace unitheap::drop_in {

GlibcCode GlibcCode::Find() {
  const auto visit = [](dl_phdr_info* object, size_t /*size*/, void* context) {
    const bool is_libc = absl::EndsWith(object->dlpi_name, "/" LIBC_SO);
    if (!is_libc && !absl::EndsWith(object->dlpi_name, "/" LD_SO)) return 0;
    for (const auto& header :
         std::span(object->dlpi_phdr, object->dlpi_phnum)) {
      if (header.p_type == PT_LOAD && (header.p_flags & PF_X) != 0) {
        static_cast<GlibcCode*>(context)->segments_[is_libc ? 0 : 1] = {
            object->dlpi_addr + header.p_vaddr, header.p_memsz};
      }
    }
    return 0;
  };
  GlibcCode code;
  dl_iterate_phdr(visit, &code);
  return code;
}

}  // namespace unitheap::drop_in
