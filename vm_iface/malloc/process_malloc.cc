#include "vm_iface/malloc/process_malloc.h"

#include <unistd.h>

#include <array>
#include <cstdio>
#include <cstdlib>
#include <new>
#include <utility>

#include "runtime/base/fork.h"
#include "runtime/base/locks.h"
#include "runtime/os/own_threads.h"
#include "vm_iface/malloc/python_arenas.h"
#include "vm_iface/malloc/replaced_forms.h"

namespace unitheap::drop_in {

// Slow paths of this thread, counted so that few of them read the clock.
UNITHEAP_THREAD_LOCAL unsigned slow_calls = 0;

namespace {

constexpr unsigned kSlowCallsPerTick = 128;

// A smaller heap with several threads is not worth one more.
constexpr Pages kLeastSharedWorthAThread = PagesToHold(Bytes(8 << 20));

constinit Mutex creation_mutex;
constinit bool has_tried ABSL_GUARDED_BY(creation_mutex) = false;
constinit std::atomic<bool> constructor_has_run{false};

}  // namespace

ProcessMalloc* ProcessMalloc::Create() try {
  if (environ == nullptr && !constructor_has_run) return nullptr;
  const LockGuard guard(creation_mutex);
  if (std::exchange(has_tried, true)) return instance_;
  ReplacedForms::Look();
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
  if (self->space_.pages().reservation().purger().resident_limit() !=
      kNoLimit) {
    ServePythonArenas();
  }
  // A forked child has one thread again, and may need to stay so.
  static const Fork::InChild forget_threads([] {
    GetIfMade()->first_arena_ = nullptr;
    GetIfMade()->is_shared_ = false;
  });
  self->heap_.StartStats();
  self->loaded_ = true;
}

inline bool ProcessMalloc::IsShared(const malloc_heap::Arena* arena) {
  if (is_shared_.load(std::memory_order_relaxed)) return true;
  const malloc_heap::Arena* first =
      first_arena_.load(std::memory_order_relaxed);
  if (arena == nullptr || arena == first) return false;
  if (first == nullptr && first_arena_.compare_exchange_strong(first, arena)) {
    return false;
  }
  return is_shared_ = true;
}

inline bool ProcessMalloc::WantsThread() {
  const Reservation& reservation = space_.pages().reservation();
  const malloc_heap::Arena* const arena = space_.MyArena();
  // What waits in the caches and inboxes of idle threads cannot be told from
  // here, and they make no call that would purge it.
  if (IsShared(arena)) {
    return heap_.may_start_thread() &&
           reservation.resident() >= kLeastSharedWorthAThread;
  }
  Pages idle = reservation.FreeResidentEstimate();
  if (arena != nullptr) idle += PagesToHold(arena->unused());
  return heap_.IsWorthAThread(idle);
}

void ProcessMalloc::PurgeIfDue(bool may_start_thread) {
  const bool wants_thread = WantsThread() && may_start_thread;
  if (wants_thread) heap().RequestBackgroundPurge();
  // The OS may have refused the thread.
  if (++slow_calls % kSlowCallsPerTick == 0 &&
      !(wants_thread && OwnThreads::AnyIsRunning())) {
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
