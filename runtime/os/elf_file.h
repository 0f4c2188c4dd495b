// Reads what a 64-bit ELF file needs to name an address. Lines are left to the
// command, which may spend memory.

#ifndef UNITHEAP_RUNTIME_OS_ELF_FILE_H_
#define UNITHEAP_RUNTIME_OS_ELF_FILE_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "absl/functional/function_ref.h"

namespace unitheap {

// One that is missing or malformed has no build id and no symbols.
class ElfFile {
 public:
  explicit ElfFile(const char* path);
  ~ElfFile();
  ElfFile(const ElfFile&) = delete;
  ElfFile& operator=(const ElfFile&) = delete;

  // In the file's own addresses.
  struct Layout {
    uintptr_t address;  // Of the code that is mapped from `offset` on.
    uintptr_t end;      // Of all that is loaded.
  };
  std::optional<Layout> LayoutAround(size_t offset) const;

  std::string_view BuildId() const;
  // Visits its functions and variables, exported or not.
  void ForEachSymbol(absl::FunctionRef<void(std::string_view name,
                                            uintptr_t first, size_t bytes)>
                         visit) const;

 private:
  std::string_view bytes_;
};

// The build id of a library that is loaded from `first` on, with `bias` added
// to its file's addresses. Empty if it has none, or its headers are not there.
std::string_view LoadedBuildId(const void* first, uintptr_t bias);

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_ELF_FILE_H_
