// The `stats_file` option: a snapshot saved for looking at later.

#ifndef UNITHEAP_VM_IFACE_STATS_FILE_H_
#define UNITHEAP_VM_IFACE_STATS_FILE_H_

#include <sys/types.h>

#include <atomic>
#include <cstddef>
#include <memory>
#include <string>

#include "absl/status/statusor.h"

namespace unitheap {

// A serialized Snapshot of every heap, with maps unless `map_runs` is 0.
std::string SnapshotProcess(size_t map_runs);

// Writes when it is destroyed, or at exit if it never is. "%p" in the path
// stands for the process id; without it, a forked child writes nothing.
class StatsFile {
 public:
  // Fails now if the file could not be written later, when nobody can be told.
  static absl::StatusOr<std::unique_ptr<StatsFile>> Create(
      const std::string& path);
  ~StatsFile();

  // The first call writes the file, and a copy named PATH.oom that the snapshot
  // at exit does not replace.
  void NoteOutOfMemory();

 private:
  explicit StatsFile(std::string path);

  static void WriteAllAtExit();
  void Write(bool out_of_memory) const;

  const std::string path_;
  const pid_t creator_;
  std::atomic<bool> ran_out_of_memory_{false};
};

}  // namespace unitheap

#endif  // UNITHEAP_VM_IFACE_STATS_FILE_H_
