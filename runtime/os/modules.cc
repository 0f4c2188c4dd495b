#include "runtime/os/modules.h"

#include <cinttypes>
#include <cstdio>
#include <filesystem>

#include "runtime/os/elf_file.h"
#include "runtime/os/kernel_files.h"

namespace unitheap {
namespace {

struct Program {
  // Only the first folder is the program's under qemu-user, and only the second
  // once the main thread has gone.
  static Program Find() {
    for (const std::string folder : {"/proc/self/", "/proc/thread-self/"}) {
      std::error_code error;
      const std::string path =
          std::filesystem::read_symlink(folder + "exe", error);
      if (!error) return {path, folder + "exe", folder + "maps"};
    }
    return {};
  }

  std::string path;
  std::string link;  // It opens the program even after its file was replaced.
  std::string maps;
};

// A line of proc(5)'s maps file, if it is of a file's code.
std::optional<Module> ModuleIn(const std::string& line,
                               const Program& program) {
  Module module;
  char executable = 0;
  uintptr_t offset = 0;
  int path_at = 0;
  // NOLINTNEXTLINE(cert-err34-c): the kernel wrote the numbers.
  std::sscanf(line.c_str(),
              "%" SCNxPTR "-%" SCNxPTR " %*c%*c%c%*c %" SCNxPTR " %*s %*s %n",
              &module.first, &module.end, &executable, &offset, &path_at);
  module.path = line.substr(static_cast<size_t>(path_at));
  if (executable != 'x' || !module.path.starts_with('/')) return std::nullopt;
  module.file = module.path == program.path ? program.link : module.path;

  const ElfFile file(module.file.c_str());
  module.build_id = file.BuildId();
  const std::optional<ElfFile::Layout> layout = file.LayoutAround(offset);
  module.bias = module.first - (layout.has_value() ? layout->address : offset);
  if (layout.has_value()) module.end = module.bias + layout->end;
  return module;
}

}  // namespace

std::vector<Module> LoadedModules() {
  const Program program = Program::Find();
  const std::string maps = ReadKernelFile(program.maps).value_or("");
  std::vector<Module> modules;
  for (size_t at = 0, end = 0; (end = maps.find('\n', at)) != std::string::npos;
       at = end + 1) {
    const std::optional<Module> module =
        ModuleIn(maps.substr(at, end - at), program);
    if (module.has_value() &&
        (modules.empty() || module->first >= modules.back().end)) {
      modules.push_back(*module);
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
    const ElfFile file(module.file.c_str());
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
