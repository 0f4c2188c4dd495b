// A heap's figures as plain values. stats.proto gives each one's meaning.

#ifndef UNITHEAP_RUNTIME_BASE_SNAPSHOT_H_
#define UNITHEAP_RUNTIME_BASE_SNAPSHOT_H_

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "freelist/quantity.h"
#include "runtime/base/histogram.h"
#include "runtime/base/page.h"

namespace unitheap {

enum class SpaceKind : uint8_t { kPages, kPool, kMalloc, kGc };

struct PoolSnapshot {
  Bytes live;
  Bytes free;
  uint64_t free_ranges = 0;
  Bytes overhead;
  uint64_t allocations = 0;
  uint64_t frees = 0;
};

struct MallocSnapshot {
  Bytes live;
  uint64_t live_blocks = 0;
  Bytes free;
  Bytes overhead;
  Histogram live_sizes;
};

struct CensusSnapshot {
  struct Type {
    std::string name;
    uint64_t objects = 0;
    Bytes bytes;
    std::vector<std::string> path;
  };

  std::chrono::system_clock::time_point time;
  std::chrono::nanoseconds pause{};
  uint64_t objects = 0;
  Bytes bytes;
  std::vector<Type> types;
};

enum class CollectionKind : uint8_t { kFull, kMinor };

struct GcSnapshot {
  void AddCollection(CollectionKind kind, std::chrono::nanoseconds pause) {
    ++collections;
    pauses.Add(static_cast<uint64_t>(pause.count()));
    total_pause += pause;
    max_pause = std::max(max_pause, pause);
    last_pause = pause;
    if (kind == CollectionKind::kMinor) {
      ++minor_collections;
      minor_pauses.Add(static_cast<uint64_t>(pause.count()));
      minor_pause += pause;
      max_minor_pause = std::max(max_minor_pause, pause);
    } else {
      max_full_pause = std::max(max_full_pause, pause);
    }
  }

  uint64_t collections = 0;
  Bytes live;
  Bytes reclaimed;
  Bytes allocated;
  Histogram pauses;  // In nanoseconds.
  std::chrono::nanoseconds total_pause{};
  std::chrono::nanoseconds max_pause{};
  std::chrono::nanoseconds last_pause{};
  uint64_t minor_collections = 0;
  std::chrono::nanoseconds minor_pause{};
  Histogram minor_pauses;
  std::chrono::nanoseconds max_minor_pause{};
  std::chrono::nanoseconds max_full_pause{};
  Bytes external;
  uint64_t finalizable = 0;
  std::shared_ptr<const CensusSnapshot> census;
};

using AllocatorSnapshot =
    std::variant<std::monostate, PoolSnapshot, MallocSnapshot, GcSnapshot>;

struct PageCounts {
  Pages free() const { return resident + returned; }
  Pages owned() const { return used + cached + free(); }

  Pages used;
  Pages cached;
  Pages resident;
  Pages returned;
  Pages uncommitted;
  Pages executable;
};

struct CounterSnapshot {
  std::string name;
  uint64_t value = 0;
};

struct SpaceSnapshot {
  uint64_t id = 0;
  std::string name;
  SpaceKind kind = SpaceKind::kPages;
  bool contiguous = false;
  Pages limit = kNoLimit;
  PageCounts pages;
  Pages peak;
  Pages largest_free_run;
  Histogram free_runs;
  uint64_t acquires = 0;
  uint64_t releases = 0;
  uint64_t failures = 0;
  AllocatorSnapshot allocator;
  std::vector<CounterSnapshot> counters;
};

struct ProfileSnapshot {
  struct Module {
    std::string path;
    std::string build_id;
  };
  struct Frame {
    std::string function;
    std::string file;
    uint32_t line = 0;
    uint32_t module = 0;
    uintptr_t address = 0;
  };
  struct Site {
    std::vector<uint32_t> frames;
    uint64_t space_id = 0;
    double allocated_objects = 0;
    double allocated_bytes = 0;
    double live_objects = 0;
    double live_bytes = 0;
  };

  Bytes mean;
  std::vector<Module> modules;
  std::vector<Frame> frames;
  std::vector<Site> sites;
  uint64_t samples = 0;
  uint64_t dropped_samples = 0;
  uint32_t max_stacks = 0;
};

struct HeapSnapshot {
  uint64_t id = 0;
  std::string name;
  Pages reserved;
  Pages limit = kNoLimit;
  Pages unowned_resident;
  Pages huge;
  Bytes metadata;
  std::chrono::nanoseconds uptime{};
  std::vector<SpaceSnapshot> spaces;
  std::optional<ProfileSnapshot> profile;
};

struct HeapMapSnapshot {
  struct Run {
    Page first;
    uint64_t space_id = 0;
    PageCounts pages;
  };

  uint64_t heap_id = 0;
  Pages resolution{1};
  std::vector<Run> runs;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_BASE_SNAPSHOT_H_
