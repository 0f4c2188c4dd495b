#include "vm_iface/api/whole_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>

#include "absl/strings/str_cat.h"
#include "runtime/os/descriptors.h"
#include "runtime/os/threads.h"

namespace unitheap {
namespace {

namespace fs = std::filesystem;

constexpr int kForWriting = O_WRONLY | O_CREAT | O_CLOEXEC | O_NOCTTY;
constexpr mode_t kAnyone = 0666;  // Less the umask.

// A new file beside `path`, which is removed unless it takes that one's place.
//
// Processes in two containers can share a directory and an id, so only O_EXCL
// makes a name ours. It also never follows a link that was left in the way.
class Draft {
 public:
  explicit Draft(const fs::path& path) {
    constexpr int kTries = 100;
    for (int tries = 0; tries < kTries; ++tries) {
      const auto now = std::chrono::system_clock::now().time_since_epoch();
      name_ = path.parent_path() / absl::StrCat(".unitheap-", gettid(), "-",
                                                absl::Hex(now.count() + tries),
                                                ".tmp");
      file_ = Descriptor(open(name_.c_str(), kForWriting | O_EXCL, kAnyone));
      error_ = file_.is_open() ? 0 : errno;
      if (error_ != EEXIST) break;
    }
  }
  ~Draft() {
    if (error_ == 0 && !renamed_) unlink(name_.c_str());
  }

  // An errno value if it could not be created, or else 0.
  int error() const { return error_; }
  const Descriptor& file() const { return file_; }

  void Replace(const fs::path& path) {
    renamed_ = file_.Close() && rename(name_.c_str(), path.c_str()) == 0;
  }

 private:
  fs::path name_;
  Descriptor file_;
  int error_ = 0;
  bool renamed_ = false;
};

void WriteInPlace(const fs::path& path, std::string_view bytes) {
  const Descriptor file(
      open(path.c_str(), kForWriting | O_TRUNC | O_NONBLOCK, kAnyone));
  if (!file.is_open()) return;
  fcntl(file.get(), F_SETFL, 0);  // Only the opening must not wait.
  file.Write(bytes);
}

}  // namespace

int WhyNotWritable(const fs::path& path) {
  const NoCancellation no_cancellation;
  std::error_code error;
  if (fs::is_directory(path, error)) return EISDIR;
  const bool exists = access(path.c_str(), W_OK) == 0;
  if (!exists && errno != ENOENT) return errno;
  if (fs::is_symlink(path, error) && !exists) {
    return WhyNotWritable(path.parent_path() / fs::read_symlink(path, error));
  }
  if (exists && !fs::is_regular_file(fs::symlink_status(path, error))) return 0;
  return Draft(path).error();
}

void WriteWholeFile(const fs::path& path, std::string_view bytes) {
  const NoCancellation no_cancellation;
  struct stat old;
  const bool exists = lstat(path.c_str(), &old) == 0;
  if (exists && !S_ISREG(old.st_mode)) return WriteInPlace(path, bytes);

  Draft draft(path);
  if (draft.error() != 0) return;
  if (exists) fchmod(draft.file().get(), old.st_mode & kAnyone);
  if (draft.file().Write(bytes)) draft.Replace(path);
}

}  // namespace unitheap
