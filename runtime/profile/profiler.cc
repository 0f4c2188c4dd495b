#include "runtime/profile/profiler.h"

#include <new>

#include "runtime/os/call_stack.h"

namespace unitheap::profile {

void Profiler::SetMean(Bytes mean) {
  if (mean != Bytes(0)) has_sampled_ = true;
  mean_ = mean;
}

void Profiler::SetFramesCallback(FramesCallback callback) {
  const LockGuard guard(mutex_);
  callback_ = callback;
}

void Profiler::StopBuffering() {
  const LockGuard guard(mutex_);
  if (is_recording()) recorder_->StopBuffering();
}

void Profiler::ReadStack(Stack& stack) {
  const NoSamples no_samples;
  mutex_.lock();
  const FramesCallback callback = callback_;
  mutex_.unlock();
  if (callback.function != nullptr) {
    VmFrames frames(*this, stack);
    callback.function(&frames, callback.context);
  }
  if (stack.depth == 0 && stack.is_whole) {
    {
      // A child must not inherit a lock of the unwinder's.
      const CriticalSection no_fork_meanwhile;
      stack.depth = ReadCallStack(stack.frames);
    }
    const LockGuard guard(mutex_);
    stacks_.NumberNativeFrames({stack.frames.data(), stack.depth});
  }
}

std::optional<ProfileSnapshot> Profiler::Snapshot() {
  if (!has_sampled_) return std::nullopt;
  StackTable copy;
  {
    const LockGuard guard(mutex_);
    if (!copy.CopyFrom(stacks_)) throw std::bad_alloc();
  }
  ProfileSnapshot profile = copy.Describe();
  profile.mean = mean();
  return profile;
}

bool Profiler::VmFrames::Add(std::string_view function, std::string_view file,
                             uint32_t line) {
  const auto has_room = [&] {
    return stack_.is_whole && stack_.depth < Stack::kMostFrames;
  };
  if (!has_room()) return false;
  const LockGuard guard(profiler_.mutex_);
  const std::optional<Frame> frame =
      profiler_.stacks_.NumberVmFrame(function, file, line);
  stack_.is_whole = frame.has_value();
  if (frame.has_value()) stack_.frames[stack_.depth++] = *frame;
  return has_room();
}

}  // namespace unitheap::profile
