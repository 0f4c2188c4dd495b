// The drop-ins that `run` can put under a program, and how it does so.

#ifndef UNITHEAP_TOOLS_RUN_DROP_INS_H_
#define UNITHEAP_TOOLS_RUN_DROP_INS_H_

#include <array>
#include <string>

#include "absl/status/status.h"

namespace unitheap::run {

struct DropIn {
  bool is_in_this_build() const { return installed != nullptr; }

  const char* flag;
  const char* replaces;
  // The library, from the folder that holds this command: where it is
  // installed, and where Bazel builds it.
  const char* installed = nullptr;
  const char* built = nullptr;
};

inline constexpr std::array kDropIns{
    DropIn{.flag = "--malloc",
           .replaces = "malloc and operator new",
           .installed = "../lib/libunitheap_malloc.so",
           .built = "../vm_iface/malloc/libunitheap_malloc.so"},
    DropIn{.flag = "--gc", .replaces = "Boehm GC"},
};

// Sets this process's environment so that programs load `drop_in`.
absl::Status Preload(const DropIn& drop_in);

}  // namespace unitheap::run

#endif  // UNITHEAP_TOOLS_RUN_DROP_INS_H_
