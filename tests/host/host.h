// What the tests of a host's habits share.

#ifndef UNITHEAP_TESTS_HOST_HOST_H_
#define UNITHEAP_TESTS_HOST_HOST_H_

#include <gtest/gtest.h>
#include <sys/mman.h>

#include <chrono>
#include <cstring>
#include <fstream>
#include <string>
#include <thread>

#include "tests/vm_iface/in_child.h"
#include "tests/vm_iface/test_heap.h"

namespace unitheap {

inline constexpr size_t kMi = size_t{1} << 20;

// The number after `name` in a file of /proc/self.
inline size_t ProcField(const char* file, const char* name) {
  std::ifstream fields(std::string("/proc/self/") + file);
  for (std::string word; fields >> word && word != name;) {
  }
  size_t number = 0;
  EXPECT_TRUE(fields >> number) << name;
  return number;
}

// The kernel counts this one exactly, unlike the figure in statm.
inline size_t AnonymousBytes() {
  return ProcField("smaps_rollup", "Anonymous:") << 10;
}

inline size_t Threads() { return ProcField("status", "Threads:"); }

inline bool IsResident(void* page) {
  unsigned char resident = 0;
  EXPECT_EQ(mincore(page, 1, &resident), 0);
  return (resident & 1) != 0;
}

template <typename Condition>
bool Eventually(Condition holds) {
  for (int wait = 0; wait < 6000 && !holds(); ++wait) {
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  return holds();
}

inline char* Touched(uh_space* space, size_t pages) {
  void* block = nullptr;
  EXPECT_UH_OK(uh_pages_acquire(space, pages, &block));
  for (size_t i = 0; block != nullptr && i < pages; ++i) {
    static_cast<char*>(block)[i * UH_PAGE_BYTES] = 1;
  }
  return static_cast<char*>(block);
}

// Goes through the thread's cache, and through the locks behind it.
inline void UsePages(uh_space* space) {
  for (const size_t pages : {1, 2, 300}) {
    EXPECT_UH_OK(uh_pages_release(space, Touched(space, pages)));
  }
}

}  // namespace unitheap

#endif  // UNITHEAP_TESTS_HOST_HOST_H_
