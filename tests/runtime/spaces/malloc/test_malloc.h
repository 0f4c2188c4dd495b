// A malloc heap for tests, in a heap of its own.

#ifndef UNITHEAP_TESTS_RUNTIME_SPACES_MALLOC_TEST_MALLOC_H_
#define UNITHEAP_TESTS_RUNTIME_SPACES_MALLOC_TEST_MALLOC_H_

#include <cstddef>
#include <string>
#include <vector>

#include "tests/vm_iface/test_heap.h"

namespace unitheap {

inline constexpr size_t kKiB = 1024;
inline constexpr size_t kMiB = 1024 * kKiB;

class TestMalloc {
 public:
  explicit TestMalloc(const std::string& heap_options = "",
                      const char* options = nullptr)
      : heap_(heap_options) {
    EXPECT_UH_OK(uh_malloc_heap_create(heap_, "malloc", options, &malloc_));
  }

  operator uh_malloc_heap*() const { return malloc_; }
  const TestHeap& heap() const { return heap_; }

  char* New(size_t bytes) const {
    return static_cast<char*>(uh_malloc(malloc_, bytes));
  }
  // Stops early if memory runs out.
  std::vector<char*> NewMany(size_t bytes, size_t count = SIZE_MAX) const {
    std::vector<char*> blocks;
    while (blocks.size() < count) {
      char* const block = New(bytes);
      if (block == nullptr) break;
      blocks.push_back(block);
    }
    return blocks;
  }
  void FreeAll(const std::vector<char*>& blocks) const {
    for (char* const block : blocks) ASSERT_UH_OK(uh_free(malloc_, block));
  }

  v1::SpaceStats Stats() const { return heap_.Stats().spaces(0); }
  size_t UsedBytes() const { return Stats().pages().used() * UH_PAGE_BYTES; }
  size_t LiveBlocks() const { return Stats().malloc().live_blocks(); }

 private:
  TestHeap heap_;
  uh_malloc_heap* malloc_ = nullptr;
};

}  // namespace unitheap

#endif  // UNITHEAP_TESTS_RUNTIME_SPACES_MALLOC_TEST_MALLOC_H_
