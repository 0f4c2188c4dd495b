// Writes a file in one piece, for a caller who cannot report a failure then.

#ifndef UNITHEAP_VM_IFACE_API_WHOLE_FILE_H_
#define UNITHEAP_VM_IFACE_API_WHOLE_FILE_H_

#include <filesystem>
#include <string_view>

namespace unitheap {

// The errno value that WriteWholeFile would meet now, or 0. Changes nothing.
int WhyNotWritable(const std::filesystem::path& path);

// A reader of an ordinary file sees the old bytes or the new, never a part. A
// link, device or pipe is written in place, and a pipe with no reader not at
// all. It raises no signal, and is not a cancellation point.
void WriteWholeFile(const std::filesystem::path& path, std::string_view bytes);

}  // namespace unitheap

#endif  // UNITHEAP_VM_IFACE_API_WHOLE_FILE_H_
