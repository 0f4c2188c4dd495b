// Tells which file, and which of its symbols, an address of this process is in.

#ifndef UNITHEAP_RUNTIME_OS_MODULES_H_
#define UNITHEAP_RUNTIME_OS_MODULES_H_

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

namespace unitheap {

// The program, or a shared library.
struct Module {
  std::string path;
  std::string build_id;
  uintptr_t bias = 0;  // Added to the addresses in the file.
  uintptr_t first = 0;
  uintptr_t end = 0;
  bool is_program = false;
};

struct Whereabouts {
  std::optional<size_t> module;  // An index.
  std::string symbol;            // Empty if the file has none for it.
};

// It takes a lock of the loader's.
std::vector<Module> LoadedModules();

// Fills in the value for each address. It reads the symbol table of each module
// that has any, unless the file has changed since it was loaded.
void Locate(const std::vector<Module>& modules,
            std::map<uintptr_t, Whereabouts>& addresses);

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_MODULES_H_
