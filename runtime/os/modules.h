// Tells which file, and which of its symbols, an address of this process is in.

#ifndef UNITHEAP_RUNTIME_OS_MODULES_H_
#define UNITHEAP_RUNTIME_OS_MODULES_H_

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace unitheap {

// The program, or a shared library.
struct Module {
  std::string path;  // It ends in " (deleted)" if the file was replaced.
  std::string file;  // What to open.
  std::string build_id;
  uintptr_t bias = 0;  // Added to the addresses in the file.
  // From its code to the end of its data.
  uintptr_t first = 0;
  uintptr_t end = 0;
};

struct Whereabouts {
  std::optional<size_t> module;  // An index.
  std::string symbol;            // Empty if the file has none for it.
};

// It asks /proc and not the loader, whose lock a thread may hold while it
// allocates, and so waits for one of ours.
std::vector<Module> LoadedModules();

// What tells a module from any other, even from one that is later loaded in its
// place.
struct ModuleIdentity {
  std::string_view name;      // The loader's. Empty for the program.
  std::string_view build_id;  // Empty for the program, or if it is not known.
};

struct RunningModule {
  ModuleIdentity identity;  // Valid while the module stays loaded.
  uintptr_t bias;
  uintptr_t first;
  uintptr_t end;
};

// `code` must be on this thread's stack of calls, which keeps its module
// loaded. It takes no lock, and calls neither malloc nor the kernel.
std::optional<RunningModule> ModuleRunning(uintptr_t code);

// The file of a module that may have been unloaded since. The result has a bias
// of 0 and holds every address, so Locate takes the addresses in the file.
Module FileOf(const ModuleIdentity& identity,
              const std::vector<Module>& loaded);

// Fills in the value for each address. It reads the symbol table of each module
// that has any.
void Locate(const std::vector<Module>& modules,
            std::map<uintptr_t, Whereabouts>& addresses);

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_MODULES_H_
