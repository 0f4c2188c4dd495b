// Warnings, the log, and fatal errors. Call none while the world is stopped.

#ifndef UNITHEAP_VM_IFACE_LIBGC_MESSAGES_H_
#define UNITHEAP_VM_IFACE_LIBGC_MESSAGES_H_

#include "absl/strings/string_view.h"

namespace unitheap::libgc {

// Calls the program's warning procedure. `format` has one conversion.
void Warn(const char* format, const void* argument);

// The log is standard error, unless it was sent elsewhere.
void Log(absl::string_view text);
void LogTo(const char* path);

[[noreturn]] void Abort(const char* message);
// For a part of Boehm GC that the drop-in does not have.
[[noreturn]] void LeftOut(const char* name);

}  // namespace unitheap::libgc

#endif  // UNITHEAP_VM_IFACE_LIBGC_MESSAGES_H_
