#include "vm_iface/libgc/messages.h"

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>

#include "absl/strings/str_cat.h"
#include "runtime/os/descriptors.h"
#include "vm_iface/drop_in/process_heap.h"
#include "vm_iface/libgc/boehm.h"

namespace unitheap::libgc {
namespace {

void PrintWarning(char* format, GC_word argument) {
  std::array<char, 512> line{};
  std::snprintf(line.data(), line.size(), format, argument);
  WriteQuietly(STDERR_FILENO, {line.data()});
}

void PrintAbort(const char* message) {
  if (message != nullptr) drop_in::Say(message);
}

constinit std::atomic<GC_warn_proc> warn_proc{PrintWarning};
constinit std::atomic<int> log_descriptor{STDERR_FILENO};

}  // namespace

extern "C" GC_abort_func GC_on_abort;
GC_abort_func GC_on_abort = PrintAbort;

void Warn(const char* format, const void* argument) {
  warn_proc.load()(const_cast<char*>(format),
                   reinterpret_cast<GC_word>(argument));
}

void Log(absl::string_view text) {
  WriteQuietly(log_descriptor, {std::string_view(text.data(), text.size())});
}

void LogTo(const char* path) {
  const int opened =
      open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
  if (opened < 0) {
    return Warn("GC Warning: cannot open the log file %s\n", path);
  }
  log_descriptor = fcntl(opened, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
  close(opened);
}

void Abort(const char* message) {
  GC_on_abort(message);
  std::abort();
}

void LeftOut(const char* name) {
  Abort(absl::StrCat(name, " is not in this drop-in for Boehm GC").c_str());
}

// Defines a function like printf.
#define UNITHEAP_PRINTER(name, descriptor)        \
  extern "C" void name(const char* format, ...) { \
    va_list arguments;                            \
    va_start(arguments, format);                  \
    vdprintf(descriptor, format, arguments);      \
    va_end(arguments);                            \
  }

UNITHEAP_PRINTER(GC_printf, STDOUT_FILENO)
UNITHEAP_PRINTER(GC_err_printf, STDERR_FILENO)
UNITHEAP_PRINTER(GC_log_printf, log_descriptor)

extern "C" {

void GC_set_warn_proc(GC_warn_proc proc) { warn_proc = proc; }
GC_warn_proc GC_get_warn_proc() { return warn_proc; }
void GC_ignore_warn_proc(char* /*format*/, GC_word /*argument*/) {}
void GC_set_log_fd(int descriptor) { log_descriptor = descriptor; }
void GC_set_abort_func(GC_abort_func func) { GC_on_abort = func; }
GC_abort_func GC_get_abort_func() { return GC_on_abort; }

void GC_abort_on_oom() {
  drop_in::Say("out of memory");
  GC_on_abort(nullptr);
  std::exit(1);
}

}  // extern "C"

}  // namespace unitheap::libgc
