// What a heap learns of its allocations: a profile from samples, and a trace of
// them all. Each space reports to it through a Tracker.

#ifndef UNITHEAP_RUNTIME_PROFILE_PROFILER_H_
#define UNITHEAP_RUNTIME_PROFILE_PROFILER_H_

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>
#include <utility>

#include "absl/base/thread_annotations.h"
#include "freelist/quantity.h"
#include "runtime/base/locks.h"
#include "runtime/base/snapshot.h"
#include "runtime/profile/recorder.h"
#include "runtime/profile/stack_table.h"

// Receives a VM's frames, as its callback knows it.
struct uh_frames {};

namespace unitheap::profile {

struct FramesCallback {
  void (*function)(uh_frames* frames, void* context) = nullptr;
  void* context = nullptr;
};

// While one exists, this thread's allocations are not sampled. It is for where
// the stack must not be read.
class NoSamples {
 public:
  NoSamples() { ++count_; }
  ~NoSamples() { --count_; }
  NoSamples(const NoSamples&) = delete;
  NoSamples& operator=(const NoSamples&) = delete;

  static bool InForce() { return count_ != 0; }

 private:
  UNITHEAP_THREAD_LOCAL static inline int count_ = 0;
};

// Thread-safe. Its lock comes after every space's, and its holder never calls
// malloc.
class Profiler {
 public:
  class VmFrames;

  // `recorder` may be null.
  Profiler(Bytes mean, std::unique_ptr<Recorder> recorder)
      : recorder_(std::move(recorder)) {
    SetMean(mean);
  }

  // Between samples. Zero while none are taken.
  Bytes mean() const { return mean_.load(std::memory_order_relaxed); }
  void SetMean(Bytes mean);
  bool is_recording() const { return recorder_ != nullptr; }
  // Whether any block can be tracked, now or from before.
  bool is_active() const { return has_sampled_ || is_recording(); }

  void SetFramesCallback(FramesCallback callback);
  // For the end of the process, when more may yet be allocated.
  void StopBuffering();

  // Nothing if profiling was never on.
  std::optional<ProfileSnapshot> Snapshot();

 private:
  friend class Tracker;

  // The VM's frames if it gives any, and else the native ones.
  void ReadStack(Stack& stack) ABSL_LOCKS_EXCLUDED(mutex_);

  std::atomic<Bytes> mean_{};
  std::atomic<bool> has_sampled_{false};

  Mutex mutex_;
  FramesCallback callback_ ABSL_GUARDED_BY(mutex_);
  StackTable stacks_ ABSL_GUARDED_BY(mutex_);
  const std::unique_ptr<Recorder> recorder_ ABSL_PT_GUARDED_BY(mutex_);
};

class Profiler::VmFrames : public uh_frames {
 public:
  VmFrames(Profiler& profiler, Stack& stack)
      : profiler_(profiler), stack_(stack) {}

  // Adds the next frame outward, and tells whether there is room for another.
  bool Add(std::string_view function, std::string_view file, uint32_t line);

 private:
  Profiler& profiler_;
  Stack& stack_;
};

}  // namespace unitheap::profile

#endif  // UNITHEAP_RUNTIME_PROFILE_PROFILER_H_
