// The `stats_file` option.

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sys/stat.h>

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <optional>
#include <string>
#include <vector>

#include "tests/vm_iface/test_heap.h"

namespace unitheap {
namespace {

namespace fs = std::filesystem;
using ::testing::ElementsAre;

// Each test runs in an empty directory, whose name must not be expanded.
class StatsFileTest : public testing::Test {
 protected:
  void SetUp() override {
    std::string directory = testing::TempDir() + "/%p-XXXXXX";
    ASSERT_NE(mkdtemp(directory.data()), nullptr);
    fs::current_path(directory);
  }
};

std::vector<uint64_t> UsedPagesIn(const std::string& path) {
  std::ifstream file(path);
  v1::Snapshot snapshot;
  EXPECT_TRUE(snapshot.ParseFromIstream(&file));
  EXPECT_EQ(snapshot.maps_size(), snapshot.heaps_size());
  std::vector<uint64_t> used;
  for (const auto& heap : snapshot.heaps()) used.push_back(heap.pages().used());
  return used;
}

// Twice takes `pages`, and then asks for more than a limit of 1 MiB allows.
void RunOutTwice(const TestHeap& heap, size_t pages) {
  uh_space* const space = heap.NewSpace();
  for (int i = 0; i < 2; ++i) {
    void* block = nullptr;
    EXPECT_UH_OK(uh_pages_acquire(space, pages, &block));
    EXPECT_EQ(uh_pages_acquire(space, 256, &block), UH_OUT_OF_MEMORY);
  }
}

TEST_F(StatsFileTest, IsWrittenAtTheFirstFailureAndAtTheEnd) {
  RunOutTwice(TestHeap("limit=1M,stats_file=saved"), 10);
  EXPECT_THAT(UsedPagesIn("saved.oom"), ElementsAre(10));
  EXPECT_THAT(UsedPagesIn("saved"), ElementsAre(20));

  const auto exit_with_a_live_heap = [] {
    const TestHeap heap("limit=1M,stats_file=saved");
    RunOutTwice(heap, 30);
    std::exit(0);
  };
  EXPECT_EXIT(exit_with_a_live_heap(), testing::ExitedWithCode(0), "");
  EXPECT_THAT(UsedPagesIn("saved"), ElementsAre(60));
}

TEST_F(StatsFileTest, HoldsEveryHeapThatSharedIt) {
  std::optional<TestHeap> first(std::in_place, "limit=1M,stats_file=saved");
  std::optional<TestHeap> second(std::in_place, "limit=1M,stats_file=saved");
  RunOutTwice(*first, 10);
  RunOutTwice(*second, 30);
  first.reset();
  second.reset();
  EXPECT_THAT(UsedPagesIn("saved.oom"), ElementsAre(10, 0));
  EXPECT_THAT(UsedPagesIn("saved"), ElementsAre(20, 60));
}

TEST_F(StatsFileTest, KeepsTheModeALinkAndAPipe) {
  constexpr auto kPrivate = fs::perms::owner_read | fs::perms::owner_write;
  std::ofstream("private") << "old";
  fs::permissions("private", kPrivate);
  fs::create_symlink("target", "link");
  ASSERT_EQ(mkfifo("unread", 0600), 0);
  for (const std::string path : {"private", "link", "unread"}) {
    RunOutTwice(TestHeap("limit=1M,stats_file=" + path), 1);
  }
  EXPECT_THAT(UsedPagesIn("private"), ElementsAre(2));
  EXPECT_EQ(fs::status("private").permissions(), kPrivate);
  EXPECT_THAT(UsedPagesIn("target"), ElementsAre(2));
  EXPECT_TRUE(fs::is_fifo("unread"));
  EXPECT_FALSE(fs::exists("unread.oom"));
}

TEST_F(StatsFileTest, APathThatCannotBeWrittenIsRefusedAtOnce) {
  fs::create_symlink("absent/x", "dangling");
  fs::create_symlink("loop", "loop");
  for (const std::string& path : std::vector<std::string>{
           ".", "absent/x", "dangling", "loop", std::string(300, 'x')}) {
    uh_heap* heap = nullptr;
    EXPECT_EQ(uh_heap_create(("stats_file=" + path).c_str(), &heap),
              UH_BAD_OPTION)
        << path;
  }
}

}  // namespace
}  // namespace unitheap
