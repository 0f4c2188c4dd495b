#include "runtime/pages/purge_thread.h"

#include <algorithm>
#include <csignal>
#include <ctime>
#include <utility>

#include "absl/time/time.h"
#include "runtime/os/live_threads.h"

namespace unitheap {
namespace {

// A process whose threads all call pthread_exit ends with the last of them, so
// purge threads must notice when they are all that is left.
constexpr std::chrono::nanoseconds kLongestNap = std::chrono::seconds(1);
std::atomic<size_t> running_threads{0};

}  // namespace

PurgeThread::PurgeThread() { sem_init(&stop_, 0, 0); }

PurgeThread::~PurgeThread() {
  Stop();
  sem_destroy(&stop_);
}

void PurgeThread::Schedule(std::chrono::nanoseconds period,
                           std::function<void()> tick) {
  period_ = period;
  tick_ = std::move(tick);
  pending_ = true;
}

void PurgeThread::Start() {
  if (!pending_.exchange(false)) return;
  // The thread inherits this mask, and so never takes a signal of the VM's.
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  const auto run = [](void* self) -> void* {
    static_cast<PurgeThread*>(self)->Run();
    return nullptr;
  };
  // If it cannot start, pages go back only when the VM purges or ticks.
  running_ = pthread_create(&thread_, nullptr, run, this) == 0;
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
}

void PurgeThread::Run() {
  pthread_setname_np(pthread_self(), "unitheap-purge");
  ++running_threads;
  for (std::chrono::nanoseconds left = period_;;) {
    const std::chrono::nanoseconds nap = std::min(left, kLongestNap);
    if (!Sleep(nap) || ThreadsLeftAfterMain() == running_threads.load()) break;
    if ((left -= nap).count() == 0) {
      tick_();
      left = period_;
    }
  }
  --running_threads;
}

bool PurgeThread::Sleep(std::chrono::nanoseconds time) {
  timespec now{};
  clock_gettime(CLOCK_MONOTONIC, &now);
  const timespec deadline = absl::ToTimespec(absl::DurationFromTimespec(now) +
                                             absl::FromChrono(time));
  return sem_clockwait(&stop_, CLOCK_MONOTONIC, &deadline) != 0;
}

void PurgeThread::Stop() {
  pending_ = false;
  if (!std::exchange(running_, false)) return;
  sem_post(&stop_);
  pthread_join(thread_, nullptr);
}

void PurgeThread::ForgetThread() {
  sem_init(&stop_, 0, 0);
  running_threads = 0;
  running_ = false;
  pending_ = false;
}

}  // namespace unitheap
