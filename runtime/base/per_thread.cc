#include "runtime/base/per_thread.h"

#include <algorithm>
#include <span>

#include "freelist/check.h"
#include "runtime/os/process_barrier.h"

namespace unitheap {
namespace {

// Lengthens an array of pointers in metadata, with nulls, to hold `index`.
template <typename T>
bool Reach(size_t index, T**& array, size_t& size) {
  if (index < size) return true;
  const size_t grown = std::max({index + 1, 2 * size, size_t{8}});
  auto** const larger =
      static_cast<T**>(metadata::Allocate(Bytes(grown * sizeof(void*))));
  if (larger == nullptr) return false;
  std::fill(std::copy_n(array, size, larger), larger + grown, nullptr);
  metadata::Free(std::exchange(array, larger));
  size = grown;
  return true;
}

}  // namespace

// The slots that have states, by index.
class ThreadSlot::Registry {
 public:
  static constinit inline Mutex mutex;

  static std::span<ThreadSlot*> slots() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex) {
    return {slots_, size_};
  }

  static bool Add(ThreadSlot& slot) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex) {
    while (all_used_below_ < size_ && slots_[all_used_below_] != nullptr) {
      ++all_used_below_;
    }
    if (!Reach(all_used_below_, slots_, size_)) return false;
    slots_[all_used_below_] = &slot;
    slot.index_ = all_used_below_;
    return true;
  }

  static void Remove(size_t index) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex) {
    slots_[index] = nullptr;
    all_used_below_ = std::min(all_used_below_, index);
    const auto forget = [&](const ThreadRecord& thread) {
      if (index >= thread.table.size) return;
      if (!std::atomic_ref(thread.table.states[index]).exchange(nullptr))
        return;
      for (Backoff backoff; thread.reads_table;) backoff.Wait();
    };
    forget(*ThreadRecord::Current());
    ThreadRecord::ForEachOther(forget);
  }

 private:
  static inline ThreadSlot** slots_ ABSL_GUARDED_BY(mutex) = nullptr;
  static inline size_t size_ ABSL_GUARDED_BY(mutex) = 0;
  static inline size_t all_used_below_ ABSL_GUARDED_BY(mutex) = 0;
};

ThreadSlot::~ThreadSlot() {
  if (index_ == kNoIndex) return;
  {
    const LockGuard guard(Registry::mutex);
    Registry::Remove(index_);
  }
  while (first_ != nullptr) {
    metadata::Delete(std::exchange(first_, first_->next_));
  }
}

ThreadState* ThreadSlot::MakeMine(absl::FunctionRef<ThreadState*()> make) {
  UNITHEAP_ASSERT(Mine() == nullptr);
  if (mine_.size == 0) ThreadRecord::RetireSomeExited();
  const LockGuard guard(Registry::mutex);
  ThreadRecord& thread = *ThreadRecord::Current();
  if (index_ == kNoIndex && !Registry::Add(*this)) return nullptr;
  if (!Reach(index_, thread.table.states, thread.table.size)) return nullptr;
  mine_ = thread.table;

  const LockGuard list_guard(list_mutex_);
  ThreadState* const state = Occupy(make);
  if (state == nullptr) return nullptr;
  if (state == first_ && first_owner_ == &nobody_) first_owner_ = &thread;
  if (CriticalSection::ForkIsPending()) {
    const LockGuard closes_its_fast_path(state->lock());
  }
  return mine_.states[index_] = state;
}

ThreadState* ThreadSlot::Occupy(absl::FunctionRef<ThreadState*()> make) {
  ThreadState** link = &first_;
  while (*link != nullptr && (*link)->owners_ != 0 &&
         sharing_ == Sharing::kOnePerThread) {
    link = &(*link)->next_;
  }
  if (*link == nullptr && (*link = make()) == nullptr) return nullptr;
  if ((*link)->owners_++ == 0) ++occupied_;
  return *link;
}

void ThreadSlot::VacateAll(ThreadRecord& thread, bool left_behind) {
  const LockGuard guard(Registry::mutex);
  const StateTable table = std::exchange(thread.table, {});
  thread.reads_table = false;  // A fork may have left it behind in a read.
  if (&thread == ThreadRecord::Current()) mine_ = {};
  for (size_t index = 0; index < table.size; ++index) {
    if (ThreadState* const state = table.states[index]) {
      Registry::slots()[index]->Vacate(*state, thread, left_behind);
    }
  }
  metadata::Free(table.states);
}

void ThreadSlot::Vacate(ThreadState& state, const ThreadRecord& thread,
                        bool left_behind) {
  const LockGuard guard(list_mutex_);
  if (first_owner_ == &thread) first_owner_ = &nobody_;
  const bool was_last = --state.owners_ == 0;
  if (was_last || left_behind) state.lock().ForgetOwner();
  if (!was_last) return;
  --occupied_;
  const BiasedLock::OwnerGuard as_owner(state.lock());
  state.Vacate();
}

// The analysis cannot follow a lock for each element of a list.
void ThreadSlot::lock() ABSL_NO_THREAD_SAFETY_ANALYSIS {
  list_mutex_.lock();
  const ThreadState* const mine = Mine();
  bool needs_barrier = false;
  for (ThreadState* state = first_; state != nullptr; state = state->next_) {
    // Only another thread can be entering unseen.
    const uint32_t others = state->owners_ - (state == mine ? 1 : 0);
    needs_barrier |= state->lock().Revoke() && others != 0;
  }
  if (needs_barrier) ProcessBarrier();
  for (ThreadState* state = first_; state != nullptr; state = state->next_) {
    state->lock().AwaitOwner();
  }
}

void ThreadSlot::unlock() ABSL_NO_THREAD_SAFETY_ANALYSIS {
  for (ThreadState* state = first_; state != nullptr; state = state->next_) {
    state->lock().unlock();
  }
  list_mutex_.unlock();
}

bool ThreadSlot::ThisThreadIsInFastPath() {
  if (mine_.size == 0) return false;
  std::atomic<bool>& reading = ThreadRecord::Current()->reads_table;
  // Other threads wait for a read as they do for a fast path.
  if (reading.exchange(true)) return true;
  const bool is_inside = std::any_of(
      mine_.states, mine_.states + mine_.size, [](ThreadState*& entry) {
        const ThreadState* const state = std::atomic_ref(entry).load();
        return state != nullptr && state->lock().OwnerIsInside();
      });
  reading.store(false, std::memory_order_release);
  return is_inside;
}

// A lock that is visited while a fork is pending stays revoked, until its owner
// or a visitor takes it after the fork. No other thread is in a critical
// section meanwhile, so none can rely on the barrier before it has come.
void ThreadSlot::CloseFastPaths() {
  const LockGuard guard(Registry::mutex);
  const std::span<ThreadSlot*> slots = Registry::slots();
  bool needs_barrier = false;
  for (const ThreadSlot* const slot : slots) {
    if (slot == nullptr) continue;
    for (ThreadState* state = slot->first_; state != nullptr;
         state = state->next_) {
      needs_barrier |= state->lock().Revoke();
      state->lock().unlock();
    }
  }
  if (needs_barrier) ProcessBarrier();
  // A signal handler that forks may have interrupted one of this thread's.
  for (const ThreadSlot* const slot : slots) {
    if (slot == nullptr) continue;
    const bool shared = slot->sharing_ == Sharing::kOneForAll;
    for (ThreadState* state = slot->first_; state != nullptr;
         state = state->next_) {
      if (shared || state != slot->Mine()) state->lock().AwaitOwner();
    }
  }
}

}  // namespace unitheap
