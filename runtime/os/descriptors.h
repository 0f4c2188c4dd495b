// Our file descriptors, in a table that belongs to the host. Open each with its
// close-on-exec flag, and hand it to a Descriptor at once.

#ifndef UNITHEAP_RUNTIME_OS_DESCRIPTORS_H_
#define UNITHEAP_RUNTIME_OS_DESCRIPTORS_H_

#include <sys/types.h>

#include <array>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

namespace unitheap {

// Tells a file or a socket from a later one of the same name or number.
struct FileId {
  static std::optional<FileId> OfPath(const std::string& path);
  static std::optional<FileId> OfDescriptor(int fd);
  bool operator==(const FileId&) const = default;

  dev_t device;
  ino_t inode;
};

// Owns a descriptor, unless the host closes it behind our back. It is never 0,
// 1 or 2, which a host that has closed them may still print to, or reopen.
class Descriptor {
 public:
  Descriptor() = default;
  // `fd` may be -1. Unless the result is open, errno says why.
  explicit Descriptor(int fd);
  // For one that stays open while the host runs. It moves to a high number if
  // the limit allows, since a host that has closed everything reuses the
  // lowest.
  static Descriptor Lasting(int fd);

  Descriptor(Descriptor&& other) noexcept
      : fd_(other.Release()), file_(other.file_) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(fd_, other.fd_);
    std::swap(file_, other.file_);
    return *this;
  }
  ~Descriptor() { Close(); }

  bool is_open() const { return fd_ >= 0; }
  int get() const { return fd_; }
  int Release() { return std::exchange(fd_, -1); }

  // False if the number was closed, and so may be a file of the host's by now.
  // Ask before each use of a lasting descriptor.
  bool IsOurs() const;

  // Leaves errno alone. False if the file reports a failed write.
  bool Close();

  // Writes all of `bytes` quietly, or fails.
  bool Write(std::string_view bytes) const;

 private:
  bool MoveTo(int least);

  int fd_ = -1;
  std::optional<FileId> file_;
};

// One write of up to four parts, which allocates nothing. A broken pipe or a
// limit on the size of files raises no signal in the host. Returns the number
// of bytes written, or -1.
ssize_t WriteQuietly(int fd, const std::array<std::string_view, 4>& parts);

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_DESCRIPTORS_H_
