#include "runtime/os/own_threads.h"

#include <unistd.h>

#include <array>
#include <atomic>
#include <chrono>
#include <cstddef>

#include "runtime/os/futex.h"
#include "runtime/os/threads.h"

namespace unitheap {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::chrono::seconds kLongestWait{5};
constexpr std::chrono::milliseconds kLookInterval{1};

// The id tells a child of any sort of fork that the threads are not its own.
struct alignas(8) Census {
  pid_t process = 0;
  int running = 0;
};

constinit std::atomic<Census> census{};
constinit std::atomic<const OwnThreads::Kind*> kinds{nullptr};
// The process in which Without is running, or zero.
constinit std::atomic<pid_t> dismissed_in{0};

// The last threads to end, which the kernel may still count. There are more
// places than we ever have threads.
constinit std::array<std::atomic<pid_t>, 32> ended{};
constinit std::atomic<size_t> ended_count{0};

void AddRunning(int change) {
  const pid_t process = getpid();
  Census before = census;
  while (!census.compare_exchange_weak(
      before,
      {process, (before.process == process ? before.running : 0) + change})) {
  }
}

bool AreAllGone() {
  if (OwnThreads::AnyIsRunning()) return false;
  for (std::atomic<pid_t>& place : ended) {
    pid_t thread = place;
    if (thread == 0) continue;
    if (!HasExited(getpid(), thread)) return false;
    place.compare_exchange_strong(thread, 0);
  }
  return true;
}

}  // namespace

OwnThreads::Kind::Kind(void (*wake)(), void (*recall)())
    : wake_(wake), recall_(recall), next_(kinds) {
  while (!kinds.compare_exchange_weak(next_, this)) {
  }
}

void OwnThreads::Without(absl::FunctionRef<void()> body) {
  const pid_t process = getpid();
  if (census.load().process != process ||
      dismissed_in.exchange(process) == process) {
    return body();
  }
  for (const Kind* kind = kinds; kind != nullptr; kind = kind->next_) {
    if (kind->wake_ != nullptr) kind->wake_();
  }
  const Clock::time_point deadline = Clock::now() + kLongestWait;
  while (!AreAllGone() && Clock::now() < deadline) SleepFor(kLookInterval);
  // A thread loses its id an instant before it leaves its process.
  SleepFor(kLookInterval);
  body();
  dismissed_in = 0;
  for (const Kind* kind = kinds; kind != nullptr; kind = kind->next_) {
    if (kind->recall_ != nullptr) kind->recall_();
  }
}

bool OwnThreads::AreDismissed() {
  const pid_t process = dismissed_in;
  return process != 0 && process == getpid();
}

bool OwnThreads::AnyIsRunning() {
  const Census now = census;
  return now.running != 0 && now.process == getpid();
}

void OwnThreads::NoteStart() { AddRunning(1); }

void OwnThreads::NoteFailedStart() { AddRunning(-1); }

void OwnThreads::NoteEnd() {
  ended[ended_count++ % ended.size()] = gettid();
  AddRunning(-1);
}

}  // namespace unitheap
