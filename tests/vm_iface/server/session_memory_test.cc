// The cap that holds if a flood gets past nghttp2's own limits.

#include "vm_iface/server/session_memory.h"

#include <gtest/gtest.h>

#include <cstdint>
#include <vector>

namespace unitheap::server {
namespace {

TEST(SessionMemory, RefusesPastItsCapAndRecoversWhatIsFreed) {
  SessionMemory memory;
  const nghttp2_mem hooks = memory.Hooks();
  void* const self = hooks.mem_user_data;
  EXPECT_EQ(hooks.calloc(SIZE_MAX / 2 + 2, 2, self), nullptr);
  for (const size_t bytes : {1000, 24, 20000}) {
    std::vector<void*> blocks;
    while (blocks.size() * bytes <= SessionMemory::kMaxBytes) {
      void* const block = hooks.calloc(1, bytes, self);
      if (block == nullptr) break;
      blocks.push_back(block);
    }
    EXPECT_LE(blocks.size() * bytes, SessionMemory::kMaxBytes);
    ASSERT_GT(blocks.size() * bytes, SessionMemory::kMaxBytes / 2);
    EXPECT_EQ(hooks.realloc(blocks[0], 50000, self), nullptr);
    for (void* const block : blocks) hooks.free(block, self);
  }
}

}  // namespace
}  // namespace unitheap::server
