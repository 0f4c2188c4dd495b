// Runs a trace on an allocator, checks what it hands out, and times it.

#ifndef UNITHEAP_TOOLS_REPLAY_REPLAY_H_
#define UNITHEAP_TOOLS_REPLAY_REPLAY_H_

#include <cstddef>
#include <cstdint>
#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "freelist/result.h"
#include "tools/replay/trace.h"

namespace unitheap {

// An allocator as a replay sees it.
class ReplayTarget {
 public:
  using Address = uintptr_t;

  struct Block {
    Address address;
    size_t bytes;  // As asked for.
  };

  virtual ~ReplayTarget() = default;

  // Sizes are rounded up to a multiple of this many bytes.
  virtual size_t grain() const = 0;

  // Whether blocks are real memory whose contents Realloc() carries along.
  virtual bool keeps_contents() const { return false; }

  // These two fail, and change nothing, if there is no room. Unless it
  // is overridden, Realloc() tries ResizeInPlace() and then takes a new block.
  virtual Result<Address> Alloc(size_t bytes) = 0;
  virtual Result<Address> Realloc(Block block, size_t bytes);
  virtual bool ResizeInPlace(Block /*block*/, size_t /*bytes*/) {
    return false;
  }

  // False if the allocator refuses the block.
  virtual bool Free(Block block) = 0;

  virtual absl::Status Verify() = 0;
};

struct ReplayReport {
  size_t ops = 0;              // Operation lines read.
  size_t failed = 0;           // Requests that found no room.
  size_t peak_live_bytes = 0;  // As asked for, before rounding.
  size_t spanned_bytes = 0;    // From the lowest byte granted to the highest.
  double utilization = 0;      // The peak of granted bytes over that span.
  double ns_per_op = 0;
};

// Replays once with every check, then several times with none for the timing.
// A request that finds no room is counted; a failed check is an error.
absl::StatusOr<ReplayReport> Replay(const Trace& trace, ReplayTarget& target);

std::string FormatAsText(const ReplayReport& report);
std::string FormatAsJson(const ReplayReport& report);

}  // namespace unitheap

#endif  // UNITHEAP_TOOLS_REPLAY_REPLAY_H_
