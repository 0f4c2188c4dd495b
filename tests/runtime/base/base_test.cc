// The small pieces that every space shares.

#include <gtest/gtest.h>

#include <cstring>
#include <map>
#include <random>

#include "freelist/check.h"
#include "freelist/result.h"
#include "freelist/size_classes.h"
#include "runtime/base/metadata.h"

namespace unitheap {
namespace {

template <size_t kLinear, size_t kSteps>
void ExpectClassesMatchCounting() {
  using Classes = internal::LogLinearClasses<kLinear, kSteps>;
  size_t first = 0;
  for (size_t size_class = 0; first < 100'000; ++size_class) {
    const size_t width = first < kLinear ? 1 : std::bit_floor(first) / kSteps;
    ASSERT_EQ(Classes::FirstIn(size_class), first);
    for (const size_t end = first + width; first < end; ++first) {
      ASSERT_EQ(Classes::ClassOf(first), size_class);
    }
  }
}

TEST(SizeClasses, MatchCounting) {
  ExpectClassesMatchCounting<16, 4>();
  ExpectClassesMatchCounting<8, 8>();
  ExpectClassesMatchCounting<64, 32>();
}

TEST(Assertions, StopABuildWithChecksAndCostAnyOtherNothing) {
  int evaluations = 0;
  UNITHEAP_ASSERT(++evaluations != 0);
  EXPECT_EQ(evaluations, internal::kChecks ? 1 : 0);
  const auto fail = [] {
    Must(Result<int>(Error::kAlreadyFree));
    _exit(0);
  };
  if (internal::kChecks) {
    EXPECT_DEATH(fail(), "base_test.cc:.*assertion failed");
  } else {
    EXPECT_EXIT(fail(), testing::ExitedWithCode(0), "");
  }
}

TEST(Metadata, BlocksAreAlignedAndApart) {
  std::mt19937 random(1);
  std::map<char*, size_t> live;
  for (int step = 0; step < 20'000; ++step) {
    if (live.size() > random() % 400) {
      const auto doomed =
          std::next(live.begin(), static_cast<int>(random() % live.size()));
      metadata::Free(doomed->first);
      live.erase(doomed);
      continue;
    }
    const size_t size = random() % (size_t{1} << random() % 20);
    const size_t alignment = size_t{1} << random() % 13;
    auto* const block =
        static_cast<char*>(metadata::Allocate(Bytes(size), Bytes(alignment)));
    ASSERT_TRUE(metadata::Owns(block));
    ASSERT_EQ(reinterpret_cast<uintptr_t>(block) % alignment, 0U);
    const size_t usable = metadata::UsableSize(block).value();
    ASSERT_GE(usable, size);
    block[0] = block[usable - 1] = 1;
    const auto [at, added] = live.emplace(block, usable);
    ASSERT_TRUE(added);
    ASSERT_TRUE(std::next(at) == live.end() ||
                block + usable <= std::next(at)->first);
    ASSERT_TRUE(at == live.begin() ||
                std::prev(at)->first + std::prev(at)->second <= block);
  }
  EXPECT_FALSE(metadata::Owns(&live));
  EXPECT_EQ(metadata::Allocate(Bytes(SIZE_MAX)), nullptr);
}

}  // namespace
}  // namespace unitheap
