// Purges pages that a space keeps, but that hold nothing.

#ifndef UNITHEAP_RUNTIME_PAGES_PURGE_INSIDE_H_
#define UNITHEAP_RUNTIME_PAGES_PURGE_INSIDE_H_

#include <cstddef>
#include <cstdint>

#include "runtime/os/virtual_memory.h"
#include "runtime/pages/page_resource.h"

namespace unitheap {

// Purges the whole OS pages within `unused`, a part of the space's blocks, if
// the OS agrees. They stay used, and so go on counting as resident.
inline void PurgePagesIn(const PageResource& pages, MemoryRange unused) {
  VirtualMemory& os = pages.reservation().os();
  const size_t page = os.PageSize().value();
  const size_t head = -reinterpret_cast<uintptr_t>(unused.data()) % page;
  if (unused.size() < head + page) return;
  unused = unused.subspan(head, (unused.size() - head) / page * page);
  pages.reservation().frames().Break(
      {pages.reservation().addresses().PageOf(unused.data()),
       PagesToHold(Bytes(unused.size()))});
  os.Discard(unused).IgnoreError();
}

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_PURGE_INSIDE_H_
