#include "runtime/os/modules.h"

#include <algorithm>
#include <filesystem>
#include <span>
#include <string_view>

#include "runtime/os/elf_file.h"
#include "runtime/os/loaded_data.h"

namespace unitheap {
namespace {

// It opens the program even after its file was replaced.
constexpr char kProgram[] = "/proc/self/exe";

Module Describe(const dl_phdr_info& library) {
  Module module{.path = library.dlpi_name,
                .build_id = {},
                .bias = library.dlpi_addr,
                .first = UINTPTR_MAX,
                .is_program = *library.dlpi_name == '\0'};
  for (const auto& segment : std::span(library.dlpi_phdr, library.dlpi_phnum)) {
    const uintptr_t first = module.bias + segment.p_vaddr;
    if (segment.p_type == PT_LOAD) {
      module.first = std::min(module.first, first);
      module.end = std::max(module.end, first + segment.p_memsz);
    } else if (segment.p_type == PT_NOTE && module.build_id.empty()) {
      module.build_id =
          BuildIdIn({reinterpret_cast<const char*>(first), segment.p_memsz});
    }
  }
  return module;
}

}  // namespace

std::vector<Module> LoadedModules() {
  std::vector<Module> modules;
  ForEachLibrary([&](const dl_phdr_info& library) {
    modules.push_back(Describe(library));
    return false;
  });
  for (Module& module : modules) {
    std::error_code error;
    if (module.is_program) {
      module.path = std::filesystem::read_symlink(kProgram, error);
    } else if (module.path.find('/') != std::string::npos) {
      module.path = std::filesystem::absolute(module.path, error);
    }
  }
  return modules;
}

void Locate(const std::vector<Module>& modules,
            std::map<uintptr_t, Whereabouts>& addresses) {
  const auto for_each_in = [&](uintptr_t first, uintptr_t end, auto visit) {
    for (auto one = addresses.lower_bound(first);
         one != addresses.end() && one->first < end; ++one) {
      visit(one->second);
    }
  };
  for (size_t i = 0; i < modules.size(); ++i) {
    const Module& module = modules[i];
    bool has_any = false;
    for_each_in(module.first, module.end, [&](Whereabouts& found) {
      found.module = i;
      has_any = true;
    });
    if (!has_any) continue;
    const ElfFile file(module.is_program ? kProgram : module.path.c_str());
    if (file.BuildId() != module.build_id) continue;
    file.ForEachSymbol([&](std::string_view name, uintptr_t at, size_t bytes) {
      at += module.bias;
      // Of a function's aliases, the shortest is usually the public one.
      for_each_in(at, at + bytes, [&](Whereabouts& found) {
        if (found.symbol.empty() || name.size() < found.symbol.size()) {
          found.symbol = name;
        }
      });
    });
  }
}

}  // namespace unitheap
