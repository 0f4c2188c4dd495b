// What a heap's options have it leave behind: snapshots at its end, at
// intervals and at its peak, and the last lines of its trace.

#ifndef UNITHEAP_VM_IFACE_API_EVIDENCE_H_
#define UNITHEAP_VM_IFACE_API_EVIDENCE_H_

#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "runtime/base/background.h"
#include "runtime/heap.h"
#include "vm_iface/api/stats_file.h"
#include "vm_iface/options/options.h"

namespace unitheap {

// Destroy it before its heap, once no thread allocates there.
class Evidence {
 public:
  // `suffix` goes after each path. It may start the background thread.
  static absl::StatusOr<std::unique_ptr<Evidence>> Create(
      Heap& heap, const HeapSettings& settings, const std::string& suffix = "");

  void NoteOutOfMemory() {
    if (last_ != nullptr) last_->NoteOutOfMemory();
  }

 private:
  std::unique_ptr<StatsFile> last_;
  std::unique_ptr<StatsFile> peak_;
  std::optional<Chore> saving_;
};

}  // namespace unitheap

#endif  // UNITHEAP_VM_IFACE_API_EVIDENCE_H_
