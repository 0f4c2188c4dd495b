#include "tools/profile/read_profile.h"

#include <algorithm>
#include <map>
#include <memory>
#include <set>
#include <utility>
#include <vector>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "tools/profile/demangle.h"
#include "tools/profile/symbolizer.h"
#include "tools/watch/snapshot.h"
#include "tools/watch/stats_change_view.h"
#include "tools/watch/stats_view.h"
#include "tools/watch/text.h"

namespace unitheap::profile {
namespace {

using watch::Counted;
using watch::Printable;
using watch::Real;

constexpr char kUnknownStack[] = "(stack not recorded)";
constexpr size_t kMaxNameBytes = 1024;
constexpr size_t kMaxListColumns = 200;

// A view repeats a name for each stack that has it, so its length is bounded.
std::string Shown(const std::string& name) {
  if (name.size() <= kMaxNameBytes) return Printable(name);
  return Printable(name.substr(0, kMaxNameBytes)) + "…";
}

std::string Listed(const std::set<std::string>& names) {
  return watch::Clip(Printable(absl::StrJoin(names, ", ")), kMaxListColumns);
}

std::unique_ptr<Symbolizer> SymbolizerOf(const v1::Profile::Module& module) {
  return Symbolizer::Open(module.path(), module.build_id());
}

// The file names of the modules that this machine has, and of those it lacks.
struct Binaries {
  explicit Binaries(const v1::Snapshot& snapshot) {
    for (const v1::HeapStats& heap : snapshot.heaps()) {
      for (const v1::Profile::Module& module : heap.profile().modules()) {
        (SymbolizerOf(module) ? found : missing)
            .insert(FileName(module.path()));
      }
    }
  }

  std::set<std::string> found;
  std::set<std::string> missing;
};

// A stack with lines would not match the same stack without them, so a binary
// that only one side of a comparison has is read for neither.
std::set<std::string> OneSidedBinaries(const v1::Snapshot& now,
                                       const v1::Snapshot& base) {
  const Binaries ours(now);
  const Binaries theirs(base);
  std::set<std::string> names;
  for (const std::string& name : ours.found) {
    if (theirs.missing.contains(name)) names.insert(name);
  }
  for (const std::string& name : theirs.found) {
    if (ours.missing.contains(name)) names.insert(name);
  }
  return names;
}

// A profile lists the program first, but release 1.1 listed it anywhere or not
// at all.
v1::Profile::Module ProgramOf(const v1::Snapshot& snapshot) {
  const v1::Profile::Module* likely = nullptr;
  for (const v1::HeapStats& heap : snapshot.heaps()) {
    for (const v1::Profile::Module& module : heap.profile().modules()) {
      const std::string name = FileName(module.path());
      if (name == snapshot.program()) return module;
      const bool is_library =
          name.ends_with(".so") || name.find(".so.") != std::string::npos;
      if (likely == nullptr && !is_library) likely = &module;
    }
  }
  if (likely != nullptr) return *likely;
  v1::Profile::Module named;
  named.set_path(snapshot.program());
  return named;
}

// Gathers sites from any number of snapshots.
class Merger {
 public:
  Merger(const ReadOptions& options, const std::set<std::string>& unread)
      : options_(options), unread_(unread) {}

  // `sign` is -1 for the base.
  void Add(const v1::Snapshot& snapshot, int64_t sign) {
    for (const v1::HeapStats& heap : snapshot.heaps()) AddHeap(heap, sign);
  }

  // Call it first: the first module is the program.
  void AddProgram(const v1::Snapshot& snapshot) {
    AddModule(ProgramOf(snapshot));
  }

  const std::set<std::string>& space_names() const { return space_names_; }

  Profile Finish() && {
    while (!sites_.empty()) {
      auto site = sites_.extract(sites_.begin());
      if (site.mapped() == Figures{}) continue;
      auto& [space, stack] = site.key();
      profile_.sites.push_back(
          {Printable(space), std::move(stack), site.mapped()});
    }
    return std::move(profile_);
  }

 private:
  void AddHeap(const v1::HeapStats& heap, int64_t sign) {
    std::map<uint64_t, std::string> names;
    for (const v1::SpaceStats& space : heap.spaces()) {
      names[space.id()] = space.name();
      space_names_.insert(space.name());
    }
    const std::vector<uint32_t> frames = AddFrames(heap.profile());
    for (const v1::Profile::Site& site : heap.profile().sites()) {
      const std::string& space =
          names.try_emplace(site.space_id(), "(destroyed)").first->second;
      space_names_.insert(space);
      if (options_.space.has_value() && space != *options_.space) continue;
      std::vector<uint32_t> stack;
      for (const uint32_t frame : site.frames()) stack.push_back(frames[frame]);
      if (stack.empty()) stack.push_back(Intern({{{kUnknownStack, "", 0}}}));
      Figures& figures = sites_[{space, std::move(stack)}];
      figures[kAllocObjects] +=
          sign * static_cast<int64_t>(site.alloc_objects());
      figures[kAllocBytes] += sign * static_cast<int64_t>(site.alloc_bytes());
      figures[kInuseObjects] +=
          sign * static_cast<int64_t>(site.inuse_objects());
      figures[kInuseBytes] += sign * static_cast<int64_t>(site.inuse_bytes());
    }
  }

