#include "runtime/os/live_threads.h"

#include <fcntl.h>
#include <unistd.h>

#include <array>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "absl/strings/string_view.h"

namespace unitheap {

std::optional<size_t> ThreadsLeftAfterMain() {
  const int file = open("/proc/self/stat", O_RDONLY | O_CLOEXEC);
  if (file < 0) return std::nullopt;
  std::array<char, 512> buffer{};
  const ssize_t size = read(file, buffer.data(), buffer.size());
  close(file);
  if (size <= 0) return std::nullopt;

  // proc(5) numbers the fields from 1. The second is a name in parentheses,
  // which may hold anything. A main thread that has exited is a zombie, and
  // still counts as a thread.
  constexpr int kState = 3;
  constexpr int kThreads = 20;
  const absl::string_view line(buffer.data(), static_cast<size_t>(size));
  int number = kState;
  for (const absl::string_view field : absl::StrSplit(
           line.substr(line.rfind(')') + 1), ' ', absl::SkipEmpty())) {
    if (number == kState && field != "Z") break;
    size_t threads = 0;
    if (number++ == kThreads && absl::SimpleAtoi(field, &threads)) {
      return threads - 1;
    }
  }
  return std::nullopt;
}

}  // namespace unitheap
