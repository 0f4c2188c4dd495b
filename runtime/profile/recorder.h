// Writes allocations as a trace that `unitheap replay` reads.

#ifndef UNITHEAP_RUNTIME_PROFILE_RECORDER_H_
#define UNITHEAP_RUNTIME_PROFILE_RECORDER_H_

#include <sys/types.h>
#include <unistd.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>

#include "freelist/quantity.h"
#include "runtime/base/fallible_array.h"
#include "runtime/os/log_file.h"

namespace unitheap::profile {

// It never calls malloc. A forked child writes nothing, since the blocks that
// it inherits are in its parent's trace. The caller synchronizes.
class Recorder {
 public:
  using Id = uint64_t;

  explicit Recorder(LogFile file) : file_(std::move(file)) {}
  ~Recorder() { Flush(); }

  Id Allocate(Bytes bytes);
  void Resize(Id id, Bytes bytes) { Write('r', id, bytes); }
  void Free(Id id);

  // Writes what is buffered, and from now on each line as it comes.
  void StopBuffering();

 private:
  void Write(char operation, Id id, std::optional<Bytes> bytes);
  void Flush();

  LogFile file_;
  const pid_t creator_ = getpid();
  Id ids_ = 0;
  FallibleArray<Id> free_ids_;
  bool buffers_ = true;
  size_t buffered_ = 0;
  std::array<char, 64 << 10> buffer_;
};

}  // namespace unitheap::profile

#endif  // UNITHEAP_RUNTIME_PROFILE_RECORDER_H_
