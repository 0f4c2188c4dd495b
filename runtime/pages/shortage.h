// Why a thread's last request for pages was refused. It travels beside
// Error::kOutOfMemory, so that hot paths go on returning one byte.

#ifndef UNITHEAP_RUNTIME_PAGES_SHORTAGE_H_
#define UNITHEAP_RUNTIME_PAGES_SHORTAGE_H_

#include <cstdint>
#include <span>

#include "runtime/base/page.h"
#include "runtime/base/thread_record.h"
#include "runtime/os/virtual_memory.h"

namespace unitheap {

enum class Bound : uint8_t {
  kUnknown,
  kHeapLimit,
  kSpaceLimit,
  kReservation,
  kExtent,
  kMappings,
  kOsMemory,
};

struct Shortage {
  // For a system call that has just failed for want of something.
  static Shortage OfOs(const VirtualMemory& os, Pages wanted) {
    return {.bound = os.IsOutOfMappings() ? Bound::kMappings : Bound::kOsMemory,
            .wanted = wanted};
  }

  // Writes a phrase that ends in a null. It allocates nothing.
  void Describe(std::span<char> text) const;

  Bound bound = Bound::kUnknown;
  Pages wanted{};
  // Of the bound, if it is ours.
  Pages taken{};
  Pages size{};
  Pages reserve{};
};

// A request that succeeds, and whoever reports a failure, make it unknown.
UNITHEAP_THREAD_LOCAL inline Shortage last_shortage{};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_SHORTAGE_H_
