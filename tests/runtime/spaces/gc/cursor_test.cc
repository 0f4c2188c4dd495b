#include <gtest/gtest.h>

#include <atomic>
#include <cstdint>
#include <thread>

#include "runtime/spaces/gc/bump_allocator.h"

namespace unitheap::gc {
namespace {

// Live objects lie between one hole and the next, and uh_gc_find must see them.
TEST(Cursor, SeenFromAnotherThreadNeverSpansTwoHoles) {
  Cursor cursor;
  std::atomic<bool> done = false;
  std::thread mutator([&] {
    for (uintptr_t hole = 32; !done; hole += 32) {
      cursor.Set(reinterpret_cast<std::byte*>(hole),
                 reinterpret_cast<std::byte*>(hole + 16));
    }
  });
  while (cursor.end() == nullptr) std::this_thread::yield();
  int spans = 0;
  for (int i = 0; i < 10'000'000; ++i) spans += cursor.Holds(cursor.end());
  done = true;
  mutator.join();
  EXPECT_EQ(spans, 0);
}

}  // namespace
}  // namespace unitheap::gc
