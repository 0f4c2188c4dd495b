// Finds a command's file, and tells whether the loader will preload into it.

#ifndef UNITHEAP_TOOLS_RUN_PROGRAM_FILE_H_
#define UNITHEAP_TOOLS_RUN_PROGRAM_FILE_H_

#include <optional>
#include <string>

namespace unitheap::run {

// Searches PATH as execvp does. If it finds nothing to run, errno says why.
std::optional<std::string> FindProgram(const std::string& command);

// Such as "/sbin/ldconfig is statically linked". For a script, it looks at the
// interpreter. Nothing if there is no obstacle, or the file cannot be read.
std::optional<std::string> ObstacleToPreloading(const std::string& path);

// Whether it, or its interpreter, has a malloc that the loader prefers to any
// library's, and that does not plainly pass its calls on to the C library.
bool HasOwnMalloc(const std::string& path);

// Whether the loader would start it, or its interpreter, without a library of
// that soname. False if that cannot be told.
bool LacksLibrary(const std::string& path, const std::string& soname);

}  // namespace unitheap::run

#endif  // UNITHEAP_TOOLS_RUN_PROGRAM_FILE_H_
