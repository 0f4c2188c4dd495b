#include "runtime/os/cgroup.h"

#include <unistd.h>

#include <algorithm>
#include <charconv>
#include <string_view>
#include <vector>

#include "runtime/os/kernel_files.h"
#include "runtime/os/threads.h"

namespace unitheap {
namespace {

using Fields = std::vector<std::string_view>;

// The last of `most` fields holds the rest of the text.
Fields Split(std::string_view text, char separator, size_t most = SIZE_MAX) {
  Fields fields;
  for (size_t end = text.find(separator);
       end != std::string_view::npos && fields.size() + 1 < most;
       end = text.find(separator)) {
    fields.push_back(text.substr(0, end));
    text.remove_prefix(end + 1);
  }
  fields.push_back(text);
  return fields;
}

bool Lists(std::string_view list, std::string_view item) {
  const Fields items = Split(list, ',');
  return std::find(items.begin(), items.end(), item) != items.end();
}

// mountinfo writes a space, tab, newline or backslash as three octal digits.
std::string Unescaped(std::string_view path) {
  std::string plain;
  for (size_t i = 0; i < path.size(); ++i) {
    char character = path[i];
    if (character == '\\' && i + 3 < path.size()) {
      std::from_chars(path.data() + i + 1, path.data() + i + 4, character, 8);
      i += 3;
    }
    plain += character;
  }
  return plain;
}

// Nothing for "max", "-1" and a missing file, which all mean no limit.
std::optional<size_t> NumberIn(const std::string& path, size_t field = 0,
                               std::string_view line_start = "") {
  const std::string text = "\n" + ReadKernelFile(path).value_or("");
  const size_t line = text.find("\n" + std::string(line_start));
  if (line == std::string::npos) return std::nullopt;
  const Fields fields = Split(std::string_view(text).substr(line + 1), ' ');
  if (field >= fields.size()) return std::nullopt;
  const std::string_view digits = fields[field];
  size_t number = 0;
  const auto result =
      std::from_chars(digits.data(), digits.data() + digits.size(), number);
  return result.ec == std::errc() ? std::optional(number) : std::nullopt;
}

std::optional<size_t> Quota(std::optional<size_t> time,
                            std::optional<size_t> period) {
  if (time.value_or(0) == 0 || period.value_or(0) == 0) return std::nullopt;
  return (*time - 1) / *period + 1;
}

template <typename T>
void Tighten(std::optional<T>& limit, std::optional<size_t> other) {
  if (other.has_value()) limit = std::min(limit.value_or(T(*other)), T(*other));
}

// A folder has the files of one version, and of the controllers that it has.
void ReadFolder(const std::string& folder, CgroupLimits& limits) {
  Tighten(limits.memory, NumberIn(folder + "/memory.max"));
  // Past this one a process lives on, but the kernel throttles it heavily.
  Tighten(limits.memory, NumberIn(folder + "/memory.high"));
  Tighten(limits.memory, NumberIn(folder + "/memory.limit_in_bytes"));
  // Version 1 tells here of the ancestors that a container cannot see.
  Tighten(limits.memory,
          NumberIn(folder + "/memory.stat", 1, "hierarchical_memory_limit "));
  Tighten(limits.processors, Quota(NumberIn(folder + "/cpu.max"),
                                   NumberIn(folder + "/cpu.max", 1)));
  Tighten(limits.processors, Quota(NumberIn(folder + "/cpu.cfs_quota_us"),
                                   NumberIn(folder + "/cpu.cfs_period_us")));
}

// A line of mountinfo, as proc(5) gives it:
//   ID PARENT DEVICE ROOT POINT OPTIONS [TAG...] - TYPE SOURCE SUPER_OPTIONS
struct Mount {
  static std::optional<Mount> Parse(std::string_view line) {
    const Fields fields = Split(line, ' ');
    const auto dash = std::find(fields.begin(), fields.end(), "-");
    if (dash - fields.begin() < 6 || fields.end() - dash < 4) {
      return std::nullopt;
    }
    return Mount{.root = fields[3] == "/" ? "" : Unescaped(fields[3]),
                 .point = Unescaped(fields[4]),
                 .type = dash[1],
                 .options = dash[3]};
  }

  // Version 2 is the hierarchy that names no controllers.
  bool Shows(std::string_view controllers) const {
    if (controllers.empty()) return type == "cgroup2";
    const auto has = [&](std::string_view one) {
      return Lists(controllers, one) && Lists(options, one);
    };
    return type == "cgroup" && (has("memory") || has("cpu"));
  }

  std::string root;  // The cgroup that appears at `point`.
  std::string point;
  std::string_view type;
  std::string_view options;
};

void ReadAncestors(const std::string& root, const Mount& mount,
                   std::string_view cgroup, CgroupLimits& limits) {
  if (!(std::string(cgroup) + "/").starts_with(mount.root + "/")) return;
  std::string folder = root + mount.point;
  for (const std::string_view name :
       Split(cgroup.substr(mount.root.size()), '/')) {
    folder.append("/").append(name);
    ReadFolder(folder, limits);
  }
}

}  // namespace

CgroupLimits ReadCgroupLimits(const std::string& root) {
  const std::string mounts =
      ReadKernelFile(root + "/proc/thread-self/mountinfo").value_or("");
  const std::string cgroups =
      ReadKernelFile(root + "/proc/thread-self/cgroup").value_or("");
  CgroupLimits limits;
  for (const std::string_view line : Split(mounts, '\n')) {
    const std::optional<Mount> mount = Mount::Parse(line);
    if (!mount.has_value()) continue;
    for (const std::string_view membership : Split(cgroups, '\n')) {
      const Fields fields = Split(membership, ':', 3);  // ID:CONTROLLERS:PATH
      if (fields.size() == 3 && mount->Shows(fields[1])) {
        ReadAncestors(root, *mount, fields[2], limits);
      }
    }
  }
  return limits;
}

Bytes UsableMemory(const std::string& root) {
  const Bytes machine(
      static_cast<size_t>(sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE)));
  return std::min(machine, ReadCgroupLimits(root).memory.value_or(machine));
}

size_t UsableProcessors(const std::string& root) {
  return std::min(AllowedProcessors(),
                  ReadCgroupLimits(root).processors.value_or(SIZE_MAX));
}

}  // namespace unitheap
