#include "vm_iface/drop_in/limit_notice.h"

#include <unistd.h>

#include <array>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <optional>
#include <span>

#include "runtime/os/descriptors.h"
#include "runtime/os/kernel_files.h"
#include "runtime/os/sanitizer.h"
#include "runtime/os/valgrind.h"
#include "vm_iface/drop_in/process_heap.h"

namespace unitheap::drop_in {
namespace {

// Stacks, static data and our own tables take this much, and half the limit.
constexpr Bytes kOrdinaryExcess{64 << 20};

struct Watch {
  Bytes limit;
  pid_t process;
  std::optional<FileId> standard_error;
};

constinit std::optional<Watch> watch;

Bytes FieldOf(const char* status, const char* name) {
  const char* const field = std::strstr(status, name);
  if (field == nullptr) return Bytes(0);
  return Bytes(std::strtoull(field + std::strlen(name), nullptr, 10) << 10);
}

// It allocates nothing, since exit may come from a signal handler.
[[gnu::destructor]] void SayIfEscaped() {
  // A program that has replaced its standard error may keep data there.
  if (!watch.has_value() || watch->process != getpid() ||
      watch->standard_error != FileId::OfDescriptor(STDERR_FILENO)) {
    return;
  }
  std::array<char, 2048> text{};
  ReadKernelFileAt(
      "/proc/thread-self/status", 0,
      std::as_writable_bytes(std::span(text).first(text.size() - 1)));
  const Bytes peak = FieldOf(text.data(), "VmHWM:");
  const Bytes files = FieldOf(text.data(), "RssFile:");
  const Bytes limit = watch->limit;
  if (peak <= limit + Bytes(limit.value() / 2) + kOrdinaryExcess + files)
    return;
  std::snprintf(text.data(), text.size(),
                "the limit of %zu MiB did not bind: %zu MiB were resident at "
                "the peak, and it counts only memory from unitheap",
                limit.value() >> 20, peak.value() >> 20);
  Say(text.data());
}

}  // namespace

void WatchForEscapeFrom(Bytes limit) {
  // Their own memory would be taken for the program's.
  if (kAsanEnabled || valgrind::IsRunning()) return;
  watch = Watch{limit, getpid(), FileId::OfDescriptor(STDERR_FILENO)};
}

}  // namespace unitheap::drop_in