  // Returns our index for each of the stored frames. One binary is open at a
  // time.
  std::vector<uint32_t> AddFrames(const v1::Profile& stored) {
    std::map<uint32_t, std::vector<int>> by_module;
    for (int i = 0; i < stored.frames_size(); ++i) {
      by_module[stored.frames(i).module()].push_back(i);
    }
    std::vector<uint32_t> indexes(static_cast<size_t>(stored.frames_size()));
    for (const auto& [number, members] : by_module) {
      size_t module = 0;
      std::unique_ptr<Symbolizer> symbolizer;
      if (number != 0) {
        const v1::Profile::Module& file =
            stored.modules(static_cast<int>(number - 1));
        module = AddModule(file);
        if (options_.read_binaries &&
            !unread_.contains(FileName(file.path()))) {
          symbolizer = SymbolizerOf(file);
        }
      }
      for (const int i : members) {
        indexes[static_cast<size_t>(i)] =
            Intern(Name(stored.frames(i), module, symbolizer.get()));
      }
    }
    return indexes;
  }

  size_t AddModule(const v1::Profile::Module& file) {
    const auto [entry, is_new] = modules_.try_emplace(
        {file.path(), file.build_id()}, modules_.size() + 1);
    if (is_new) {
      profile_.modules.push_back(
          {Shown(file.path()), Shown(absl::BytesToHexString(file.build_id()))});
    }
    return entry->second;
  }

  Frame Name(const v1::Profile::Frame& stored, size_t module,
             Symbolizer* symbolizer) const {
    Frame frame = {{{stored.function(), stored.file(), stored.line()}},
                   module,
                   stored.address()};
    if (symbolizer != nullptr) {
      frame.calls = symbolizer->CallsAt(frame.address, stored.function());
    }
    for (Call& call : frame.calls) {
      call.function =
          Shown(frame.is_native() ? Demangle(call.function) : call.function);
      call.file = Shown(call.file);
      if (!call.function.empty()) continue;
      call.function =
          !frame.is_native()
              ? "(unnamed)"
              : absl::StrCat(ModuleName(frame), module == 0 ? "" : "+", "0x",
                             absl::Hex(frame.address));
    }
    return frame;
  }

  std::string ModuleName(const Frame& frame) const {
    return frame.module == 0
               ? ""
               : FileName(profile_.modules[frame.module - 1].path);
  }

  // Neither the address nor the module's folder need be the same in two runs.
  uint32_t Intern(Frame frame) {
    const auto [entry, is_new] =
        frames_.try_emplace({ModuleName(frame), frame.calls},
                            static_cast<uint32_t>(frames_.size()));
    if (is_new) profile_.frames.push_back(std::move(frame));
    return entry->second;
  }

  const ReadOptions& options_;
  const std::set<std::string>& unread_;
  Profile profile_;
  std::set<std::string> space_names_;
  std::map<std::pair<std::string, std::string>, size_t> modules_;
  std::map<std::pair<std::string, std::vector<Call>>, uint32_t> frames_;
  std::map<std::pair<std::string, std::vector<uint32_t>>, Figures> sites_;
};

// Over all heaps. Where their rates differ, it has the coarsest.
struct Sampling {
  explicit Sampling(const v1::Snapshot& snapshot) {
    for (const v1::HeapStats& heap : snapshot.heaps()) {
      const v1::Profile& profile = heap.profile();
      sample_bytes = std::max(sample_bytes, profile.sample_bytes());
      max_stacks = std::max(max_stacks, profile.max_stacks());
      samples += Real(profile.samples());
      dropped += Real(profile.dropped_samples());
    }
  }

  uint64_t sample_bytes = 0;
  uint32_t max_stacks = 0;
  double samples = 0;
  double dropped = 0;
};

std::vector<std::string> NotesOn(const Sampling& sampling) {
  const std::string rate =
      sampling.sample_bytes == 0
          ? "; profiling is off now."
          : absl::StrCat(", one for every ",
                         watch::HumanBytes(Real(sampling.sample_bytes)),
                         " allocated.");
  std::vector<std::string> notes = {absl::StrCat(
      "Estimated from ", Counted(sampling.samples, "sample"), rate)};
  if (sampling.dropped > 0) {
    notes.push_back(absl::StrCat("The table of ", sampling.max_stacks,
                                 " stacks was full, and dropped the stacks of ",
                                 Counted(sampling.dropped, "sample"), ": see ",
                                 kUnknownStack, "."));
  }
  return notes;
}

}  // namespace

bool HasProfile(const v1::Snapshot& snapshot) {
  return std::any_of(
      snapshot.heaps().begin(), snapshot.heaps().end(),
      [](const v1::HeapStats& heap) { return heap.has_profile(); });
}

absl::StatusOr<Profile> ReadProfile(const v1::Snapshot& snapshot,
                                    const ReadOptions& options) {
  std::set<std::string> unread;
  if (options.base != nullptr && options.read_binaries) {
    unread = OneSidedBinaries(snapshot, *options.base);
  }
  Merger merger(options, unread);
  merger.AddProgram(snapshot);
  merger.Add(snapshot, 1);
  if (options.base != nullptr) merger.Add(*options.base, -1);
  if (options.space.has_value() &&
      !merger.space_names().contains(*options.space)) {
    return absl::NotFoundError(
        absl::StrCat("no space is named \"", Printable(*options.space),
                     "\"; there are: ", Listed(merger.space_names())));
  }

  Profile profile = std::move(merger).Finish();
  const Sampling sampling(snapshot);
  profile.title = watch::ProcessTitle(snapshot);
  if (options.base != nullptr) {
    profile.base_title = watch::BaseTitle(snapshot, *options.base);
  }
  profile.unix_time_nanos = snapshot.unix_time_nanos();
  profile.sample_bytes = sampling.sample_bytes;
  profile.notes = NotesOn(sampling);
  if (!unread.empty()) {
    profile.notes.push_back(
        absl::StrCat("Compared by symbol, with no lines, since only one of the "
                     "two builds is here: ",
                     Listed(unread), "."));
  }
  return profile;
}

}  // namespace unitheap::profile
