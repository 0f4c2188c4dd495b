#include "freelist/land/make_land.h"

#include "freelist/land/cbs.h"
#include "freelist/land/failover.h"
#include "freelist/land/in_band_list.h"

namespace unitheap {

absl::StatusOr<std::unique_ptr<Land>> MakeLand(LandKind kind,
                                               const LandOptions& options) {
  switch (kind) {
    case LandKind::kInBandList:
      return InBandList::Create(options);
    case LandKind::kPlainCbs:
      return PlainCbs::Create(options);
    case LandKind::kFastCbs:
      return FastCbs::Create(options);
    case LandKind::kZonedCbs:
      return ZonedCbs::Create(options);
    case LandKind::kFailover:
      return Failover::Create(options);
  }
  return absl::InvalidArgumentError("there is no such kind of land");
}

}  // namespace unitheap
