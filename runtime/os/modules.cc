#include "runtime/os/modules.h"

#include <dlfcn.h>
#include <link.h>
#include <sys/auxv.h>

#include <cerrno>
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

Module FindProgram(const std::vector<Module>& loaded) {
  const uintptr_t entry = getauxval(AT_ENTRY);
  for (const Module& module : loaded) {
    if (module.first <= entry && entry < module.end) return module;
  }
  return {.path = program_invocation_name, .file = "", .build_id = ""};
}

// The loader's name may be relative or a link, and may lead elsewhere by now.
Module FindLibrary(const ModuleIdentity& identity,
                   const std::vector<Module>& loaded) {
  std::error_code error;
  std::string path = std::filesystem::canonical(identity.name, error);
  if (error) path = identity.name;
  const std::string build_id(identity.build_id);
  const std::string id_at_path(ElfFile(path.c_str()).BuildId());
  Module at_path = {path, path, build_id.empty() ? id_at_path : build_id};
  if (!build_id.empty() && build_id == id_at_path) return at_path;
  for (const Module& module : loaded) {
    if (build_id.empty() ? module.path == path + " (deleted)"
                         : module.build_id == build_id) {
      return module;
    }
  }
  return at_path;
}

}  // namespace

std::optional<RunningModule> ModuleRunning(uintptr_t code) {
  dl_find_object found;
  if (_dl_find_object(reinterpret_cast<void*>(code), &found) != 0) {
    return std::nullopt;
  }
  const link_map& loader = *found.dlfo_link_map;
  RunningModule module = {
      .identity = {loader.l_name != nullptr ? loader.l_name : "", ""},
      .bias = loader.l_addr,
      .first = reinterpret_cast<uintptr_t>(found.dlfo_map_start),
      .end = reinterpret_cast<uintptr_t>(found.dlfo_map_end)};
  if (!module.identity.name.empty()) {
    module.identity.build_id = LoadedBuildId(found.dlfo_map_start, module.bias);
  }
  return module;
}

Module FileOf(const ModuleIdentity& identity,
              const std::vector<Module>& loaded) {
  Module module = identity.name.empty() ? FindProgram(loaded)
                                        : FindLibrary(identity, loaded);
  module.bias = module.first = 0;
  module.end = UINTPTR_MAX;
  return module;
}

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
