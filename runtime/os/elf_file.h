// Reads the two things of a 64-bit ELF file that name an address: its build id
// and its symbols. Lines are left to the command, which may spend memory.

#ifndef UNITHEAP_RUNTIME_OS_ELF_FILE_H_
#define UNITHEAP_RUNTIME_OS_ELF_FILE_H_

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "absl/functional/function_ref.h"

namespace unitheap {

// The GNU build id among the notes of a segment or section; empty if none is.
std::string_view BuildIdIn(std::string_view notes);

// One that is missing or malformed has no build id and no symbols.
class ElfFile {
 public:
  explicit ElfFile(const char* path);
  ~ElfFile();
  ElfFile(const ElfFile&) = delete;
  ElfFile& operator=(const ElfFile&) = delete;

  std::string_view BuildId() const;
  // Visits its functions and variables, exported or not.
  void ForEachSymbol(absl::FunctionRef<void(std::string_view name,
                                            uintptr_t first, size_t bytes)>
                         visit) const;

 private:
  std::string_view bytes_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_ELF_FILE_H_
