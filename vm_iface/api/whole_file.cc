#include "vm_iface/api/whole_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>

#include "absl/strings/str_cat.h"

namespace unitheap {
namespace {

namespace fs = std::filesystem;

constexpr int kForWriting = O_WRONLY | O_CREAT | O_CLOEXEC | O_NOCTTY;
constexpr mode_t kAnyone = 0666;  // Less the umask.

fs::path DraftFor(const fs::path& path) {
  return path.parent_path() / absl::StrCat(".unitheap-", gettid(), ".tmp");
}

// Never follows a link that someone has left in its place.
int CreateDraft(const fs::path& draft) {
  unlink(draft.c_str());
  return open(draft.c_str(), kForWriting | O_EXCL, kAnyone);
}

bool WriteAndClose(int file, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written =
        TEMP_FAILURE_RETRY(write(file, bytes.data(), bytes.size()));
    if (written <= 0) break;
    bytes.remove_prefix(static_cast<size_t>(written));
  }
  return close(file) == 0 && bytes.empty();
}

void WriteInPlace(const fs::path& path, std::string_view bytes) {
  const int file =
      open(path.c_str(), kForWriting | O_TRUNC | O_NONBLOCK, kAnyone);
  if (file < 0) return;
  fcntl(file, F_SETFL, 0);  // Only the opening must not wait.
  WriteAndClose(file, bytes);
}

}  // namespace

int WhyNotWritable(const fs::path& path) {
  std::error_code error;
  if (fs::is_directory(path, error)) return EISDIR;
  const bool exists = access(path.c_str(), W_OK) == 0;
  if (!exists && errno != ENOENT) return errno;
  if (fs::is_symlink(path, error) && !exists) {
    return WhyNotWritable(path.parent_path() / fs::read_symlink(path, error));
  }
  if (exists && !fs::is_regular_file(fs::symlink_status(path, error))) return 0;

  const fs::path draft = DraftFor(path);
  const int file = CreateDraft(draft);
  if (file < 0) return errno;
  close(file);
  unlink(draft.c_str());
  return 0;
}

void WriteWholeFile(const fs::path& path, std::string_view bytes) {
  struct stat old;
  const bool exists = lstat(path.c_str(), &old) == 0;
  if (exists && !S_ISREG(old.st_mode)) return WriteInPlace(path, bytes);

  const fs::path draft = DraftFor(path);
  const int file = CreateDraft(draft);
  if (file < 0) return;
  if (exists) fchmod(file, old.st_mode & kAnyone);
  if (!WriteAndClose(file, bytes) || rename(draft.c_str(), path.c_str()) != 0) {
    unlink(draft.c_str());
  }
}

}  // namespace unitheap
