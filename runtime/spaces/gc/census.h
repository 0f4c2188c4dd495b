// Counts a collector's reachable objects by type, and finds what keeps them.
//
// For one collection it takes the place of the marker's stack. It is a queue,
// so that each object is first reached by a shortest path.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_CENSUS_H_
#define UNITHEAP_RUNTIME_SPACES_GC_CENSUS_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "freelist/quantity.h"
#include "runtime/base/fallible_array.h"
#include "runtime/base/intern_table.h"
#include "runtime/base/snapshot.h"
#include "runtime/spaces/gc/block_store.h"
#include "runtime/spaces/gc/block_table.h"

namespace unitheap::gc {

struct TypeNamer {
  // Null for an object whose kind and size must serve.
  const char* (*function)(const void* object, void* context) = nullptr;
  void* context = nullptr;
};

// Only Summarize calls malloc.
class Census {
 public:
  static constexpr size_t kMostTypes = 65536;
  static constexpr size_t kMostNameBytes = 256;
  static constexpr size_t kMostTypesListed = 1000;
  static constexpr size_t kMostPaths = 20;
  static constexpr size_t kMostSteps = 24;

  // ---- While the world is stopped

  // Names the roots that are visited from now on.
  void NameRoots(std::string_view name);
  // Says at which address the next of them lies, or null.
  void LocateRoot(const void* slot) { slot_ = slot; }

  // Queues an object that was just marked. False if memory ran out.
  [[nodiscard]] bool Reach(const std::byte* object);
  // Counts the next object and gives it, to be scanned. Null if there is none,
  // and then roots follow.
  const std::byte* Next(const BlockTable& table, const BlockStore& store,
                        TypeNamer namer);

  // ---- Afterwards (census_summary.cc)

  // Nothing if memory ran out along the way.
  std::optional<CensusSnapshot> Summarize() const;

 private:
  // Set in a holder that is an index into `roots_`.
  static constexpr uint32_t kRoot = uint32_t{1} << 31;
  static constexpr uint32_t kNone = UINT32_MAX;

  struct Node {
    union {
      const std::byte* object;  // While it is queued.
      size_t bytes;
    };
    uint32_t holder;
    uint32_t type;
  };
  struct Root {
    uint32_t name;
    const void* slot;
  };
  struct Tally {
    uint64_t objects;
    Bytes bytes;
  };

  std::optional<uint32_t> TypeNamed(std::string_view name);
  std::vector<uint32_t> TypicalNodes(const std::vector<uint32_t>& types) const;
  std::vector<std::string> StepsTo(uint32_t node) const;
  const Root& RootOf(uint32_t node) const;

  FallibleArray<Node> nodes_{kRoot};
  size_t counted_ = 0;
  uint32_t holder_ = kNone;  // The node that is being scanned.

  InternTable root_names_{kRoot};
  FallibleArray<Root> roots_{kRoot - 1};
  uint32_t root_name_ = 0;
  const void* slot_ = nullptr;

  InternTable type_names_{kMostTypes + 1};
  FallibleArray<Tally> tallies_;  // By type.
  bool is_whole_ = true;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_CENSUS_H_
