// What the kernel's settings allow of transparent huge pages.

#ifndef UNITHEAP_RUNTIME_OS_HUGE_PAGE_SETTINGS_H_
#define UNITHEAP_RUNTIME_OS_HUGE_PAGE_SETTINGS_H_

#include "freelist/quantity.h"

namespace unitheap {

// The size of the huge page that advice brings, or zero if it brings none. It
// calls no malloc.
Bytes ReadHugePageSize(
    const char* folder = "/sys/kernel/mm/transparent_hugepage");

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_HUGE_PAGE_SETTINGS_H_
