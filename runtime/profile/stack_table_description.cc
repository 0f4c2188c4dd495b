// Turns the table's addresses and numbers into a profile that needs no process.

#include <algorithm>
#include <cstring>
#include <filesystem>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "runtime/os/modules.h"
#include "runtime/profile/stack_table.h"

namespace unitheap::profile {
namespace {

// The id of the space, and then the frames.
std::vector<uint64_t> WordsOf(std::string_view key) {
  std::vector<uint64_t> words(key.size() / sizeof(uint64_t));
  std::memcpy(words.data(), key.data(), key.size());
  return words;
}

bool StartsWithAny(std::string_view text,
                   std::initializer_list<std::string_view> starts) {
  return std::any_of(starts.begin(), starts.end(), [&](std::string_view start) {
    return text.starts_with(start);
  });
}

// Linked statically, our code is known only by its symbols. A library of ours
// may have none.
bool IsOurs(const std::string& symbol, const Module& module) {
  return StartsWithAny(symbol, {"uh_", "_ZN8unitheap", "_ZNK8unitheap",
                                "_ZZN8unitheap", "_ZL11uh_gc_alloc"}) ||
         StartsWithAny(std::filesystem::path(module.path).filename().c_str(),
                       {"libunitheap", "libgc.so"});
}

}  // namespace

class StackTable::Describer {
 public:
  explicit Describer(const StackTable& table) : table_(table) {
    for (uint32_t id = 0; id < table.stacks_.size(); ++id) {
      const std::vector<uint64_t> words = WordsOf(table.stacks_[id]);
      for (const Frame frame : std::span(words).subspan(1)) {
        if (IsInModule(frame)) {
          modules_[ModuleOf(frame)].code.try_emplace(FileAddressOf(frame));
        }
      }
    }
    const std::vector<Module> loaded = LoadedModules();
    const Module program = FileOf(ModuleIdentity(), loaded);
    profile_.modules.push_back({program.path, program.build_id});
    for (auto& [id, module] : modules_) {
      const ModuleIdentity identity = IdentityOf(id);
      module.file = FileOf(identity, loaded);
      if (identity.name.empty()) module.number = 1;
      Locate({module.file}, module.code);
    }
  }

  ProfileSnapshot Run() && {
    for (uint32_t id = 0; id < table_.stacks_.size(); ++id) {
      const Site& from = table_.sites_[id];
      ProfileSnapshot::Site& to = SiteFor(WordsOf(table_.stacks_[id]));
      to.allocated_objects += from.allocated.objects;
      to.allocated_bytes += from.allocated.bytes;
      to.live_objects +=
          from.old.objects + from.young.objects * from.survival();
      to.live_bytes += from.old.bytes + from.young.bytes * from.survival();
    }
    profile_.samples = table_.samples_;
    profile_.dropped_samples = table_.dropped_samples_;
    profile_.max_stacks = kMostStacks;
    return std::move(profile_);
  }

 private:
  struct NamedModule {
    Module file;
    std::map<uintptr_t, Whereabouts> code;  // By the address in the file.
    uint32_t number = 0;                    // In `profile_`, once it is there.
  };

  static bool IsInModule(Frame frame) { return (frame & kInModule) != 0; }
  static uint32_t ModuleOf(Frame frame) {
    return static_cast<uint32_t>((frame & ~kInModule) >> kFileAddressBits);
  }
  static uintptr_t FileAddressOf(Frame frame) {
    return frame % (Frame{1} << kFileAddressBits);
  }

  ModuleIdentity IdentityOf(uint32_t module) const {
    const std::string_view key = table_.modules_[module];
    uint32_t name = 0;
    std::memcpy(&name, key.data(), sizeof name);
    return {table_.module_names_[name], key.substr(sizeof name)};
  }

  bool IsOurFrame(Frame frame) const {
    if (!IsInModule(frame)) return false;
    const NamedModule& module = modules_.at(ModuleOf(frame));
    return IsOurs(module.code.at(FileAddressOf(frame)).symbol, module.file);
  }

  // Stacks that differ only in our own frames are one site.
  ProfileSnapshot::Site& SiteFor(std::vector<uint64_t> words) {
    words.erase(words.begin() + 1,
                std::find_if_not(words.begin() + 1, words.end(),
                                 [&](Frame one) { return IsOurFrame(one); }));
    const auto [found, is_new] = sites_.try_emplace(words, sites_.size());
    if (!is_new) return profile_.sites[found->second];
    ProfileSnapshot::Site& site = profile_.sites.emplace_back();
    site.space_id = words[0];
    for (const Frame frame : std::span(words).subspan(1)) {
      site.frames.push_back(IndexOf(frame));
    }
    return site;
  }

  uint32_t IndexOf(Frame frame) {
    const auto [found, is_new] = frames_.try_emplace(frame, frames_.size());
    if (is_new) {
      profile_.frames.push_back((frame & kOfVm) != 0 ? OfVm(frame)
                                                     : Native(frame));
    }
    return found->second;
  }

  ProfileSnapshot::Frame OfVm(Frame frame) const {
    const std::string_view key =
        table_.vm_frames_[static_cast<uint32_t>(frame)];
    ProfileSnapshot::Frame out;
    std::memcpy(&out.line, key.data(), sizeof out.line);
    const std::string_view names = key.substr(sizeof out.line);
    out.function = names.substr(0, names.find('\0'));
    out.file = names.substr(out.function.size() + 1);
    return out;
  }

  ProfileSnapshot::Frame Native(Frame frame) {
    ProfileSnapshot::Frame out;
    out.address = frame;
    if (!IsInModule(frame)) return out;
    NamedModule& module = modules_.at(ModuleOf(frame));
    if (module.number == 0) {
      profile_.modules.push_back({module.file.path, module.file.build_id});
      module.number = static_cast<uint32_t>(profile_.modules.size());
    }
    out.module = module.number;
    out.address = FileAddressOf(frame);
    out.function = module.code.at(out.address).symbol;
    return out;
  }

  const StackTable& table_;
  std::map<uint32_t, NamedModule> modules_;

  ProfileSnapshot profile_;
  // Where each is in `profile_`.
  std::map<std::vector<uint64_t>, size_t> sites_;
  std::map<Frame, uint32_t> frames_;
};

ProfileSnapshot StackTable::Describe() const { return Describer(*this).Run(); }

}  // namespace unitheap::profile
