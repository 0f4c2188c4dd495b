#include "runtime/spaces/gc/mark_team.h"

#include <pthread.h>
#include <sched.h>

#include <algorithm>
#include <csignal>

namespace unitheap::gc {
namespace {

// Empty if the OS does not say.
cpu_set_t AllowedProcessors() {
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) != 0) CPU_ZERO(&allowed);
  return allowed;
}

// Linux often queues a new thread behind its creator, for milliseconds, though
// another processor is idle.
void KeepOffThisProcessor(pthread_attr_t& attributes) {
  cpu_set_t others = AllowedProcessors();
  CPU_CLR(static_cast<size_t>(sched_getcpu()), &others);
  if (CPU_COUNT(&others) == 0) return;
  pthread_attr_setaffinity_np(&attributes, sizeof others, &others);
}

}  // namespace

size_t UsefulMarkers() {
  const cpu_set_t allowed = AllowedProcessors();
  return static_cast<size_t>(std::clamp(CPU_COUNT(&allowed), 1, 8));
}

void MarkTeam::Run(size_t helpers, absl::FunctionRef<void()> lead,
                   absl::FunctionRef<void()> help) {
  auto join_and_help = [&] {
    std::unique_lock lock(mutex_);
    ++members_;
    lock.unlock();
    help();
  };
  const auto entry = [](void* body) -> void* {
    (*static_cast<decltype(join_and_help)*>(body))();
    return nullptr;
  };

  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  KeepOffThisProcessor(attributes);
  // A helper inherits this mask, and so runs none of the VM's signal handlers.
  sigset_t all;
  sigset_t previous;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &previous);
  std::array<pthread_t, kMostMarkers> threads;
  size_t started = 0;
  while (started < helpers && pthread_create(&threads[started], &attributes,
                                             entry, &join_and_help) == 0) {
    ++started;
  }
  pthread_sigmask(SIG_SETMASK, &previous, nullptr);
  pthread_attr_destroy(&attributes);

  lead();
  for (size_t i = 0; i < started; ++i) pthread_join(threads[i], nullptr);
}

// The older an entry, the more it tends to lead to, so taking every other one
// splits the work more evenly than taking either end.
Work* MarkTeam::Share(std::span<Work> stack) {
  const std::lock_guard lock(mutex_);
  size_t kept = 0;
  for (size_t i = 0; i < stack.size(); ++i) {
    if (i % 2 == 1 && offered_ < offers_.size()) {
      offers_[offered_++] = stack[i];
    } else {
      stack[kept++] = stack[i];
    }
  }
  UpdateHunger();
  changed_.notify_all();
  return stack.data() + kept;
}

bool MarkTeam::Take(absl::FunctionRef<void(Work)> accept) {
  std::unique_lock lock(mutex_);
  if (++waiting_ == members_ && offered_ == 0) {
    done_ = true;
    changed_.notify_all();
  }
  UpdateHunger();
  AwaitOffer(lock);
  if (done_) return false;

  const size_t share = (offered_ + waiting_ - 1) / waiting_;
  offered_ -= share;
  for (const Work work : std::span(offers_).subspan(offered_, share)) {
    accept(work);
  }
  --waiting_;
  UpdateHunger();
  return true;
}

// An offer usually comes sooner than a sleeping thread could wake.
void MarkTeam::AwaitOffer(std::unique_lock<std::mutex>& lock) {
  constexpr int kMostYields = 200;
  lock.unlock();
  for (int i = 0; i < kMostYields && hungry(); ++i) sched_yield();
  lock.lock();
  changed_.wait(lock, [&] { return done_ || offered_ != 0; });
}

void MarkTeam::UpdateHunger() {
  hungry_.store(waiting_ != 0 && offered_ == 0 && !done_,
                std::memory_order_relaxed);
}

}  // namespace unitheap::gc
