// Profiles, against a model that counts every allocation.

#include <dlfcn.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cmath>
#include <filesystem>
#include <map>
#include <random>
#include <string>
#include <thread>
#include <vector>

#include "runtime/profile/countdown.h"
#include "runtime/profile/stack_table.h"
#include "tests/runtime/profile/any_space.h"

extern "C" [[gnu::noinline]] void* AllocateInPlainC(uh_malloc_heap* heap) {
  void* const block = uh_malloc(heap, 4000);
  asm volatile("" ::: "memory");  // Keeps it from being a tail call.
  return block;
}

namespace unitheap::profile {
namespace {

// So small a mean that every block of 64 bytes or more is sampled.
constexpr char kEveryBlock[] = "profile=2";

struct Truth {
  uint64_t allocated_bytes = 0;
  uint64_t live_objects = 0;
  uint64_t live_bytes = 0;
};

struct Block {
  void* address;
  size_t bytes;
  std::string site;
};

// Sites differ in their sizes, and in how many of their blocks stay.
std::map<std::string, Truth> Churn(AnySpace& any, int steps,
                                   size_t most_bytes) {
  std::mt19937 random(7);
  std::map<std::string, Truth> truth;
  std::vector<Block> doomed;
  for (int step = 0; step < steps; ++step) {
    const size_t site = random() % 4;
    site_name = std::to_string(site);
    const size_t bytes = any.Round(64 + random() % (most_bytes >> 3 * site));
    const Block block{any.Allocate(bytes), bytes, site_name};
    truth[site_name].allocated_bytes += bytes;
    if (random() % 4 <= site) {
      ++truth[site_name].live_objects;
      truth[site_name].live_bytes += bytes;
    } else {
      doomed.push_back(block);
    }
    for (; !doomed.empty() && random() % 3 == 0; doomed.pop_back()) {
      EXPECT_UH_OK(any.Free(doomed.back().address, doomed.back().bytes));
    }
  }
  for (const Block& block : doomed)
    EXPECT_UH_OK(any.Free(block.address, block.bytes));
  return truth;
}

double Ratio(uint64_t estimate, uint64_t truth) {
  return static_cast<double>(estimate) / static_cast<double>(truth);
}

TEST(Countdown, WeighsASampleByTheInverseOfItsChance) {
  for (size_t size = 1; size < size_t{1} << 44; size += size / 3 + 1) {
    const double chance = -std::expm1(-static_cast<double>(size) / 524288);
    EXPECT_NEAR(WeightOfSample(Bytes(size), kDefaultMean) * chance, 1, 1e-9)
        << size;
  }
}

TEST(Countdown, IsExponential) {
  constexpr int kDraws = 400'000;
  std::map<size_t, int> by_halves_of_mean;
  for (int i = 0; i < kDraws; ++i) {
    ++by_halves_of_mean[Countdown(Bytes(1000)).left().value() / 500];
  }
  for (int half = 0; half < 10; ++half) {
    const double expected =
        kDraws * (std::exp(-half / 2.0) - std::exp(-(half + 1) / 2.0));
    EXPECT_NEAR(by_halves_of_mean[half], expected, 6 * std::sqrt(expected));
  }
}

class EveryKind : public testing::TestWithParam<Kind> {};
INSTANTIATE_TEST_SUITE_P(Profile, EveryKind, testing::ValuesIn(kKinds));

TEST_P(EveryKind, IsExactWhenEveryBlockIsSampled) {
  AnySpace any(GetParam(), kEveryBlock);
  const auto truth = Churn(any, 2000, 200'000);
  auto sites = any.Sites();
  EXPECT_EQ(sites.size(), truth.size());
  for (const auto& [name, expected] : truth) {
    EXPECT_EQ(sites[name].alloc_bytes(), expected.allocated_bytes);
    EXPECT_EQ(sites[name].inuse_bytes(), expected.live_bytes);
    EXPECT_EQ(sites[name].inuse_objects(), expected.live_objects);
  }
}

// Each figure rests on over 3,000 samples, so 12% is six standard deviations.
TEST_P(EveryKind, ScalesSamplesWithoutBias) {
  const bool pages = GetParam() == Kind::kPages;
  AnySpace any(GetParam(), pages ? "profile=4K" : "profile=512");
  const auto truth = Churn(any, pages ? 80'000 : 160'000, 4096);
  auto sites = any.Sites();
  for (const auto& [name, expected] : truth) {
    EXPECT_NEAR(Ratio(sites[name].alloc_bytes(), expected.allocated_bytes), 1,
                0.12)
        << name;
    EXPECT_NEAR(Ratio(sites[name].inuse_bytes(), expected.live_bytes), 1, 0.12)
        << name;
    EXPECT_NEAR(Ratio(sites[name].inuse_objects(), expected.live_objects), 1,
                0.12)
        << name;
  }
}

TEST_P(EveryKind, StartsAndStopsWhileRunning) {
  AnySpace any(GetParam(), "");
  const size_t bytes = any.Round(256);
  // A thread notices a start within a mebibyte.
  const auto allocate_a_while = [&] {
    for (size_t sum = 0; sum < 3 << 20; sum += bytes) {
      EXPECT_UH_OK(any.Free(any.Allocate(bytes), bytes));
    }
  };
  site_name = "before";
  allocate_a_while();
  EXPECT_FALSE(any.heap.Stats().has_profile());

  ASSERT_UH_OK(uh_set_profiling(2));
  allocate_a_while();
  site_name = "during";
  void* const block = any.Allocate(bytes);
  ASSERT_UH_OK(uh_set_profiling(0));
  site_name = "after";
  allocate_a_while();
  EXPECT_EQ(any.Sites()["during"].inuse_bytes(), bytes);
  EXPECT_FALSE(any.Sites().contains("after"));
  EXPECT_UH_OK(any.Free(block, bytes));
  EXPECT_EQ(any.Sites()["during"].inuse_bytes(), 0U);
  EXPECT_EQ(uh_set_profiling(SIZE_MAX), UH_BAD_SIZE);
}

TEST_P(EveryKind, StillRefusesMisuseOfASampledBlock) {
  AnySpace any(GetParam(), kEveryBlock);
  site_name = "site";
  for (const size_t asked : {64, 2000, 300'000}) {
    const size_t bytes = any.Round(asked);
    void* const neighbour = any.Allocate(bytes);
    auto* const block = static_cast<char*>(any.Allocate(bytes));
    EXPECT_NE(any.Free(block + 1, bytes), UH_OK);
    EXPECT_EQ(any.Sites()["site"].inuse_objects(), 2U);
    EXPECT_UH_OK(uh_heap_verify(any.heap));
    EXPECT_UH_OK(any.Free(block, bytes));
    EXPECT_EQ(any.Free(block, bytes), UH_DOUBLE_FREE);
    EXPECT_UH_OK(any.Free(neighbour, bytes));
  }
}

TEST_P(EveryKind, LosesItsSamplesWithTheSpace) {
  AnySpace any(GetParam(), kEveryBlock);
  site_name = "site";
  any.Allocate(any.Round(100));
  uh_space_destroy(std::exchange(any.space, nullptr));
  EXPECT_EQ(any.Sites()["site"].alloc_objects(), 1U);
  EXPECT_EQ(any.Sites()["site"].inuse_objects(), 0U);
}

TEST(Profile, ExpectsNewObjectsToFareAsTheirSitesHave) {
  AnySpace any(Kind::kGc, kEveryBlock);
  const auto allocate = [&] {
    site_name = "kept";
    any.Allocate(100);
    site_name = "garbage";
    any.Free(any.Allocate(5000), 0);
  };
  allocate();
  any.Sites();
  allocate();
  site_name = "unknown";
  any.Allocate(300);
  std::vector<uint64_t> in_use;
  const v1::Profile profile = any.heap.Stats().profile();
  for (const auto& site : profile.sites()) in_use.push_back(site.inuse_bytes());
  EXPECT_THAT(in_use, testing::ElementsAre(200, 0, 300));
}

TEST(Profile, FollowsPagesThatAreResizedOrReleasedTogether) {
  AnySpace any(Kind::kPages, kEveryBlock);
  site_name = "site";
  std::vector<void*> blocks = {any.Allocate(4096), any.Allocate(400 * 4096)};
  ASSERT_UH_OK(uh_pages_resize(any.space, blocks[1], 300));
  EXPECT_EQ(any.Sites()["site"].inuse_bytes(), 301 * UH_PAGE_BYTES);
  blocks.push_back(blocks[0]);
  EXPECT_EQ(uh_pages_release_batch(any.space, blocks.data(), 3),
            UH_DOUBLE_FREE);
  EXPECT_EQ(any.Sites()["site"].inuse_objects(), 2U);
  EXPECT_UH_OK(uh_pages_release_batch(any.space, blocks.data(), 2));
  EXPECT_EQ(any.Sites()["site"].inuse_bytes(), 0U);
}

TEST(Profile, FollowsBlocksThroughRealloc) {
  AnySpace any(Kind::kMalloc, std::string(kEveryBlock) + ",limit=64M");
  site_name = "site";
  std::mt19937 random(3);
  std::vector<std::pair<void*, size_t>> blocks(50);
  for (int step = 0; step < 5000; ++step) {
    auto& [block, bytes] = blocks[random() % blocks.size()];
    bytes =
        random() % 2 == 0 ? bytes + 64 : 64 + random() % (64U << random() % 14);
    ASSERT_NE(block = uh_realloc(any.blocks, block, bytes), nullptr);
    if (step % 500 == 0) {
      ASSERT_EQ(uh_realloc(any.blocks, block, 1 << 30), nullptr);
    }
  }
  size_t live = 0;
  for (const auto& [block, bytes] : blocks) live += bytes;
  EXPECT_EQ(any.Sites()["site"].inuse_bytes(), live);
}

TEST(Profile, DoesNotSampleAGrowingBufferAtEveryStep) {
  AnySpace any(Kind::kMalloc, "profile=yes");
  void* buffer = nullptr;
  for (size_t bytes = 1 << 20; bytes < 32 << 20; bytes += 1000) {
    ASSERT_NE(buffer = uh_realloc(any.blocks, buffer, bytes), nullptr);
  }
  EXPECT_LT(any.heap.Stats().profile().samples(), 100U);
  EXPECT_NEAR(Ratio(any.Sites()[site_name].inuse_bytes(), 32 << 20), 1, 0.01);
}

TEST(Profile, FollowsBlocksThatOtherThreadsFree) {
  for (const Kind kind : {Kind::kPages, Kind::kPool, Kind::kMalloc}) {
    AnySpace any(kind, "profile=8K");
    const size_t bytes[] = {any.Round(48), any.Round(3000)};
    std::vector<std::vector<void*>> made(3);
    for (int round = 0; round < 4; ++round) {
      std::vector<std::jthread> threads;
      threads.reserve(made.size());
      std::rotate(made.begin(), made.begin() + 1, made.end());
      for (std::vector<void*>& mine : made) {
        threads.emplace_back([&] {
          mine.resize(2000);
          for (size_t i = 0; i < mine.size(); ++i) {
            if (round != 0) {
              EXPECT_UH_OK(any.Free(mine[i], bytes[i % 2]));
            }
            if (round != 3) mine[i] = any.Allocate(bytes[i % 2]);
          }
        });
      }
      any.heap.Stats();
    }
    EXPECT_GT(any.Sites()["site"].alloc_bytes(), 0U);
    EXPECT_EQ(any.Sites()["site"].inuse_bytes(), 0U);
  }
}

TEST(Profile, StartsANativeStackAtTheCaller) {
  AnySpace any(Kind::kMalloc, kEveryBlock);
  ASSERT_UH_OK(uh_heap_set_frames_callback(any.heap, nullptr, nullptr));
  AllocateInPlainC(any.blocks);
  EXPECT_EQ(any.Sites()["AllocateInPlainC"].inuse_bytes(), 4000U);
  const v1::Profile profile = any.heap.Stats().profile();
  ASSERT_GT(profile.modules_size(), 0);
  EXPECT_THAT(profile.modules(0).path(), testing::EndsWith("/profile_test"));
  EXPECT_TRUE(std::any_of(
      profile.frames().begin(), profile.frames().end(),
      [](const auto& frame) { return frame.function() == "main"; }));
}

// Loads the plugin `name` from `path`, allocates in it, and unloads it unless
// it is to stay.
void AllocateInPlugin(const std::string& name, const std::string& path,
                      AnySpace& any, size_t bytes, bool stays) {
  std::filesystem::remove(path);
  std::filesystem::copy("tests/runtime/profile/" + name + ".so", path);
  void* const plugin = dlopen(path.c_str(), RTLD_NOW);
  ASSERT_NE(plugin, nullptr) << dlerror();
  using Allocate = void* (*)(void*, size_t);
  const Allocate allocate = [](void* heap, size_t size) {
    return uh_malloc(static_cast<uh_malloc_heap*>(heap), size);
  };
  reinterpret_cast<void* (*)(Allocate, void*, size_t)>(
      dlsym(plugin, name.c_str()))(allocate, any.blocks, bytes);
  if (!stays) dlclose(plugin);
}

TEST(Profile, TellsAnUnloadedPluginFromTheOneInItsPlace) {
  const std::string path = testing::TempDir() + "/plugin";
  for (const bool is_rebuilt : {false, true}) {
    AnySpace any(Kind::kMalloc, kEveryBlock);
    ASSERT_UH_OK(uh_heap_set_frames_callback(any.heap, nullptr, nullptr));
    AllocateInPlugin("first", path + (is_rebuilt ? "" : "1"), any, 4000, false);
    AllocateInPlugin("other", path + (is_rebuilt ? "" : "2"), any, 8000, true);
    auto sites = any.Sites();
    EXPECT_EQ(sites["other"].inuse_bytes(), 8000U);
    // The symbols of a build that was replaced are gone.
    EXPECT_EQ(sites[is_rebuilt ? "" : "first"].inuse_bytes(), 4000U);
    EXPECT_THAT(any.heap.Stats().profile().modules(0).path(),
                testing::EndsWith("/profile_test"));
  }
}

TEST(Profile, KeepsAnyNameReadable) {
  AnySpace any(Kind::kMalloc, kEveryBlock);
  site_name = "caf\xc3\xa9\xff";
  any.Allocate(100);
  site_name = std::string(255, 'a') + "\xc3\xa9" + std::string(9000, 'b');
  any.Allocate(100);
  EXPECT_THAT(any.Sites(), testing::ElementsAre(
                               testing::Key(std::string(255, 'a') + "\\xc3"),
                               testing::Key("caf\xc3\xa9\\xff")));
}

TEST(Profile, CountsTheSamplesWhoseStacksItDrops) {
  AnySpace any(Kind::kMalloc, kEveryBlock);
  for (uint32_t i = 0; i < StackTable::kMostStacks + 10; ++i) {
    site_name = std::to_string(i);
    any.Allocate(64);
  }
  site_name = "0";
  any.Allocate(64);
  auto sites = any.Sites();
  EXPECT_EQ(any.heap.Stats().profile().dropped_samples(), 10U);
  EXPECT_EQ(sites[""].inuse_bytes(), 640U);
  EXPECT_EQ(sites["0"].inuse_objects(), 2U);
}

TEST(StackTable, HoldsNoMoreStacksThanItsCap) {
  StackTable table;
  Stack stack{.frames = {}, .depth = 1};
  for (stack.frames[0] = 0; stack.frames[0] < StackTable::kMostStacks + 3;
       ++stack.frames[0]) {
    ASSERT_TRUE(table.Add(stack, Bytes(1), 1).has_value());
  }
  const ProfileSnapshot profile = table.Describe();
  EXPECT_EQ(profile.dropped_samples, 3U);
  EXPECT_EQ(profile.sites.size(), StackTable::kMostStacks + 1);
}

}  // namespace
}  // namespace unitheap::profile
