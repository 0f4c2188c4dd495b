// The censuses in a snapshot that ParseSnapshot accepted.
//
// Each view lists up to `top` types of each collector, by their bytes. With a
// `base`, which may be null, it lists them by their growth. Collectors and
// types are matched by name.

#ifndef UNITHEAP_TOOLS_PROFILE_CENSUS_VIEW_H_
#define UNITHEAP_TOOLS_PROFILE_CENSUS_VIEW_H_

#include <cstddef>
#include <string>

#include "tools/watch/text.h"
#include "unitheap/v1/stats.pb.h"

namespace unitheap::profile {

bool HasCensus(const v1::Snapshot& snapshot);

watch::Lines CensusText(const v1::Snapshot& snapshot, const v1::Snapshot* base,
                        size_t top);

std::string CensusJson(const v1::Snapshot& snapshot, const v1::Snapshot* base,
                       size_t top);

}  // namespace unitheap::profile

#endif  // UNITHEAP_TOOLS_PROFILE_CENSUS_VIEW_H_
