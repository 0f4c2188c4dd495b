// A file to which lines are added while the host runs.

#ifndef UNITHEAP_RUNTIME_OS_LOG_FILE_H_
#define UNITHEAP_RUNTIME_OS_LOG_FILE_H_

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>

#include "absl/status/statusor.h"
#include "runtime/os/descriptors.h"

namespace unitheap {

// The caller synchronizes.
class LogFile {
 public:
  enum class Sharing : uint8_t {
    kShared,  // It keeps its lines, and other processes may add theirs.
    kOwn,     // It starts empty. Opening it is Aborted while another has it.
  };

  // "%p" in the path stands for the process id, and the path "stderr" for
  // standard error. An error names the option `key`.
  static absl::StatusOr<LogFile> Open(const char* key, const std::string& path,
                                      Sharing sharing);

  // Opens the file again if the host has closed it. It calls no malloc, and
  // leaves errno alone.
  void Add(std::string_view lines);

 private:
  explicit LogFile(std::string path) : path_(std::move(path)) {}

  void Reopen();

  std::string path_;  // Empty for standard error.
  Descriptor file_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_LOG_FILE_H_
