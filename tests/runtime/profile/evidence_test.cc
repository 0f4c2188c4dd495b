// The files that a heap writes while it runs.

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sys/wait.h>
#include <unistd.h>

#include <chrono>
#include <filesystem>
#include <fstream>
#include <map>
#include <random>
#include <sstream>
#include <string>
#include <thread>
#include <vector>

#include "tests/runtime/profile/any_space.h"

namespace unitheap::profile {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::MatchesRegex;

std::string NewPath() {
  static int paths = 0;
  return testing::TempDir() + std::to_string(getpid()) + "-" +
         std::to_string(++paths);
}

std::vector<std::string> LinesOf(const std::string& path) {
  std::ifstream file(path);
  std::vector<std::string> lines;
  for (std::string line; std::getline(file, line);) lines.push_back(line);
  return lines;
}

v1::Snapshot SnapshotIn(const std::string& path) {
  std::ifstream file(path);
  v1::Snapshot snapshot;
  EXPECT_TRUE(snapshot.ParseFromIstream(&file));
  return snapshot;
}

TEST(Trace, HasEveryAllocationInOrderAndFreesEachOnce) {
  for (const Kind kind : kKinds) {
    const std::string path = NewPath();
    std::vector<size_t> sizes;
    {
      AnySpace any(kind, "profile=4K,trace_file=" + path);
      std::mt19937 random(5);
      for (int step = 0; step < 20'000; ++step) {
        const size_t bytes =
            sizes.emplace_back(any.Round(1 + random() % (8U << random() % 12)));
        void* const block = any.Allocate(bytes);
        if (random() % 8 != 0) {
          EXPECT_UH_OK(any.Free(block, bytes));
        }
      }
    }
    std::vector<size_t> traced;
    std::set<size_t> live;
    size_t most_live = 0;
    for (const std::string& line : LinesOf(path)) {
      char operation = 0;
      size_t id = 0;
      std::istringstream words(line);
      words >> operation >> id;
      ASSERT_TRUE(operation == 'a' ? live.insert(id).second
                                   : live.erase(id) == 1)
          << line;
      if (operation == 'a') words >> traced.emplace_back();
      most_live = std::max(most_live, live.size());
    }
    EXPECT_EQ(traced, sizes);
    EXPECT_TRUE(live.empty());
    EXPECT_LT(most_live, sizes.size() / 2);
  }
}

TEST(Trace, HasEachReallocAndNothingThatWasRefused) {
  const std::string path = NewPath();
  {
    AnySpace any(Kind::kMalloc, "trace_file=" + path);
    void* block = any.Allocate(10);
    for (const size_t bytes : {12, 5000, 300'000, 300'001}) {
      block = uh_realloc(any.blocks, block, bytes);
    }
    EXPECT_EQ(uh_realloc(any.blocks, block, SIZE_MAX / 4), nullptr);
    EXPECT_UH_OK(any.Free(block, 0));
    EXPECT_NE(any.Free(block, 0), UH_OK);
  }
  EXPECT_THAT(LinesOf(path), ElementsAre("a 0 10", "r 0 12", "r 0 5000",
                                         "r 0 300000", "r 0 300001", "f 0"));
}

TEST(Trace, BelongsToTheFirstHeapAndNotToAForkedChild) {
  const std::string path = NewPath();
  {
    AnySpace first(Kind::kMalloc, "trace_file=" + path);
    first.Allocate(1);
    AnySpace(Kind::kMalloc, "trace_file=" + path).Allocate(2);
    if (fork() == 0) {
      for (int i = 0; i < 20'000; ++i) first.Allocate(3);
      _exit(0);
    }
    wait(nullptr);
  }
  EXPECT_THAT(LinesOf(path), ElementsAre("a 0 1", "f 0"));
}

TEST(GcLog, HasALineForEachCollection) {
  const std::string path = NewPath();
  AnySpace any(Kind::kGc, "gc_log=" + path);
  any.Allocate(64);
  any.Free(any.Allocate(32), 0);
  any.Sites();
  while (any.heap.Stats().spaces(0).gc().collections() < 2) {
    any.Free(any.Allocate(100'000), 0);
  }
  EXPECT_THAT(
      LinesOf(path),
      ElementsAre(
          MatchesRegex(
              "time=[0-9]+\\.[0-9]{6} pid=[0-9]+ n=1 cause=request kind=full "
              "pause_us=[0-9]+ before=96 after=64 space=test"),
          HasSubstr(" n=2 cause=growth kind=full ")));
}

TEST(PeakFile, KeepsTheProfileOfTheLargestHeap) {
  for (const Kind kind : kKinds) {
    const std::string path = NewPath();
    {
      AnySpace any(kind, "profile=2,peak_file=" + path);
      const size_t bytes = any.Round(40'000);
      std::vector<void*> blocks(500);
      for (void*& block : blocks) block = any.Allocate(bytes);
      for (void* const block : blocks) any.Free(block, bytes);
      any.Sites();
    }
    const v1::Snapshot peak = SnapshotIn(path);
    EXPECT_GE(peak.heaps(0).profile().sites(0).inuse_objects(), 440U);
    EXPECT_GT(peak.process_resident_bytes(), 0U);
    EXPECT_GE(peak.process_peak_resident_bytes(),
              peak.process_resident_bytes());
  }
}

TEST(StatsInterval, SavesAgainAndAgain) {
  const std::string path = NewPath();
  AnySpace any(Kind::kPages, "stats_interval=10ms,stats_file=" + path);
  for (uint64_t used = 100; used <= 300; used += 100) {
    any.Allocate(100 * UH_PAGE_BYTES);
    while (!std::filesystem::exists(path) ||
           SnapshotIn(path).heaps(0).pages().used() != used) {
      std::this_thread::sleep_for(std::chrono::milliseconds(2));
    }
  }
  EXPECT_EQ(SnapshotIn(path).heaps(0).pages().used(), 300U);
}

TEST(Options, ThatCannotWorkAreRefusedByName) {
  for (const std::string option :
       {"peak_file=/no/such/file", "gc_log=/no/such/file",
        "trace_file=/no/such/file", "stats_interval=1s", "stats_interval=1ms",
        "profile=often", "profile=2T"}) {
    uh_heap* heap = nullptr;
    EXPECT_EQ(uh_heap_create(option.c_str(), &heap), UH_BAD_OPTION) << option;
    EXPECT_THAT(uh_last_error(), HasSubstr(option.substr(0, option.find('='))));
  }
}

}  // namespace
}  // namespace unitheap::profile
