#include "runtime/os/kernel_files.h"

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <cerrno>

#include "absl/cleanup/cleanup.h"
#include "runtime/os/threads.h"

namespace unitheap {

std::optional<std::string> ReadKernelFile(const std::string& path) {
  const NoCancellation no_cancellation;
  const int file = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (file < 0) return std::nullopt;
  const absl::Cleanup closer = [&] { close(file); };
  std::string text;
  std::array<char, 1024> piece;
  while (true) {
    const ssize_t size =
        TEMP_FAILURE_RETRY(read(file, piece.data(), piece.size()));
    if (size < 0) return std::nullopt;
    if (size == 0) return text;
    text.append(piece.data(), static_cast<size_t>(size));
  }
}

}  // namespace unitheap
