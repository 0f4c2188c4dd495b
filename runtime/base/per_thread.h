// State that each thread keeps for one space: a cache, an arena or a mutator.

#ifndef UNITHEAP_RUNTIME_BASE_PER_THREAD_H_
#define UNITHEAP_RUNTIME_BASE_PER_THREAD_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <utility>

#include "absl/functional/function_ref.h"
#include "runtime/base/biased_lock.h"
#include "runtime/base/locks.h"
#include "runtime/base/metadata.h"
#include "runtime/base/thread_record.h"

namespace unitheap {

class ThreadSlot;

// A state lasts as long as its PerThread. When its thread is retired (see
// ThreadRecord) it is vacated, and waits for the next new thread.
class ThreadState {
 public:
  virtual ~ThreadState() = default;

  BiasedLock& lock() const ABSL_LOCK_RETURNED(lock_) { return lock_; }

 protected:
  // Gives up what only a running thread can use. It runs with lock() held, on
  // the exiting thread or, if that is gone, on another.
  virtual void Vacate() = 0;

 private:
  friend class ThreadSlot;

  mutable BiasedLock lock_;
  uint32_t owners_ = 0;
  ThreadState* next_ = nullptr;
};

enum class Sharing : uint8_t {
  kOnePerThread,
  kOneForAll,  // The VM's own lock keeps its threads apart.
};

// The untyped part of PerThread.
//
// One process-wide lock guards all slots, and it comes before every other lock
// of ours: hold none when you construct or destroy a slot, or make a state.
class ABSL_LOCKABLE ThreadSlot {
 public:
  ThreadSlot(const ThreadSlot&) = delete;
  ThreadSlot& operator=(const ThreadSlot&) = delete;

  // Takes the lock of every state, at the cost of one barrier.
  void lock() ABSL_EXCLUSIVE_LOCK_FUNCTION();
  void unlock() ABSL_UNLOCK_FUNCTION();

  // How many states are not vacant.
  size_t occupied() const { return occupied_.load(std::memory_order_relaxed); }

  // Whether this thread holds the lock of one of its states, as a signal
  // handler may find.
  static bool ThisThreadIsInFastPath();

  // For ThreadRecord and for Fork.
  static void VacateAll(ThreadRecord& thread, bool left_behind);
  static void CloseFastPaths();

 protected:
  explicit ThreadSlot(Sharing sharing) : sharing_(sharing) {}
  // Destroys the states without vacating them.
  ~ThreadSlot();

  ThreadState* Mine() const {
    if (first_owner_.load(std::memory_order_relaxed) == ThreadRecord::Current())
        [[likely]] {
      if (first_ == nullptr) __builtin_unreachable();
      return first_;
    }
    const size_t index = index_.load(std::memory_order_relaxed);
    return index < mine_.size ? mine_.states[index] : nullptr;
  }
  ThreadState* MakeMine(absl::FunctionRef<ThreadState*()> make);

  ThreadState* first() const { return first_; }
  static ThreadState* Next(const ThreadState& state) { return state.next_; }

 private:
  class Registry;

  static constexpr size_t kNoIndex = SIZE_MAX;

  ThreadState* Occupy(absl::FunctionRef<ThreadState*()> make);
  void Vacate(ThreadState& state, const ThreadRecord& thread, bool left_behind);

  // A copy of this thread's record's, one load nearer.
  UNITHEAP_THREAD_LOCAL static inline StateTable mine_{};
  // Stands for no thread, where null would match one that has no record.
  static constinit inline ThreadRecord nobody_{};

  // The first state is usually the VM's main thread's. That thread finds it
  // here in one load, where its table takes three that wait for each other.
  std::atomic<const ThreadRecord*> first_owner_{&nobody_};
  ThreadState* first_ = nullptr;
  std::atomic<size_t> index_{kNoIndex};  // Given with the first state.

  const Sharing sharing_;
  std::atomic<size_t> occupied_{0};
  Mutex list_mutex_;  // Guards the list, and comes before the states' locks.
};

// Like a pthread key, but typed, faster, unlimited in number, and safe to
// destroy while its threads are exiting. Declare it after all that Vacate uses.
template <typename State>
class ABSL_LOCKABLE PerThread : public ThreadSlot {
 public:
  explicit PerThread(Sharing sharing = Sharing::kOnePerThread)
      : ThreadSlot(sharing) {}

  // Null until this thread has called MakeMine.
  State* Mine() const { return static_cast<State*>(ThreadSlot::Mine()); }

  // Occupies a vacant state, or else a new `State(args...)`. Null if memory ran
  // out.
  template <typename... Args>
  State* MakeMine(Args&&... args) {
    return static_cast<State*>(ThreadSlot::MakeMine(
        [&] { return metadata::New<State>(std::forward<Args>(args)...); }));
  }

  // Visits every state, oldest first and vacant or not.
  template <typename Visit>
  void ForEach(Visit visit) ABSL_EXCLUSIVE_LOCKS_REQUIRED(this) {
    for (ThreadState* state = first(); state != nullptr; state = Next(*state)) {
      visit(static_cast<State&>(*state));
    }
  }
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_BASE_PER_THREAD_H_
