#ifndef UNITHEAP_TOOLS_PROFILE_FLAME_PAGE_H_
#define UNITHEAP_TOOLS_PROFILE_FLAME_PAGE_H_

#include <string>

#include "tools/profile/profile.h"

namespace unitheap::profile {

// One HTML page, which loads nothing else, with a flame graph after Brendan
// Gregg's. Its markup, style and script are the files in page/.
std::string FlamePage(const Profile& profile);

}  // namespace unitheap::profile

#endif  // UNITHEAP_TOOLS_PROFILE_FLAME_PAGE_H_
