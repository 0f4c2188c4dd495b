// Which ranges of a space's blocks are other than plain memory, and how.

#ifndef UNITHEAP_RUNTIME_SPACES_PAGE_PAGE_MODES_H_
#define UNITHEAP_RUNTIME_SPACES_PAGE_PAGE_MODES_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <new>
#include <utility>

#include "absl/functional/function_ref.h"
#include "runtime/base/metadata.h"
#include "runtime/base/page.h"
#include "runtime/os/virtual_memory.h"

namespace unitheap {

enum class Backing : uint8_t { kMemory, kFile, kUncommitted };

struct PageMode {
  bool operator==(const PageMode&) const = default;

  Backing backing = Backing::kMemory;
  Access access = Access::kNone;
};

inline constexpr PageMode kUncommitted{Backing::kUncommitted, Access::kNone};

// Runs of pages, none of which crosses the border of a block. It takes memory
// for each run, however long. Not thread-safe.
class PageModes {
 public:
  using Visitor = absl::FunctionRef<void(PageRange, PageMode)>;

  // The mode of every page that is in no run.
  explicit PageModes(PageMode usual) : usual_(usual) {}
  PageMode usual() const { return usual_; }

  // These visit runs in address order: of all the pages in `range`, and those
  // of the whole space that are not usual.
  void ForEach(PageRange range, Visitor visit) const;
  void ForEachUnusual(Visitor visit) const;
  bool Any(PageRange range, Backing backing) const;

  // Gets all the memory that changing `range` takes, so that it can follow a
  // system call that cannot be undone. False if there is none.
  [[nodiscard]] bool Prepare(PageRange range);
  void Change(PageRange range, absl::FunctionRef<PageMode(PageMode)> change);
  // Follows Prepare, with or without a Change: merges what it cut.
  void Tidy(PageRange range, PageRange block);

  // Makes a run start at `page`, if one covers it. False if memory ran out.
  [[nodiscard]] bool CutAt(Page page);
  void Forget(PageRange block);

 private:
  // The program's malloc may be our own, which a lock of ours excludes.
  template <typename T>
  struct Allocator {
    using value_type = T;
    Allocator() = default;
    template <typename Other>
    Allocator(const Allocator<Other>& /*other*/) {}
    bool operator==(const Allocator&) const = default;

    // NOLINTBEGIN(readability-identifier-naming): the standard names them.
    T* allocate(size_t count) {
      void* const memory = metadata::Allocate(Bytes(count * sizeof(T)));
      if (memory == nullptr) throw std::bad_alloc();
      return static_cast<T*>(memory);
    }
    void deallocate(T* memory, size_t /*count*/) { metadata::Free(memory); }
    // NOLINTEND(readability-identifier-naming)
  };

  struct Run {
    Page end;
    PageMode mode;
  };
  using Runs =
      std::map<Page, Run, std::less<>, Allocator<std::pair<const Page, Run>>>;

  // The first run that ends after `page`.
  Runs::const_iterator From(Page page) const;
  bool Add(Page first, Run run);

  const PageMode usual_;
  Runs runs_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_SPACES_PAGE_PAGE_MODES_H_
