#include "runtime/os/log_file.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <filesystem>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "runtime/os/threads.h"

namespace unitheap {

absl::StatusOr<LogFile> LogFile::Open(const char* key, const std::string& path,
                                      Sharing sharing) {
  if (path == "stderr") return LogFile("");
  // The host may change its directory before the file is opened again.
  std::error_code error;
  const std::string name =
      absl::StrReplaceAll(path, {{"%p", absl::StrCat(getpid())}});
  LogFile log(std::filesystem::absolute(name, error));
  log.Reopen();
  if (!log.file_.is_open()) {
    return absl::InvalidArgumentError(
        absl::StrCat("option ", key, ": cannot write \"",
                     absl::CHexEscape(path), "\": ", strerrordesc_np(errno)));
  }
  if (sharing == Sharing::kShared) return log;
  if (flock(log.file_.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    return absl::AbortedError("another heap is writing it");
  }
  // A pipe or a device cannot be emptied, and need not be.
  [[maybe_unused]] const int emptied = ftruncate(log.file_.get(), 0);
  return log;
}

void LogFile::Add(std::string_view lines) {
  const int saved = errno;
  if (path_.empty()) {
    WriteQuietly(STDERR_FILENO, {lines});
  } else {
    if (!file_.IsOurs()) Reopen();
    file_.Write(lines);
  }
  errno = saved;
}

void LogFile::Reopen() {
  constexpr int kFlags =
      O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC | O_NOCTTY | O_NONBLOCK;
  constexpr mode_t kAnyone = 0666;  // Less the umask.
  const NoCancellation no_cancellation;
  file_.Release();  // Its number may be the host's by now.
  file_ = Descriptor::Lasting(open(path_.c_str(), kFlags, kAnyone));
  // Only the opening must not wait, as it would for a pipe with no reader.
  if (file_.is_open()) fcntl(file_.get(), F_SETFL, O_APPEND);
}

}  // namespace unitheap
