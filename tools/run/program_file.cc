#include "tools/run/program_file.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <sys/auxv.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <iomanip>

#include "absl/functional/function_ref.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"

namespace unitheap::run {
namespace {

// The kernel's limits on "#!".
constexpr int kMostInterpreters = 4;
constexpr int kLongestInterpreter = 256;

// A damaged file may claim any size.
constexpr size_t kLargestSection = size_t{64} << 20;

// Zero if the file can be run, and otherwise an errno.
int WhyNotRunnable(const std::string& path) {
  struct stat file {};
  if (stat(path.c_str(), &file) != 0) return errno;
  if (S_ISDIR(file.st_mode)) return EISDIR;
  if (!S_ISREG(file.st_mode)) return EACCES;
  return access(path.c_str(), X_OK) == 0 ? 0 : errno;
}

template <typename T>
bool ReadAt(std::ifstream& file, size_t offset, T& out) {
  file.seekg(static_cast<std::streamoff>(offset));
  return file.read(reinterpret_cast<char*>(&out), sizeof out).good();
}

// Empty if the file does not hold it.
std::string ReadSection(std::ifstream& file, const ElfW(Shdr) & section) {
  if (section.sh_size > kLargestSection) return "";
  std::string bytes(section.sh_size, '\0');
  file.seekg(static_cast<std::streamoff>(section.sh_offset));
  file.read(bytes.data(), std::ssize(bytes));
  return file.good() ? bytes : "";
}

// For a script, what finally runs it.
std::string InterpreterOrSelf(std::string program) {
  for (int depth = 0; depth < kMostInterpreters; ++depth) {
    std::ifstream file(program, std::ios::binary);
    if (file.get() != '#' || file.get() != '!') break;
    file >> std::setw(kLongestInterpreter) >> program;
    // As in "#!/usr/bin/env guile".
    if (std::string name; absl::EndsWith(program, "/env") &&
                          file >> std::setw(kLongestInterpreter) >> name) {
      program = FindProgram(name).value_or(program);
    }
  }
  return program;
}

// What the loader that started this process says `program` needs.
std::optional<std::string> ListLibraries(const std::string& program) {
  Dl_info loader{};
  std::array<int, 2> pipe_ends{};
  if (dladdr(reinterpret_cast<void*>(getauxval(AT_BASE)), &loader) == 0 ||
      pipe2(pipe_ends.data(), O_CLOEXEC) != 0) {
    return std::nullopt;
  }
  const pid_t child = fork();
  if (child == 0) {
    dup2(pipe_ends[1], STDOUT_FILENO);
    dup2(pipe_ends[1], STDERR_FILENO);
    unsetenv("LD_PRELOAD");
    execl(loader.dli_fname, loader.dli_fname, "--list", program.c_str(),
          nullptr);
    _exit(1);
  }
  close(pipe_ends[1]);
  std::string listing;
  std::array<char, 4096> piece{};
  for (ssize_t bytes = 0;
       (bytes = read(pipe_ends[0], piece.data(), piece.size())) > 0;) {
    listing.append(piece.data(), static_cast<size_t>(bytes));
  }
  close(pipe_ends[0]);
  int status = -1;
  if (child < 0 || waitpid(child, &status, 0) != child || status != 0)
    return std::nullopt;
  return listing;
}

const char* ObstacleInElf(std::ifstream& file) {
  ElfW(Ehdr) header{};
  ElfW(Ehdr) ours{};
  std::ifstream self("/proc/self/exe", std::ios::binary);
  if (!ReadAt(file, 0, header) || !ReadAt(self, 0, ours) ||
      std::memcmp(header.e_ident, ELFMAG, SELFMAG) != 0) {
    return nullptr;
  }
  if (header.e_ident[EI_CLASS] != ours.e_ident[EI_CLASS] ||
      header.e_machine != ours.e_machine) {
    return "is for another architecture";
  }
  for (size_t i = 0; i < header.e_phnum; ++i) {
    ElfW(Phdr) segment{};
    if (!ReadAt(file, header.e_phoff + i * header.e_phentsize, segment) ||
        segment.p_type == PT_INTERP) {
      return nullptr;
    }
  }
  return "is statically linked";
}

// Visits the symbols that a program for this architecture exports or imports.
void ForEachDynamicSymbol(
    std::ifstream& file,
    absl::FunctionRef<void(absl::string_view name, bool defined)> visit) {
  ElfW(Ehdr) header{};
  if (!ReadAt(file, 0, header) ||
      std::memcmp(header.e_ident, ELFMAG, SELFMAG) != 0) {
    return;
  }
  const auto read_section = [&](size_t index, ElfW(Shdr) & section) {
    return index < header.e_shnum &&
           ReadAt(file, header.e_shoff + index * header.e_shentsize, section);
  };
  ElfW(Shdr) symbols{};
  for (size_t index = 0; symbols.sh_type != SHT_DYNSYM; ++index) {
    if (!read_section(index, symbols)) return;
  }
  ElfW(Shdr) strings{};
  if (!read_section(symbols.sh_link, strings)) return;
  const std::string names = ReadSection(file, strings);
  const std::string table = ReadSection(file, symbols);
  ElfW(Sym) symbol{};
  for (size_t at = 0; at + sizeof symbol <= table.size(); at += sizeof symbol) {
    std::memcpy(&symbol, &table[at], sizeof symbol);
    if (symbol.st_name >= names.size()) continue;
    visit(&names[symbol.st_name], symbol.st_shndx != SHN_UNDEF);
  }
}

// The loader ignores LD_PRELOAD for a program that gains privileges.
const char* ObstacleInMode(const std::string& path) {
  struct stat file {};
  if (stat(path.c_str(), &file) != 0) return nullptr;
  if ((file.st_mode & S_ISUID) != 0) {
    return file.st_uid != getuid() ? "is set-user-id"
                                   : "is set-user-id, for users but its owner";
  }
  if ((file.st_mode & S_ISGID) != 0 && file.st_gid != getgid()) {
    return "is set-group-id";
  }
  const bool capable =
      getxattr(path.c_str(), "security.capability", nullptr, 0) > 0;
  return capable && getuid() != 0 ? "has file capabilities" : nullptr;
}

}  // namespace

std::optional<std::string> FindProgram(const std::string& command) {
  int cause = ENOENT;
  if (absl::StrContains(command, '/')) {
    if ((cause = WhyNotRunnable(command)) == 0) return command;
  } else if (!command.empty()) {
    const char* const folders = std::getenv("PATH");
    for (const absl::string_view folder :
         absl::StrSplit(folders != nullptr ? folders : "/bin:/usr/bin", ':')) {
      std::string path =
          absl::StrCat(folder.empty() ? "." : folder, "/", command);
      const int obstacle = WhyNotRunnable(path);
      if (obstacle == 0) return path;
      if (obstacle == EACCES || obstacle == EISDIR) cause = obstacle;
    }
  }
  errno = cause;
  return std::nullopt;
}

std::optional<std::string> ObstacleToPreloading(const std::string& path) {
  const std::string program = InterpreterOrSelf(path);
  std::ifstream file(program, std::ios::binary);
  const char* obstacle = ObstacleInElf(file);
  if (obstacle == nullptr) obstacle = ObstacleInMode(program);
  if (obstacle == nullptr) return std::nullopt;
  return absl::StrCat(absl::Utf8SafeCHexEscape(program), " ", obstacle);
}

bool HasOwnMalloc(const std::string& path) {
  std::ifstream file(InterpreterOrSelf(path), std::ios::binary);
  bool defines = false;
  bool passes_on = false;
  ForEachDynamicSymbol(file, [&](absl::string_view name, bool defined) {
    defines |= defined && name == "malloc";
    passes_on |= !defined && name == "__libc_malloc";
  });
  return defines && !passes_on;
}

bool LacksLibrary(const std::string& path, const std::string& soname) {
  const std::optional<std::string> listing =
      ListLibraries(InterpreterOrSelf(path));
  return listing.has_value() &&
         !absl::StrContains(*listing, absl::StrCat("\t", soname, " "));
}

}  // namespace unitheap::run
