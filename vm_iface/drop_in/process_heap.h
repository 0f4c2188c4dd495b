// The heap on which the drop-ins stand, set up from UNITHEAP_OPTIONS.

#ifndef UNITHEAP_VM_IFACE_DROP_IN_PROCESS_HEAP_H_
#define UNITHEAP_VM_IFACE_DROP_IN_PROCESS_HEAP_H_

#include <atomic>
#include <memory>
#include <string>

#include "absl/functional/function_ref.h"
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
  static ProcessHeap* GetIfMade();

  Heap& heap() const { return *heap_; }
  bool aborts_on_misuse() const { return aborts_on_misuse_; }

  // Applies the operator's settings for `name` to `options`. It says which do
  // not fit, and keeps the rest. Null if the space cannot be made at all.
  template <typename T, typename Options>
  T* CreateSpace(const char* name, const Options& options) {
    SpaceOptions space_options;
    Options chosen = options;
    OptionParser parser;
    AddKeys(parser, &space_options);
    AddKeys(parser, &chosen);
    settings_.ApplyTo(name, parser, SayIgnored);
    absl::StatusOr<T*> space =
        heap_->CreateSpace<T>(name, space_options, chosen);
    for (const Pages limit : {space_options.limit, kNoLimit}) {
      if (space.ok()) break;
      SayRetrying(space.status(), limit);
      space = heap_->CreateSpace<T>(name, SpaceOptions{limit}, options);
    }
    return space.value_or(nullptr);
  }

  // Acts on the options about stats, the first time. It may load a library.
  // `suffix` goes after each path.
  void StartStats(const std::string& suffix = "");

  // Whether so much waits to be purged that a thread should. With less, the
  // program keeps its number of threads.
  bool IsWorthAThread(Pages idle) const {
    return idle >= kLeastWorthAThread && may_start_thread_;
  }
  bool may_start_thread() const { return may_start_thread_; }

  // Makes `attempt` while the process has no thread of ours, unless a signal
  // has interrupted us. It tells whether it succeeded.
  void TryWithoutThreads(absl::FunctionRef<bool()> attempt);

 private:
  static constexpr Pages kLeastWorthAThread = PagesToHold(Bytes(32 << 20));

  static void SayIgnored(const absl::Status& mistake);
  // The next attempt has the default options, but for `limit`.
  static void SayRetrying(const absl::Status& refusal, Pages limit);

  // False, having said why, if there can be no heap.
  bool Open(const char* options);
  absl::Status CreateHeap(HeapOptions options);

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
