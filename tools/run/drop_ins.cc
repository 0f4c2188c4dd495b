#include "tools/run/drop_ins.h"

#include <cstdlib>
#include <filesystem>
#include <system_error>

#include "absl/status/statusor.h"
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

}  // namespace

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
