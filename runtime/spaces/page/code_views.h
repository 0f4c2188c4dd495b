// The two views of a code space: the executable one, which is its extent in the
// heap, and a writable one elsewhere. No page of either is both.

#ifndef UNITHEAP_RUNTIME_SPACES_PAGE_CODE_VIEWS_H_
#define UNITHEAP_RUNTIME_SPACES_PAGE_CODE_VIEWS_H_

#include <cstddef>
#include <memory>
#include <optional>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "runtime/os/mapping.h"
#include "runtime/os/memory_file.h"
#include "runtime/os/shared_memory.h"
#include "runtime/pages/page_resource.h"
#include "runtime/spaces/page/mappings.h"

namespace unitheap {

// Two views need shared memory, which a fork would go on sharing between the
// processes. So the forking thread copies the code, and the child maps the copy
// in the place of both views.
class CodeViews {
 public:
  // For a contiguous space with no blocks yet.
  static absl::StatusOr<std::unique_ptr<CodeViews>> Create(PageResource& pages,
                                                           Mappings& mappings);
  ~CodeViews();

  std::byte* WritableAddress(std::byte* address) const {
    return memory_.WritableView({address, 1}).data();
  }

 private:
  struct Copy;

  CodeViews(PageResource& pages, Mappings& mappings, MemoryRange extent,
            Mapping writable);

  static void CopyAll();
  static void DropCopies();
  static void MoveAllToCopies();

  absl::Status Show(const MemoryFile& file);
  std::optional<MemoryFile> CopyCode();
  void MoveTo(const std::optional<MemoryFile>& copy);

  PageResource& pages_;
  Mappings& mappings_;
  const MemoryRange extent_;
  const Mapping writable_;
  SharedMemory memory_;
  CodeViews* next_ = nullptr;  // In the list of all.
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_SPACES_PAGE_CODE_VIEWS_H_
