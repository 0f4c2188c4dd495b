#include "runtime/base/background.h"

#include <algorithm>
#include <utility>

#include "runtime/base/fork.h"
#include "runtime/base/locks.h"
#include "runtime/os/own_threads.h"
#include "runtime/os/threads.h"
#include "runtime/os/valgrind.h"

namespace unitheap {
namespace {

// A process whose threads all call pthread_exit ends with the last of them, so
// the thread looks this often for whether it is all that is left.
constexpr std::chrono::nanoseconds kLongestNap = std::chrono::milliseconds(500);

// A chore may need a lock that another thread of the host never gives up.
constexpr std::chrono::nanoseconds kLongestWaitAtExit = std::chrono::seconds(5);

}  // namespace

// The pending chores, soonest first, and the thread that runs them.
class Chore::Queue {
 public:
  static void Request(Chore& chore) {
    {
      const LockGuard guard(mutex_);
      if (!chore.queued_) Insert(chore);
      chore.requested_ = has_thread_ || (!NoThreadStarts::InForce() &&
                                         Clock::now() >= next_start_);
      if (has_thread_ || !chore.requested_) return;
      has_thread_ = true;
    }
    Start();
  }

  static void Cancel(Chore& chore) {
    const LockGuard guard(mutex_);
    while (running_ == &chore) changed_.Wait(mutex_);
    if (chore.queued_) Remove(chore);
    if (soonest_ == nullptr) changed_.NotifyAll();
  }

  // The child starts a thread of its own at its next request.
  static void ForgetThread() {
    const LockGuard guard(mutex_);
    running_ = nullptr;
    DoWithoutThread();
  }

  static void Wake() {
    const LockGuard guard(mutex_);
    changed_.NotifyAll();
  }

  // Brings back a thread that was dismissed with chores pending.
  static void Recall() {
    {
      const LockGuard guard(mutex_);
      if (has_thread_ || soonest_ == nullptr) return;
      has_thread_ = true;
    }
    Start();
  }

 private:
  // The caller has set `has_thread_`.
  static void Start() {
    // pthread_create calls malloc, which must know that the call is ours.
    const CriticalSection section;
    static constexpr ThreadSpec kSpec{
        .name = "unitheap-purge", .body = Run, .small_stack = true};
    if (StartThread(kSpec)) return;
    // The refusal may pass, so a request tries again, but not at once.
    const LockGuard guard(mutex_);
    if (soonest_ != nullptr) {
      next_start_ = Clock::now() + std::min(soonest_->period_, kLongestNap);
    }
    DoWithoutThread();
  }

  static void DoWithoutThread() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    has_thread_ = false;
    for (Chore* chore = soonest_; chore != nullptr; chore = chore->later_) {
      chore->requested_ = false;
    }
  }

  // Valgrind warns of a thread that exit() ends while it is Unwatched, as one
  // that runs a chore may be.
  [[gnu::destructor, gnu::used]] static void RetireUnderValgrind() {
    if (!valgrind::IsRunning() || CriticalSection::Inside()) return;
    const LockGuard guard(mutex_);
    retired_ = true;
    const Clock::time_point deadline = Clock::now() + kLongestWaitAtExit;
    while (running_ != nullptr && Clock::now() < deadline) {
      changed_.WaitFor(mutex_, kLongestNap);
    }
  }

  static void Run() {
    const LockGuard guard(mutex_);
    Clock::time_point next_look = Clock::now() + kLongestNap;
    while (soonest_ != nullptr && !retired_ && !OwnThreads::AreDismissed()) {
      const Clock::time_point now = Clock::now();
      if (now >= next_look) {
        if (HostIsGone()) break;
        next_look = now + kLongestNap;
      } else if (now >= soonest_->due_) {
        RunSoonest();
      } else {
        changed_.WaitFor(mutex_, std::min(soonest_->due_, next_look) - now);
      }
    }
    DoWithoutThread();
  }

  // The lock comes last of all, and this may call malloc.
  static bool HostIsGone() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    mutex_.unlock();
    const bool gone = HostThreadsAreGone();
    mutex_.lock();
    return gone;
  }

  static void RunSoonest() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    Chore& chore = *(running_ = soonest_);
    Remove(chore);
    mutex_.unlock();
    const bool again = chore.work_();
    mutex_.lock();
    if (again && !chore.queued_) Insert(chore);
    running_ = nullptr;
    changed_.NotifyAll();
  }

  // Most chores share a period, so the place is nearly always the last.
  static void Insert(Chore& chore) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    chore.queued_ = true;
    chore.due_ = Clock::now() + chore.period_;
    Chore* earlier = latest_;
    while (earlier != nullptr && earlier->due_ > chore.due_) {
      earlier = earlier->earlier_;
    }
    Join(&chore, earlier != nullptr ? earlier->later_ : soonest_);
    Join(earlier, &chore);
    if (earlier == nullptr) changed_.NotifyAll();
  }

  static void Remove(Chore& chore) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    Join(chore.earlier_, chore.later_);
    chore.queued_ = false;
    chore.requested_ = false;
  }

  static void Join(Chore* earlier, Chore* later)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    (earlier != nullptr ? earlier->later_ : soonest_) = later;
    (later != nullptr ? later->earlier_ : latest_) = earlier;
  }

  static constinit inline Mutex mutex_;
  static constinit inline Condition changed_;
  static inline Chore* soonest_ ABSL_GUARDED_BY(mutex_) = nullptr;
  static inline Chore* latest_ ABSL_GUARDED_BY(mutex_) = nullptr;
  static inline Chore* running_ ABSL_GUARDED_BY(mutex_) = nullptr;
  static inline bool has_thread_ ABSL_GUARDED_BY(mutex_) = false;
  static constinit inline Clock::time_point next_start_
      ABSL_GUARDED_BY(mutex_){};
  static inline bool retired_ ABSL_GUARDED_BY(mutex_) = false;
};

Chore::Chore(std::chrono::nanoseconds period, std::function<bool()> work)
    : period_(period), work_(std::move(work)) {
  const CriticalSection no_fork_meanwhile;
  static const Fork::InChild repair(Queue::ForgetThread);
  static const OwnThreads::Kind kind(Queue::Wake, Queue::Recall);
}

Chore::~Chore() { Queue::Cancel(*this); }

void Chore::RequestSlowly() { Queue::Request(*this); }

}  // namespace unitheap
