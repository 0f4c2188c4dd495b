#include "runtime/os/kernel_files.h"

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <cerrno>

#include "runtime/os/descriptors.h"
#include "runtime/os/threads.h"

namespace unitheap {

std::optional<std::string> ReadKernelFile(const std::string& path) {
  const NoCancellation no_cancellation;
  const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file.is_open()) return std::nullopt;
  std::string text;
  std::array<char, 1024> piece;
  while (true) {
    const ssize_t size =
        TEMP_FAILURE_RETRY(read(file.get(), piece.data(), piece.size()));
    if (size < 0) return std::nullopt;
    if (size == 0) return text;
    text.append(piece.data(), static_cast<size_t>(size));
  }
}

bool ReadKernelFileAt(const char* path, size_t offset,
                      std::span<std::byte> buffer) {
  const NoCancellation no_cancellation;
  const int saved = errno;
  const Descriptor file(open(path, O_RDONLY | O_CLOEXEC));
  const bool read =
      file.is_open() && pread(file.get(), buffer.data(), buffer.size(),
                              static_cast<off_t>(offset)) > 0;
  errno = saved;
  return read;
}

}  // namespace unitheap
