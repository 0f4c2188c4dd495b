#ifndef UNITHEAP_TOOLS_PROFILE_TEXT_VIEW_H_
#define UNITHEAP_TOOLS_PROFILE_TEXT_VIEW_H_

#include <cstddef>

#include "tools/profile/profile.h"
#include "tools/watch/text.h"

namespace unitheap::profile {

// The totals, and the `top` sites that have the most of `order`, which is
// kInuseBytes or kAllocBytes, with their stacks.
watch::Lines TextView(const Profile& profile, Figure order, size_t top);

}  // namespace unitheap::profile

#endif  // UNITHEAP_TOOLS_PROFILE_TEXT_VIEW_H_
