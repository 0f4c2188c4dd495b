// Purges pages that a space keeps, but that hold nothing.

#ifndef UNITHEAP_RUNTIME_PAGES_PURGE_INSIDE_H_
#define UNITHEAP_RUNTIME_PAGES_PURGE_INSIDE_H_

#include "runtime/os/virtual_memory.h"
#include "runtime/pages/clearing.h"
#include "runtime/pages/page_resource.h"

namespace unitheap {

// Purges the whole OS pages within `unused`, a part of the space's blocks, if
// the OS agrees. They stay used, and so go on counting as resident.
inline void PurgePagesIn(const PageResource& pages, MemoryRange unused) {
  VirtualMemory& os = pages.reservation().os();
  unused = WholePagesIn(unused, os.PageSize());
  if (unused.empty()) return;
  pages.reservation().frames().Break(
      {pages.reservation().addresses().PageOf(unused.data()),
       PagesToHold(Bytes(unused.size()))});
  os.Discard(unused).IgnoreError();
}

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_PURGE_INSIDE_H_
