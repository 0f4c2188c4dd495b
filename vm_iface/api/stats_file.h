// Snapshots of the process, and the files in which they are saved.

#ifndef UNITHEAP_VM_IFACE_API_STATS_FILE_H_
#define UNITHEAP_VM_IFACE_API_STATS_FILE_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "runtime/base/snapshot.h"

namespace unitheap {

class Heap;

// A heap's figures, with its profile and its collectors' censuses or without.
HeapSnapshot SnapshotHeap(Heap& heap, bool profiles);
// A serialized Snapshot of every heap, with maps unless `map_runs` is 0.
std::string SnapshotProcess(size_t map_runs, bool profiles);

// One heap's share in a file. "%p" in the path stands for the process id;
// without it, a forked child writes nothing.
class StatsFile {
 public:
  // Whether it is written when the heap is destroyed, or at exit if that never
  // is.
  enum class AtEnd : uint8_t { kWrite, kLeave };

  // Fails now, naming the option `key`, if the file could not be written later,
  // when nobody can be told.
  static absl::StatusOr<std::unique_ptr<StatsFile>> Create(
      const char* key, const std::string& path, uint64_t heap_id, AtEnd at_end);
  ~StatsFile();

  void Write();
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
