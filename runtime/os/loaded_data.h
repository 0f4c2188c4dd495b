// The program and the libraries that it has loaded, and their writable data.

#ifndef UNITHEAP_RUNTIME_OS_LOADED_DATA_H_
#define UNITHEAP_RUNTIME_OS_LOADED_DATA_H_

#include <link.h>

#include <cstddef>
#include <span>

#include "absl/functional/function_ref.h"

namespace unitheap {

// Visits the program and then each library, until `visit` gives true.
void ForEachLibrary(absl::FunctionRef<bool(const dl_phdr_info&)> visit);

// No library is loaded or unloaded while `body` runs, and no other thread holds
// the lock that ForEachDataSegment takes.
void WithLibrariesFixed(absl::FunctionRef<void()> body);

// The program's own `library` is "". What is read-only after relocation is left
// out.
void ForEachDataSegment(
    absl::FunctionRef<void(const char* library, std::span<std::byte> data)>
        visit);

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_LOADED_DATA_H_
