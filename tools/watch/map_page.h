#ifndef UNITHEAP_TOOLS_WATCH_MAP_PAGE_H_
#define UNITHEAP_TOOLS_WATCH_MAP_PAGE_H_

#include <string>

#include "unitheap/v1/stats.pb.h"

namespace unitheap::watch {

// One HTML page, which loads nothing else, of a snapshot that ParseSnapshot
// accepted. Its markup, style and script are the files in page/.
std::string MapPage(v1::Snapshot snapshot);

}  // namespace unitheap::watch

#endif  // UNITHEAP_TOOLS_WATCH_MAP_PAGE_H_
