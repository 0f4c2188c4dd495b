// A profile as the views need it: named, merged, and safe to print.

#ifndef UNITHEAP_TOOLS_PROFILE_PROFILE_H_
#define UNITHEAP_TOOLS_PROFILE_PROFILE_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace unitheap::profile {

// In the order of pprof's sample types.
enum Figure : size_t { kAllocObjects, kAllocBytes, kInuseObjects, kInuseBytes };

// In a comparison they are changes, and may be negative.
using Figures = std::array<int64_t, 4>;

// A function, and the place in it that allocates or calls the next.
struct Call {
  auto operator<=>(const Call&) const = default;

  std::string function;
  std::string file;   // Empty if unknown.
  uint32_t line = 0;  // 0 if unknown.
};

struct Module {
  std::string path;
  std::string build_id;  // In hexadecimal.
};

struct Frame {
  bool is_native() const { return module != 0 || address != 0; }

  // Innermost first. All but the last were inlined.
  std::vector<Call> calls;
  // One more than an index into the modules, or 0.
  size_t module = 0;
  uint64_t address = 0;
};

// What one stack allocated in the spaces of one name.
struct Site {
  std::string space;
  // Indexes into the frames, innermost first. Never empty.
  std::vector<uint32_t> stack;
  Figures figures = {};
};

// Every string in it is printable.
struct Profile {
  bool is_comparison() const { return !base_title.empty(); }
  Figures Total() const;
  // "file:line", or as much of it as is known, or else the module's file name.
  std::string PlaceOf(const Frame& frame, const Call& call) const;

  std::string title;
  std::string base_title;
  // The sampling rate, and whatever limits the figures, as sentences.
  std::vector<std::string> notes;
  uint64_t unix_time_nanos = 0;
  uint64_t sample_bytes = 0;
  std::vector<Module> modules;  // The program is first.
  std::vector<Frame> frames;
  std::vector<Site> sites;
};

// What follows the last slash.
std::string FileName(const std::string& path);

}  // namespace unitheap::profile

#endif  // UNITHEAP_TOOLS_PROFILE_PROFILE_H_
