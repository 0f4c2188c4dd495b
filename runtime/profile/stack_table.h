// The stacks at which samples were taken, with what each has allocated.

#ifndef UNITHEAP_RUNTIME_PROFILE_STACK_TABLE_H_
#define UNITHEAP_RUNTIME_PROFILE_STACK_TABLE_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "freelist/quantity.h"
#include "runtime/base/fallible_array.h"
#include "runtime/base/intern_table.h"
#include "runtime/base/snapshot.h"

namespace unitheap::profile {

// A place in native code or a VM's frame, as the table numbers it.
using Frame = uintptr_t;

struct Stack {
  // The innermost are kept. A native stack starts with a few of our own.
  static constexpr size_t kMostFrames = 72;

  uint64_t space_id = 0;
  std::array<Frame, kMostFrames> frames;
  size_t depth = 0;
  bool is_whole = true;  // False if the table had no room for a VM's frame.
};

struct Sample {
  uint32_t site;
  double weight;
  Bytes bytes;
  bool is_old = false;  // It has survived a collection.
};

// It never calls malloc, but for Describe. The caller synchronizes.
class StackTable {
 public:
  static constexpr uint32_t kMostStacks = 65536;
  static constexpr uint32_t kMostVmFrames = 65536;
  // Of a VM's function or file. The rest is cut off.
  static constexpr size_t kMostNameBytes = 256;

  // Nothing if there is no room for it.
  std::optional<Frame> NumberVmFrame(std::string_view function,
                                     std::string_view file, uint32_t line);

  // Rewrites the addresses of this thread's calls as places in their modules.
  // That cannot wait, since another module may come to have those addresses.
  void NumberNativeFrames(std::span<Frame> calls);

  // Counts a sample as allocated and live. In a full table, a new stack counts
  // as one with no frames. Nothing if memory ran out.
  std::optional<Sample> Add(const Stack& stack, Bytes bytes, double weight);
  void Resize(Sample& sample, Bytes bytes);
  void Remove(const Sample& sample);
  // A collection has looked at it. If it is dead, Remove follows.
  void NoteVerdict(Sample& sample, bool is_dead);

  // For an empty table. False if memory ran out.
  [[nodiscard]] bool CopyFrom(const StackTable& other);
  // Names the frames, which reads files.
  ProfileSnapshot Describe() const;

 private:
  class Describer;

  // A frame has one of three forms: kOfVm and a number in `vm_frames_`;
  // kInModule, a number in `modules_` and an address in that module's file; or
  // the bare address of code that is in no module.
  static constexpr Frame kOfVm = Frame{1} << 63;
  static constexpr Frame kInModule = Frame{1} << 62;
  static constexpr int kFileAddressBits = 40;
  static constexpr uint32_t kMostModules = 65536;
  // For the stacks with no frames, of which each space has one.
  static constexpr size_t kSpareSites = 1024;

  struct Sums {
    void Add(const Sample& sample);
    void Subtract(const Sample& sample);

    double objects;
    double bytes;
    uint64_t samples;
  };

  struct Site {
    Sums& SumsOf(const Sample& sample) { return sample.is_old ? old : young; }
    // The share of the young samples that is taken to be alive. Otherwise a
    // collector's garbage would hide a leak.
    double survival() const { return verdicts == 0 ? 1 : survivors / verdicts; }

    Sums allocated;
    Sums young;
    Sums old;
    // Of the latest samples that have met their first collection.
    double verdicts;
    double survivors;
  };

  std::optional<uint32_t> SiteOf(uint64_t space_id,
                                 std::span<const Frame> frames);

  std::optional<uint32_t> NumberModule(std::string_view name,
                                       std::string_view build_id);

  InternTable module_names_{kMostModules};
  // Each key is a number in `module_names_`, and a build id.
  InternTable modules_{kMostModules};
  // Each key is a line's number, a function, a zero byte and a file.
  InternTable vm_frames_{kMostVmFrames};
  // Each key is the words of a space's id and its frames.
  InternTable stacks_{kMostStacks + kSpareSites};
  FallibleArray<Site> sites_;  // By the stack's number.
  uint64_t samples_ = 0;
  uint64_t dropped_samples_ = 0;
};

}  // namespace unitheap::profile

#endif  // UNITHEAP_RUNTIME_PROFILE_STACK_TABLE_H_
