// What all the arenas of a heap have in common.

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_ARENA_CONTEXT_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_ARENA_CONTEXT_H_

#include "runtime/pages/page_resource.h"
#include "runtime/profile/tracker.h"
#include "runtime/spaces/malloc/block.h"
#include "runtime/spaces/malloc/block_watch.h"
#include "runtime/spaces/malloc/large_blocks.h"
#include "runtime/spaces/malloc/page_uses.h"

namespace unitheap::malloc_heap {

struct ArenaContext {
  PageUses uses;
  PageResource& pages;
  const LargeBlocks& large;
  const BlockWatch& watch;
  const profile::Tracker& tracker;
  ChecksumKey key;
  // Checks every pointer against a walk of its segment.
  bool debug;
  // Off in debug mode and under valgrind. Every block then has a header, merges
  // when it is freed, and is freed under its arena's lock.
  bool fast_paths;
  // Whether a thread may read a header in another's arena without its lock.
  // The page may have been released by then, so it must not be protected.
  bool may_peek;
};

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_ARENA_CONTEXT_H_
