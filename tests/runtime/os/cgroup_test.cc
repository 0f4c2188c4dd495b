// Limits and settings as read from mock trees of /proc and /sys.

#include "runtime/os/cgroup.h"

#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>
#include <string>

#include "runtime/os/huge_page_settings.h"
#include "runtime/os/threads.h"

namespace unitheap {
namespace {

class Cgroups : public testing::Test {
 protected:
  void SetUp() override { std::filesystem::remove_all(root_); }

  void Write(const std::string& path, const std::string& text) {
    const std::filesystem::path file = root_ + path;
    std::filesystem::create_directories(file.parent_path());
    std::ofstream(file) << text << "\n";
  }

  const std::string root_ = testing::TempDir() + "cgroups";
};

TEST_F(Cgroups, Version2TakesTheTightestAncestor) {
  Write("/proc/thread-self/cgroup", "0::/pods/a:b/vm");
  Write("/proc/thread-self/mountinfo",
        "22 1 8:1 / / rw - ext4 /dev/root rw\n"
        "30 22 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw");
  Write("/sys/fs/cgroup/pods/memory.max", "3000000");
  Write("/sys/fs/cgroup/pods/cpu.max", "150000 100000");
  Write("/sys/fs/cgroup/pods/a:b/memory.max", "2000000");
  Write("/sys/fs/cgroup/pods/a:b/vm/memory.max", "max");
  Write("/sys/fs/cgroup/pods/a:b/vm/cpu.max", "max 100000");
  Write("/sys/fs/cgroup/pods/other/memory.max", "1000");
  EXPECT_EQ(UsableMemory(root_), Bytes(2000000));
  Write("/sys/fs/cgroup/pods/a:b/vm/memory.high", "1500000");
  EXPECT_EQ(UsableMemory(root_), Bytes(1500000));
  EXPECT_EQ(ReadCgroupLimits(root_).processors, 2U);
  Write("/sys/fs/cgroup/pods/a:b/vm/cpu.max", "1000 100000");
  EXPECT_EQ(UsableProcessors(root_), 1U);
}

TEST_F(Cgroups, Version1InAContainerThatMountsItsOwnPart) {
  Write("/proc/thread-self/cgroup",
        "5:memory:/docker/c1/vm\n4:cpu,cpuacct:/docker/c1\n"
        "3:cpuset:/docker/c1/vm\n0::/");
  Write(
      "/proc/thread-self/mountinfo",
      "31 22 0:27 /docker/c1 /my\\040cgroups/memory ro - cgroup cgroup "
      "rw,memory\n"
      "32 22 0:27 /docker/c /other ro - cgroup cgroup rw,memory\n"
      "33 22 0:28 /docker/c1 /cpu ro master:1 - cgroup cgroup rw,cpu,cpuacct");
  Write("/my cgroups/memory/memory.limit_in_bytes", "5000000");
  Write("/my cgroups/memory/vm/memory.limit_in_bytes", "9223372036854771712");
  Write("/other/memory.limit_in_bytes", "1000");
  Write("/cpu/cpu.cfs_quota_us", "300000");
  Write("/cpu/cpu.cfs_period_us", "100000");
  Write("/cpu/vm/cpu.cfs_quota_us", "100000");
  Write("/cpu/vm/cpu.cfs_period_us", "100000");
  EXPECT_EQ(UsableMemory(root_), Bytes(5000000));
  EXPECT_EQ(ReadCgroupLimits(root_).processors, 3U);
  Write("/cpu/cpu.cfs_quota_us", "-1");
  EXPECT_FALSE(ReadCgroupLimits(root_).processors.has_value());
  Write(
      "/my cgroups/memory/memory.stat",
      "cache 7\nhierarchical_memory_limit 4000000\nhierarchical_memsw_limit 9");
  EXPECT_EQ(UsableMemory(root_), Bytes(4000000));
}

using HugePageSettings = Cgroups;

TEST_F(HugePageSettings, OfTheSizeOverruleTheGeneralOne) {
  const auto size = [&] { return ReadHugePageSize(root_.c_str()).value(); };
  EXPECT_EQ(size(), 0U);
  Write("/hpage_pmd_size", "2097152");
  Write("/enabled", "always [madvise] never");
  EXPECT_EQ(size(), 2097152U);
  Write("/hugepages-2048kB/enabled", "always inherit madvise [never]");
  EXPECT_EQ(size(), 0U);
  Write("/hugepages-2048kB/enabled", "always [inherit] madvise never");
  EXPECT_EQ(size(), 2097152U);
  Write("/enabled", "always madvise [never]");
  EXPECT_EQ(size(), 0U);
  Write("/hugepages-2048kB/enabled", "always inherit [madvise] never");
  EXPECT_EQ(size(), 2097152U);
}

TEST_F(Cgroups, WithoutThemTheMachineIsTheLimit) {
  std::ifstream meminfo("/proc/meminfo");
  std::string name;
  size_t kib = 0;
  ASSERT_TRUE(meminfo >> name >> kib);
  EXPECT_EQ(UsableMemory(root_), Bytes(kib << 10));

  cpu_set_t all;
  cpu_set_t one;
  CPU_ZERO(&one);
  CPU_SET(sched_getcpu(), &one);
  ASSERT_EQ(sched_getaffinity(0, sizeof all, &all), 0);
  EXPECT_EQ(UsableProcessors(root_), static_cast<size_t>(CPU_COUNT(&all)));
  ASSERT_EQ(sched_setaffinity(0, sizeof one, &one), 0);
  EXPECT_EQ(UsableProcessors(root_), 1U);
  sched_setaffinity(0, sizeof all, &all);
}

}  // namespace
}  // namespace unitheap
