#include "runtime/os/descriptors.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <ctime>

#include "runtime/os/threads.h"

namespace unitheap {
namespace {

// Half of the usual limit.
constexpr int kLeastLasting = 512;

// Discards a signal that this thread raises in its scope. One that was pending
// before is the host's, and stays.
class SignalDiscarded {
 public:
  explicit SignalDiscarded(int signal) {
    sigemptyset(&signal_);
    sigaddset(&signal_, signal);
    pthread_sigmask(SIG_BLOCK, &signal_, &mask_before_);
    sigset_t pending;
    sigpending(&pending);
    was_pending_ = sigismember(&pending, signal) == 1;
  }
  ~SignalDiscarded() { pthread_sigmask(SIG_SETMASK, &mask_before_, nullptr); }

  void DiscardIfRaised() const {
    const timespec no_wait = {};
    const int saved = errno;
    if (!was_pending_) sigtimedwait(&signal_, nullptr, &no_wait);
    errno = saved;
  }

 private:
  sigset_t signal_;
  sigset_t mask_before_;
  bool was_pending_;
};

}  // namespace

std::optional<FileId> FileId::OfPath(const std::string& path) {
  struct stat file;
  if (lstat(path.c_str(), &file) != 0) return std::nullopt;
  return FileId{file.st_dev, file.st_ino};
}

std::optional<FileId> FileId::OfDescriptor(int fd) {
  struct stat file;
  if (fstat(fd, &file) != 0) return std::nullopt;
  return FileId{file.st_dev, file.st_ino};
}

Descriptor::Descriptor(int fd) : fd_(fd) {
  if (!is_open()) return;
  file_ = FileId::OfDescriptor(fd);
  if (fd <= STDERR_FILENO && !MoveTo(STDERR_FILENO + 1)) Close();
}

Descriptor Descriptor::Lasting(int fd) {
  Descriptor descriptor(fd);
  if (descriptor.is_open() && fd < kLeastLasting) {
    descriptor.MoveTo(kLeastLasting);
  }
  return descriptor;
}

bool Descriptor::MoveTo(int least) {
  const int moved = fcntl(fd_, F_DUPFD_CLOEXEC, least);
  if (moved < 0) return false;
  Close();
  fd_ = moved;
  return true;
}

bool Descriptor::IsOurs() const {
  return is_open() && file_.has_value() && FileId::OfDescriptor(fd_) == file_;
}

bool Descriptor::Close() {
  if (!is_open()) return true;
  const NoCancellation no_cancellation;
  const int saved = errno;
  const bool closed = IsOurs() && close(fd_) == 0;
  fd_ = -1;
  errno = saved;
  return closed;
}

bool Descriptor::Write(std::string_view bytes) const {
  while (!bytes.empty() && IsOurs()) {
    const ssize_t written = WriteQuietly(fd_, {bytes});
    if (written <= 0) break;
    bytes.remove_prefix(static_cast<size_t>(written));
  }
  return bytes.empty();
}

ssize_t WriteQuietly(int fd, const std::array<std::string_view, 4>& parts) {
  std::array<iovec, 4> vectors;
  size_t wanted = 0;
  for (size_t i = 0; i < parts.size(); ++i) {
    vectors[i] = {const_cast<char*>(parts[i].data()), parts[i].size()};
    wanted += parts[i].size();
  }
  const NoCancellation no_cancellation;
  const SignalDiscarded broken_pipe(SIGPIPE);
  const SignalDiscarded too_large(SIGXFSZ);
  const ssize_t written =
      TEMP_FAILURE_RETRY(writev(fd, vectors.data(), vectors.size()));
  // A pipe that breaks partway gives a short count, and the signal too.
  if (std::cmp_less(written, wanted)) {
    broken_pipe.DiscardIfRaised();
    too_large.DiscardIfRaised();
  }
  return written;
}

}  // namespace unitheap
