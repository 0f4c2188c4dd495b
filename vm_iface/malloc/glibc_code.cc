#include "vm_iface/malloc/glibc_code.h"

#include <gnu/lib-names.h>
#include <link.h>

#include <span>

#include "absl/strings/match.h"
#include "runtime/os/loaded_data.h"
#include "vm_iface/drop_in/symbol_table.h"

namespace unitheap::drop_in {

GlibcCode GlibcCode::Find() {
  GlibcCode code;
  ForEachLibrary([&](const dl_phdr_info& library) {
    const auto find = [&](const char* name, Segment& segment) {
      if (!absl::EndsWith(library.dlpi_name, name)) return;
      for (const auto& header :
           std::span(library.dlpi_phdr, library.dlpi_phnum)) {
        if (header.p_type == PT_LOAD && (header.p_flags & PF_X) != 0) {
          segment = {library.dlpi_addr + header.p_vaddr, header.p_memsz};
        }
      }
    };
    find("/" LIBC_SO, code.libc_);
    find("/" LD_SO, code.loader_);
    find("/" LIBGCC_S_SO, code.unwinder_);
    return false;
  });
  ForEachSymbolTable([&](const SymbolTable& table, Place place) {
    code.is_free_wrapped_ |=
        place == Place::kBefore && table.Find("free") != nullptr;
  });
  return code;
}

}  // namespace unitheap::drop_in
