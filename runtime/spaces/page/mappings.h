// Commits, protects and maps ranges of a space's blocks, and undoes that when a
// block is released. It offers what V8's PageAllocator asks of the OS.

#ifndef UNITHEAP_RUNTIME_SPACES_PAGE_MAPPINGS_H_
#define UNITHEAP_RUNTIME_SPACES_PAGE_MAPPINGS_H_

#include <vector>

#include "absl/status/status.h"
#include "freelist/result.h"
#include "runtime/base/locks.h"
#include "runtime/base/page.h"
#include "runtime/base/snapshot.h"
#include "runtime/os/virtual_memory.h"
#include "runtime/pages/page_resource.h"
#include "runtime/spaces/page/page_modes.h"

namespace unitheap {

// What became of a call on a range.
struct [[nodiscard]] Outcome {
  bool ok() const { return error == Error::kOk && os.ok(); }

  Error error = Error::kOk;
  // A literal that says more than the error's own text, or null.
  const char* reason = nullptr;
  // The OS refused, though not for want of memory or mappings.
  absl::Status os{};
};

// Thread-safe. Its lock comes after the thread caches', and before those of the
// page layer. Ranges are whole OS pages; each call checks that its range lies
// in one block, and changes nothing if it fails.
class Mappings {
 public:
  Mappings(PageResource& pages, Access usual)
      : pages_(pages), modes_({Backing::kMemory, usual}) {}

  Result<void*> AcquireUncommitted(const PageRequest& request);
  // For an altered block that is claimed.
  void Release(Page first);
  Outcome Split(void* first, Pages size);

  Outcome Commit(PageRange range);
  Outcome Decommit(PageRange range);
  Outcome Discard(PageRange range);
  Outcome Protect(PageRange range, Access access);
  Outcome MapFile(PageRange range, Access access, FilePart file);
  // For a range within a block: whether the processor could fetch all of it.
  bool IsAccessible(PageRange range);

  // Calls `count_pages`, and then counts the executable ones.
  void AddTo(SpaceSnapshot& snapshot, absl::FunctionRef<void()> count_pages);
  void ListExecutable(std::vector<PageRange>& ranges);
  // Visits every page of every block, a run at a time.
  void ForEachRun(PageModes::Visitor visit);
  absl::Status Verify();

 private:
  // Gives `change()`, which runs once the block is altered and the modes are
  // prepared.
  template <typename Change>
  Outcome Alter(PageRange range, Change change);
  // The outcome for a system call that failed, after putting back the access
  // and the books of the range.
  Outcome TakeBack(PageRange range, const absl::Status& refusal)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status Wipe(PageRange run, PageMode mode);
  void NoteAccessible(PageRange range) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  VirtualMemory& memory() const { return pages_.memory(); }
  MemoryRange MemoryOf(PageRange range) const {
    return pages_.reservation().addresses().MemoryOf(range);
  }

  PageResource& pages_;
  Mutex mutex_;
  PageModes modes_ ABSL_GUARDED_BY(mutex_);
};

// Makes the processor see the instructions that were written to `code`.
inline void FlushInstructions(MemoryRange code) {
  char* const first = reinterpret_cast<char*>(code.data());
  __builtin___clear_cache(first, first + code.size());
}

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_SPACES_PAGE_MAPPINGS_H_
