// The `stats_file` option: a snapshot saved for looking at later.

#ifndef UNITHEAP_VM_IFACE_API_STATS_FILE_H_
#define UNITHEAP_VM_IFACE_API_STATS_FILE_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>

#include "absl/status/statusor.h"

namespace unitheap {

// A serialized Snapshot of every heap, with maps unless `map_runs` is 0.
std::string SnapshotProcess(size_t map_runs);

// One heap's share in a file, which is written when that is destroyed, or at
// exit if it never is. "%p" in the path stands for the process id; without it,
// a forked child writes nothing.
class StatsFile {
 public:
  // Fails now if the file could not be written later, when nobody can be told.
  static absl::StatusOr<std::unique_ptr<StatsFile>> Create(
      const std::string& path, uint64_t heap_id);
  ~StatsFile();

  // The first call for a file writes it, and a copy named PATH.oom that the
  // snapshot at exit does not replace.
  void NoteOutOfMemory();

 private:
  class Destination;
  class Registry;

  StatsFile(std::shared_ptr<Destination> destination, uint64_t heap_id)
      : destination_(std::move(destination)), heap_id_(heap_id) {}

  const std::shared_ptr<Destination> destination_;
  const uint64_t heap_id_;
};

}  // namespace unitheap

#endif  // UNITHEAP_VM_IFACE_API_STATS_FILE_H_
