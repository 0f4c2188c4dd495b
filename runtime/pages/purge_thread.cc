#include "runtime/pages/purge_thread.h"

#include <csignal>
#include <ctime>
#include <utility>

#include "absl/time/time.h"

namespace unitheap {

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
  while (true) {
    timespec now{};
    clock_gettime(CLOCK_MONOTONIC, &now);
    const timespec deadline = absl::ToTimespec(absl::DurationFromTimespec(now) +
                                               absl::FromChrono(period_));
    if (sem_clockwait(&stop_, CLOCK_MONOTONIC, &deadline) == 0) return;
    tick_();
  }
}

void PurgeThread::Stop() {
  pending_ = false;
  if (!std::exchange(running_, false)) return;
  sem_post(&stop_);
  pthread_join(thread_, nullptr);
}

void PurgeThread::ForgetThread() {
  sem_init(&stop_, 0, 0);
  running_ = false;
  pending_ = false;
}

}  // namespace unitheap
