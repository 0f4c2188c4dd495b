#include "runtime/profile/stack_table.h"

#include <algorithm>
#include <cstring>

#include "runtime/os/modules.h"

namespace unitheap::profile {
namespace {

double BytesOf(const Sample& sample) {
  return sample.weight * static_cast<double>(sample.bytes.value());
}

}  // namespace

std::optional<Frame> StackTable::NumberVmFrame(std::string_view function,
                                               std::string_view file,
                                               uint32_t line) {
  std::array<char, sizeof line + 2 * kMostNameBytes + 1> key;
  std::memcpy(key.data(), &line, sizeof line);
  char* end = key.data() + sizeof line;
  end += function.copy(end, kMostNameBytes);
  *end++ = '\0';
  end += file.copy(end, kMostNameBytes);
  const std::optional<uint32_t> id = vm_frames_.Intern({key.data(), end});
  return id.has_value() ? std::optional(kOfVm | *id) : std::nullopt;
}

void StackTable::NumberNativeFrames(std::span<Frame> calls) {
  std::optional<RunningModule> module;
  std::optional<uint32_t> id;
  for (Frame& call : calls) {
    if (!module.has_value() || call < module->first || call >= module->end) {
      module = ModuleRunning(call);
      if (!module.has_value()) continue;
      id = NumberModule(module->identity.name, module->identity.build_id);
    }
    const uintptr_t in_file = call - module->bias;
    if (id.has_value() && in_file >> kFileAddressBits == 0) {
      call = kInModule | Frame{*id} << kFileAddressBits | in_file;
    }
  }
}

std::optional<uint32_t> StackTable::NumberModule(std::string_view name,
                                                 std::string_view build_id) {
  constexpr size_t kMostBuildIdBytes = 64;
  const std::optional<uint32_t> name_id = module_names_.Intern(name);
  if (!name_id.has_value()) return std::nullopt;
  std::array<char, sizeof *name_id + kMostBuildIdBytes> key;
  std::memcpy(key.data(), &*name_id, sizeof *name_id);
  char* end = key.data() + sizeof *name_id;
  end += build_id.copy(end, kMostBuildIdBytes);
  return modules_.Intern({key.data(), end});
}

std::optional<uint32_t> StackTable::SiteOf(uint64_t space_id,
                                           std::span<const Frame> frames) {
  std::array<uint64_t, 1 + Stack::kMostFrames> words{space_id};
  std::copy(frames.begin(), frames.end(), words.begin() + 1);
  const std::string_view key(reinterpret_cast<const char*>(words.data()),
                             sizeof space_id + frames.size_bytes());
  const bool is_full = stacks_.size() >= kMostStacks && !frames.empty();
  if (is_full || !sites_.Reserve(stacks_.size() + 1)) return stacks_.Find(key);
  const std::optional<uint32_t> site = stacks_.Intern(key);
  return site == sites_.size() && !sites_.Push({}) ? std::nullopt : site;
}

std::optional<Sample> StackTable::Add(const Stack& stack, Bytes bytes,
                                      double weight) {
  ++samples_;
  std::optional<uint32_t> id;
  if (stack.is_whole) {
    id = SiteOf(stack.space_id, {stack.frames.data(), stack.depth});
  }
  if (!id.has_value()) {
    ++dropped_samples_;
    id = SiteOf(stack.space_id, {});
  }
  if (!id.has_value()) return std::nullopt;

  const Sample sample{.site = *id, .weight = weight, .bytes = bytes};
  sites_[*id].allocated.Add(sample);
  sites_[*id].young.Add(sample);
  return sample;
}

void StackTable::Resize(Sample& sample, Bytes bytes) {
  const double before = BytesOf(sample);
  sample.bytes = bytes;
  const double growth = BytesOf(sample) - before;
  Site& site = sites_[sample.site];
  site.SumsOf(sample).bytes += growth;
  site.allocated.bytes += std::max(growth, 0.0);
}

void StackTable::Remove(const Sample& sample) {
  sites_[sample.site].SumsOf(sample).Subtract(sample);
}

void StackTable::NoteVerdict(Sample& sample, bool is_dead) {
  constexpr double kFading = 1 - 1.0 / 64;
  if (sample.is_old) return;
  Site& site = sites_[sample.site];
  site.verdicts = site.verdicts * kFading + 1;
  site.survivors = site.survivors * kFading + (is_dead ? 0 : 1);
  site.young.Subtract(sample);
  sample.is_old = true;
  site.old.Add(sample);
}

void StackTable::Sums::Add(const Sample& sample) {
  objects += sample.weight;
  bytes += BytesOf(sample);
  ++samples;
}

void StackTable::Sums::Subtract(const Sample& sample) {
  objects -= sample.weight;
  bytes -= BytesOf(sample);
  // Rounding must leave nothing behind.
  if (--samples == 0) *this = {};
}

bool StackTable::CopyFrom(const StackTable& other) {
  samples_ = other.samples_;
  dropped_samples_ = other.dropped_samples_;
  return module_names_.CopyFrom(other.module_names_) &&
         modules_.CopyFrom(other.modules_) &&
         vm_frames_.CopyFrom(other.vm_frames_) &&
         stacks_.CopyFrom(other.stacks_) && sites_.Append(other.sites_);
}

}  // namespace unitheap::profile
