// The heap on which the drop-ins stand, set up from UNITHEAP_OPTIONS.

#ifndef UNITHEAP_VM_IFACE_DROP_IN_PROCESS_HEAP_H_
#define UNITHEAP_VM_IFACE_DROP_IN_PROCESS_HEAP_H_

#include <atomic>
#include <memory>
#include <string>

#include "absl/strings/string_view.h"
#include "runtime/heap.h"
#include "vm_iface/api/evidence.h"
#include "vm_iface/api/stats_file.h"
#include "vm_iface/options/options.h"

namespace unitheap::drop_in {

// Writes "unitheap: " and a line to standard error, with no buffer and no lock.
void Say(absl::string_view text, absl::string_view more = "");

// Whether the kernel would refuse a mapping so large as an obvious overcommit.
// It does not check a heap's, which are reserved first.
bool ExceedsTheMachine(Bytes request);

// It is never destroyed, since a process allocates until its very end.
class ProcessHeap {
 public:
  // Makes the heap at the first call. Null if the OS refuses it.
  static ProcessHeap* Get();

  Heap& heap() const { return *heap_; }
  bool aborts_on_misuse() const { return aborts_on_misuse_; }

  // Applies the operator's settings for `name` to `options`. Null, having said
  // why, if that fails.
  template <typename T, typename Options>
  T* CreateSpace(const char* name, const Options& options) {
    SpaceOptions space_options;
    Options chosen = options;
    absl::Status status =
        ParseSpaceOptions(settings_, name, nullptr, &space_options, &chosen);
    if (status.ok()) {
      const absl::StatusOr<T*> space =
          heap_->CreateSpace<T>(name, space_options, chosen);
      if (space.ok()) return *space;
      status = space.status();
    }
    Say(status.message(), "; running with the space's default options");
    return heap_->CreateSpace<T>(name, SpaceOptions(), options)
        .value_or(nullptr);
  }

  // Acts on the options about stats, the first time. It may load a library.
  // `suffix` goes after each path.
  void StartStats(const std::string& suffix = "");

  // Whether so much waits to be purged that a thread should. With less, the
  // program keeps its number of threads.
  bool IsWorthAThread(Pages idle) const {
    return idle >= kLeastWorthAThread && may_start_thread_;
  }

 private:
  static constexpr Pages kLeastWorthAThread = PagesToHold(Bytes(32 << 20));

  absl::Status Open(const char* options);

  HeapSettings settings_;
  std::unique_ptr<Heap> heap_;
  bool may_start_thread_ = false;
  bool aborts_on_misuse_ = true;

  std::atomic<bool> stats_asked_for_{false};
  std::atomic<Evidence*> evidence_{nullptr};
  std::atomic<StatsFile*> file_for_run_{
      nullptr};  // For `unitheap run --stats`.
};

}  // namespace unitheap::drop_in

#endif  // UNITHEAP_VM_IFACE_DROP_IN_PROCESS_HEAP_H_
