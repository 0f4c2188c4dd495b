#include "vm_iface/malloc/process_malloc.h"

#include <unistd.h>

#include <array>
#include <cstdio>
#include <cstdlib>
#include <new>
#include <utility>

#include "runtime/base/locks.h"

namespace unitheap::drop_in {

// Slow paths of this thread, counted so that few of them read the clock.
UNITHEAP_THREAD_LOCAL unsigned slow_calls = 0;

namespace {

constexpr unsigned kSlowCallsPerTick = 128;

constinit Mutex creation_mutex;
constinit bool has_tried ABSL_GUARDED_BY(creation_mutex) = false;
constinit std::atomic<bool> constructor_has_run{false};

}  // namespace

ProcessMalloc* ProcessMalloc::Create() try {
  if (environ == nullptr && !constructor_has_run) return nullptr;
  const LockGuard guard(creation_mutex);
  if (std::exchange(has_tried, true)) return instance_;
  ProcessHeap* const heap = ProcessHeap::Get();
  if (heap == nullptr) return nullptr;
  auto* const space = heap->CreateSpace<malloc_heap::MallocSpace>(
      "malloc", malloc_heap::MallocOptions());
  return space != nullptr ? instance_ = new ProcessMalloc(*heap, *space)
                          : nullptr;
} catch (const std::bad_alloc&) {
  return nullptr;
}

void ProcessMalloc::FinishLoading() {
  constructor_has_run = true;
  ProcessMalloc* const self = Get();
  if (self == nullptr) return;
  self->glibc_code_ = GlibcCode::Find();
  self->heap_.StartStats();
  self->loaded_ = true;
}

void ProcessMalloc::PurgeIfDue() {
  Pages idle = space_.pages().reservation().FreeResidentEstimate();
  if (const malloc_heap::Arena* const arena = space_.MyArena())
    idle += PagesToHold(arena->unused());
  if (heap_.IsWorthAThread(idle)) {
    heap().RequestBackgroundPurge();
  } else if (++slow_calls % kSlowCallsPerTick == 0) {
    heap().Tick().IgnoreError();
  }
}

void ProcessMalloc::ReportMisuse(const char* call, const void* block,
                                 Error error) const {
  std::array<char, 64> where{};
  std::snprintf(where.data(), where.size(), "%s(%p): ", call, block);
  Say(where.data(), error == Error::kOutOfRange
                        ? "foreign pointer: malloc did not return it"
                        : ErrorText(error));
  if (heap_.aborts_on_misuse()) std::abort();
}

}  // namespace unitheap::drop_in
