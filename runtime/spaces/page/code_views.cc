#include "runtime/spaces/page/code_views.h"

#include <utility>

#include "runtime/base/fork.h"
#include "runtime/base/locks.h"
#include "runtime/base/metadata.h"
#include "runtime/base/thread_record.h"
#include "runtime/os/threads.h"

namespace unitheap {
namespace {

constexpr const char* kFileName = "unitheap-code";

constinit Mutex all_mutex;
constinit CodeViews* all ABSL_GUARDED_BY(all_mutex) = nullptr;

}  // namespace

struct CodeViews::Copy {
  // Several threads may be forking.
  UNITHEAP_THREAD_LOCAL static inline Copy* of_this_thread = nullptr;

  const CodeViews* of;
  std::optional<MemoryFile> file;
  Copy* next;
};

CodeViews::CodeViews(PageResource& pages, Mappings& mappings,
                     MemoryRange extent, Mapping writable)
    : pages_(pages),
      mappings_(mappings),
      extent_(extent),
      writable_(std::move(writable)),
      memory_(extent, writable_.range().data(), Access::kReadExecute) {
  const LockGuard guard(all_mutex);
  static const Fork::InChild hooks(MoveAllToCopies, CopyAll, DropCopies);
  next_ = std::exchange(all, this);
}

CodeViews::~CodeViews() {
  const LockGuard guard(all_mutex);
  CodeViews** link = &all;
  while (*link != this) link = &(*link)->next_;
  *link = next_;
}

absl::StatusOr<std::unique_ptr<CodeViews>> CodeViews::Create(
    PageResource& pages, Mappings& mappings) {
  VirtualMemory& os = pages.reservation().os();
  if (!pages.extent().has_value()) {
    return absl::InvalidArgumentError("option code needs an extent");
  }
  if (os.IsShared()) {
    return absl::UnimplementedError(
        "a heap in shared memory cannot have a code space");
  }
  const NoCancellation no_cancellation;
  const MemoryRange extent =
      pages.reservation().addresses().MemoryOf(*pages.extent());
  const auto file = MemoryFile::Create(kFileName, Bytes(extent.size()));
  if (!file.ok()) return file.status();
  auto writable = Mapping::Reserve(os, Bytes(extent.size()), os.PageSize());
  if (!writable.ok()) return writable.status();
  std::unique_ptr<CodeViews> views(
      new CodeViews(pages, mappings, extent, *std::move(writable)));
  const absl::Status status =
      pages.UseMemory(views->memory_, [&] { return views->Show(*file); });
  if (!status.ok()) return status;
  return views;
}

absl::Status CodeViews::Show(const MemoryFile& file) {
  const absl::Status status =
      file.MapOver(writable_.range(), Access::kReadWrite);
  return status.ok() ? file.MapOver(extent_, Access::kReadExecute) : status;
}

std::optional<MemoryFile> CodeViews::CopyCode() {
  const NoCancellation no_cancellation;
  auto copy = MemoryFile::Create(kFileName, Bytes(extent_.size()));
  bool whole = copy.ok();
  mappings_.ForEachRun([&](PageRange run, PageMode mode) {
    if (mode == kUncommitted) return;
    const MemoryRange code = pages_.reservation().addresses().MemoryOf(run);
    const Bytes offset(static_cast<size_t>(code.data() - extent_.data()));
    whole = whole && copy->WriteAt(offset, memory_.WritableView(code));
  });
  return whole ? std::optional(*std::move(copy)) : std::nullopt;
}

void CodeViews::MoveTo(const std::optional<MemoryFile>& copy) {
  if (!copy.has_value() || !Show(*copy).ok()) {
    // The child can still run its parent's code, but must not change it.
    pages_.reservation().os().Replace(writable_.range()).IgnoreError();
    return;
  }
  const auto protect = [&](PageRange run, Access access) {
    memory_.SetAccess(pages_.reservation().addresses().MemoryOf(run), access)
        .IgnoreError();
  };
  mappings_.ForEachRun([&](PageRange run, PageMode mode) {
    if (mode.access != Access::kReadExecute) protect(run, mode.access);
  });
  const Pages guard = pages_.habits().guard;
  for (auto block = pages_.NextBlock(Page(0));
       guard != Pages(0) && block.has_value();
       block = pages_.NextBlock(block->end())) {
    protect({block->first - guard, guard}, Access::kNone);
    protect({block->end(), guard}, Access::kNone);
  }
}

void CodeViews::CopyAll() {
  const LockGuard guard(all_mutex);
  for (CodeViews* views = all; views != nullptr; views = views->next_) {
    Copy* const copy = metadata::New<Copy>(
        Copy{views, views->CopyCode(), Copy::of_this_thread});
    if (copy != nullptr) Copy::of_this_thread = copy;
  }
}

void CodeViews::DropCopies() {
  const NoCancellation no_cancellation;
  while (Copy* const copy = Copy::of_this_thread) {
    Copy::of_this_thread = copy->next;
    metadata::Delete(copy);
  }
}

// A space that a fork handler has just created has no copy yet.
void CodeViews::MoveAllToCopies() {
  const LockGuard guard(all_mutex);
  for (CodeViews* views = all; views != nullptr; views = views->next_) {
    const Copy* copy = Copy::of_this_thread;
    while (copy != nullptr && copy->of != views) copy = copy->next;
    copy != nullptr ? views->MoveTo(copy->file)
                    : views->MoveTo(views->CopyCode());
  }
  DropCopies();
}

}  // namespace unitheap
