#include "tools/run/drop_ins.h"

#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <malloc.h>

#include <cstdlib>
#include <filesystem>
#include <system_error>

#include "absl/status/statusor.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"

namespace unitheap::run {
namespace {

namespace fs = std::filesystem;

const char* LibraryOf(DropIns drop_ins) {
  if (!drop_ins.gc) return "libunitheap_malloc.so";
  return drop_ins.malloc ? "unitheap/libunitheap_malloc_gc.so"
                         : "unitheap/libgc.so.1";
}

// It looks from this command's folder: as installed, and as Bazel builds it.
absl::StatusOr<fs::path> Find(const char* name) {
  std::error_code error;
  const fs::path above =
      fs::read_symlink("/proc/self/exe", error).parent_path().parent_path();
  for (const char* const folder : {"lib", "vm_iface/drop_in"}) {
    fs::path library = above / folder / name;
    if (fs::exists(library, error)) return library;
  }
  return absl::NotFoundError(absl::StrCat("the drop-in is missing: ",
                                          (above / "lib" / name).string()));
}

// A sanitizer's runtime, for one, must stay first in its list.
void Append(const char* variable, const std::string& item) {
  const char* const list = std::getenv(variable);
  const bool has_items = list != nullptr && *list != '\0';
  setenv(variable, (has_items ? absl::StrCat(list, ":", item) : item).c_str(),
         1);
}

// The file of the library whose `name` this process uses, unless that is the C
// library or a drop-in. This process has the same libraries preloaded.
std::optional<std::string> StrangerThatDefines(const char* name) {
  Dl_info library{};
  const void* const code = dlsym(RTLD_DEFAULT, name);
  if (code == nullptr || dladdr(code, &library) == 0) return std::nullopt;
  const fs::path file = library.dli_fname;
  const bool is_drop_in = file.filename().string().starts_with("libunitheap") ||
                          file.parent_path().filename() == "unitheap";
  if (is_drop_in || file.filename() == LIBC_SO) return std::nullopt;
  return file;
}

// Whether a call of malloc comes through to where the C library's would.
bool MallocIsPassedOn() {
  // It is too large for a cache of glibc's, where it would count as used.
  constexpr size_t kProbeBytes = 32 << 10;
  void* const libc = dlopen(LIBC_SO, RTLD_LAZY | RTLD_NOLOAD);
  auto* const measure =
      reinterpret_cast<decltype(mallinfo2)*>(dlsym(libc, "mallinfo2"));
  if (measure == nullptr) return true;
  const auto used = [&] { return measure().uordblks + measure().hblkhd; };
  const size_t before = used();
  void* volatile const probe = std::malloc(kProbeBytes);
  const bool grew = used() >= before + kProbeBytes;
  std::free(probe);
  return grew;
}

}  // namespace

std::optional<std::string> PreloadedMalloc() {
  std::optional<std::string> library = StrangerThatDefines("malloc");
  // Those in /etc/ld.so.preload come after the drop-in.
  const char* const list = std::getenv("LD_PRELOAD");
  if (!library.has_value() || list == nullptr ||
      !absl::StrContains(list, fs::path(*library).filename().string()) ||
      MallocIsPassedOn()) {
    return std::nullopt;
  }
  return library;
}

std::optional<std::string> PreloadedCollector() {
  return StrangerThatDefines("GC_malloc");
}

absl::Status Preload(DropIns drop_ins) {
  const absl::StatusOr<fs::path> library = Find(LibraryOf(drop_ins));
  if (!library.ok()) return library.status();
  // The loader cuts LD_PRELOAD at spaces and colons, and LD_LIBRARY_PATH at
  // colons and semicolons. Neither has a way to escape them.
  const std::string path = library->string();
  if (path.find_first_of(" :") == std::string::npos) {
    Append("LD_PRELOAD", path);
  } else if (path.find_first_of(":;") == std::string::npos) {
    Append("LD_LIBRARY_PATH", library->parent_path());
    Append("LD_PRELOAD", library->filename());
  } else {
    return absl::FailedPreconditionError(
        absl::StrCat("the loader cannot be given ", path,
                     "; move it to a path with no ':' or ';'"));
  }
  return absl::OkStatus();
}

}  // namespace unitheap::run
