// Chooses a kind of land at run time.

#ifndef UNITHEAP_FREELIST_LAND_MAKE_LAND_H_
#define UNITHEAP_FREELIST_LAND_MAKE_LAND_H_

#include <cstdint>
#include <memory>

#include "absl/status/statusor.h"
#include "freelist/land/land.h"

namespace unitheap {

enum class LandKind : uint8_t {
  kInBandList,
  kPlainCbs,
  kFastCbs,
  kZonedCbs,
  kFailover,
};

// Calls Create() on the class of that name.
absl::StatusOr<std::unique_ptr<Land>> MakeLand(LandKind kind,
                                               const LandOptions& options = {});

}  // namespace unitheap

#endif  // UNITHEAP_FREELIST_LAND_MAKE_LAND_H_
