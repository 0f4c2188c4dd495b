// A heap for tests of the C API, verified when it is destroyed.

#ifndef UNITHEAP_TESTS_VM_IFACE_TEST_HEAP_H_
#define UNITHEAP_TESTS_VM_IFACE_TEST_HEAP_H_

#include <gtest/gtest.h>

#include <string>

#include "unitheap/v1/stats.pb.h"
#include "vm_iface/unitheap.h"

#define EXPECT_UH_OK(call) EXPECT_EQ(call, UH_OK) << uh_last_error()
#define ASSERT_UH_OK(call) ASSERT_EQ(call, UH_OK) << uh_last_error()

namespace unitheap {

class TestHeap {
 public:
  explicit TestHeap(const std::string& options = "") {
    const std::string all = "reservation=2G,purge_thread=no," + options;
    EXPECT_UH_OK(uh_heap_create(all.c_str(), &heap_));
  }
  ~TestHeap() {
    EXPECT_UH_OK(uh_heap_verify(heap_));
    uh_heap_destroy(heap_);
  }
  TestHeap(const TestHeap&) = delete;
  TestHeap& operator=(const TestHeap&) = delete;

  operator uh_heap*() const { return heap_; }

  uh_space* NewSpace(const char* options = nullptr) const {
    uh_space* space = nullptr;
    EXPECT_UH_OK(uh_space_create(heap_, "test", options, &space));
    return space;
  }

  v1::HeapStats Stats() const {
    uh_buffer buffer{};
    EXPECT_UH_OK(uh_heap_stats(heap_, &buffer));
    v1::HeapStats stats;
    EXPECT_TRUE(
        stats.ParseFromArray(buffer.data, static_cast<int>(buffer.size)));
    uh_buffer_free(&buffer);
    return stats;
  }

 private:
  uh_heap* heap_ = nullptr;
};

}  // namespace unitheap

#endif  // UNITHEAP_TESTS_VM_IFACE_TEST_HEAP_H_
