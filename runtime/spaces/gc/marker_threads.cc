#include "runtime/spaces/gc/marker_threads.h"

#include <algorithm>
#include <atomic>
#include <chrono>

#include "absl/base/thread_annotations.h"
#include "freelist/check.h"
#include "runtime/base/background.h"
#include "runtime/base/critical_section.h"
#include "runtime/base/fork.h"
#include "runtime/base/locks.h"
#include "runtime/os/cgroup.h"
#include "runtime/os/own_threads.h"
#include "runtime/os/threads.h"

namespace unitheap::gc {
namespace {

using Clock = std::chrono::steady_clock;

constexpr size_t kMostMarkersByDefault = 8;
constexpr std::chrono::milliseconds kIdleLife{250};

struct Job {
  absl::FunctionRef<void()> help;
  size_t vacancies;
  std::atomic<size_t> at_work{0};
};

constinit Mutex mutex;
constinit Condition job_posted;
constinit Job* posted ABSL_GUARDED_BY(mutex) = nullptr;
constinit size_t threads ABSL_GUARDED_BY(mutex) = 0;

// Null once this thread has been idle long enough to end.
Job* AwaitJob() {
  const LockGuard guard(mutex);
  const Clock::time_point end = Clock::now() + kIdleLife;
  while (posted == nullptr || posted->vacancies == 0) {
    const Clock::duration left = end - Clock::now();
    if (left <= Clock::duration::zero() || OwnThreads::AreDismissed()) {
      --threads;
      return nullptr;
    }
    job_posted.WaitFor(mutex, left);
  }
  --posted->vacancies;
  ++posted->at_work;
  return posted;
}

void HelpUntilIdle() {
  while (Job* const job = AwaitJob()) {
    {
      const CriticalSection::Borrowed section;
      job->help();
    }
    --job->at_work;
  }
}

void ForgetThreads() {
  const LockGuard guard(mutex);
  threads = 0;
}

void WakeThreads() {
  const LockGuard guard(mutex);
  job_posted.NotifyAll();
}

// False if another job is posted.
bool Post(Job& job) {
  const LockGuard guard(mutex);
  if (posted != nullptr) return false;
  posted = &job;
  job_posted.NotifyAll();
  return true;
}

}  // namespace

void StartHelpers(size_t helpers) {
  static const Fork::InChild repair(ForgetThreads);
  static const OwnThreads::Kind kind(WakeThreads, /*recall=*/nullptr);
  static constexpr ThreadSpec kSpec{"unitheap-marker", HelpUntilIdle};
  size_t missing = 0;
  {
    const LockGuard guard(mutex);
    missing = helpers - std::min(helpers, threads);
    threads += missing;
  }
  while (missing > 0 && StartThread(kSpec)) --missing;
  if (missing > 0) {
    const LockGuard guard(mutex);
    threads -= missing;
  }
}

size_t UsefulMarkers() {
  return std::min(UsableProcessors(), kMostMarkersByDefault);
}

void RunWithHelpers(size_t helpers, absl::FunctionRef<void()> lead,
                    absl::FunctionRef<void()> help) {
  UNITHEAP_ASSERT(CriticalSection::Inside() && helpers < kMostMarkers);
  Job job{.help = help, .vacancies = helpers};
  const bool is_posted = Post(job);
  if (is_posted && !NoThreadStarts::InForce()) StartHelpers(helpers);
  lead();
  if (!is_posted) return;
  {
    const LockGuard guard(mutex);
    posted = nullptr;
  }
  for (Backoff backoff; job.at_work != 0;) backoff.Wait();
}

}  // namespace unitheap::gc
