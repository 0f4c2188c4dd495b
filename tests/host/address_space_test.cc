// What a heap's address space costs its host, and what a limit holds it to.

#include <gtest/gtest.h>
#include <sys/resource.h>

#include <algorithm>
#include <random>
#include <sstream>
#include <vector>

#include "tests/host/host.h"
#include "vm_iface/unitheap_gc.h"

namespace unitheap {
namespace {

// A default heap with every kind of space, and a little in each.
void MakeSmallVm() {
  uh_heap* heap = nullptr;
  uh_space* space = nullptr;
  uh_malloc_heap* blocks = nullptr;
  uh_gc* gc = nullptr;
  uh_gc_mutator* mutator = nullptr;
  ASSERT_UH_OK(uh_heap_create(nullptr, &heap));
  ASSERT_UH_OK(uh_malloc_heap_create(heap, "malloc", nullptr, &blocks));
  ASSERT_NE(uh_malloc(blocks, 100), nullptr);
  ASSERT_UH_OK(
      uh_gc_create(heap, "gc", nullptr, nullptr, nullptr, nullptr, &gc));
  ASSERT_UH_OK(uh_gc_attach(gc, nullptr, nullptr, &mutator));
  ASSERT_NE(uh_gc_alloc(mutator, 100, UH_GC_TRACED), nullptr);
  ASSERT_UH_OK(uh_space_create(heap, "extent", "extent=256M", &space));
  Touched(space, 100);
}

// The size of the mappings that a core file would hold, by their flags.
size_t DumpedBytes(const void* needed = nullptr) {
  std::ifstream maps("/proc/self/smaps");
  size_t total = 0;
  uintptr_t first = 0;
  uintptr_t end = 0;
  const auto address = reinterpret_cast<uintptr_t>(needed);
  for (std::string line; std::getline(maps, line);) {
    if (line.find('-') < line.find(' ')) {
      char dash = 0;
      std::istringstream(line) >> std::hex >> first >> dash >> end;
    } else if (line.starts_with("VmFlags:")) {
      const bool dumped = line.find(" dd") == std::string::npos;
      if (dumped) total += end - first;
      EXPECT_TRUE(dumped || address < first || address >= end);
    }
  }
  return total;
}

TEST(UnusedAddresses, AreLeftOutOfACoreFile) {
  ExpectInChild([] {
    const size_t before = DumpedBytes();
    MakeSmallVm();
    const TestHeap heap;
    EXPECT_LT(DumpedBytes(Touched(heap.NewSpace(), 1)), before + 64 * kMi);
  });
}

// Strict overcommit counts the private writable mappings, as VmData does.
TEST(UnusedAddresses, AreNotWritable) {
  ExpectInChild([] {
    const size_t before = ProcField("status", "VmData:") << 10;
    MakeSmallVm();
    EXPECT_LT(ProcField("status", "VmData:") << 10, before + 64 * kMi);
  });
}

TEST(UnusedAddresses, ARefusalToCommitIsOutOfMemoryAndPasses) {
  ExpectInChild([] {
    const TestHeap heap;
    uh_space* const space = heap.NewSpace();
    rlimit limit{(ProcField("status", "VmData:") << 10) + 64 * kMi,
                 RLIM_INFINITY};
    ASSERT_EQ(setrlimit(RLIMIT_DATA, &limit), 0);
    void* block = nullptr;
    EXPECT_EQ(uh_pages_acquire(space, 128 * kMi / UH_PAGE_BYTES, &block),
              UH_OUT_OF_MEMORY);
    Touched(space, 32 * kMi / UH_PAGE_BYTES);
  });
}

bool MayLockAnyAmount() {
  constexpr size_t kMoreThanAnyLimit = size_t{1} << 40;
  void* const space = mmap(nullptr, kMoreThanAnyLimit, PROT_NONE,
                           MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  const bool locked = mlock2(space, kMoreThanAnyLimit, MLOCK_ONFAULT) == 0;
  munmap(space, kMoreThanAnyLimit);
  return locked;
}

TEST(UnusedAddresses, AreNotFilledByMlockall) {
  if (!MayLockAnyAmount()) GTEST_SKIP() << "it needs CAP_IPC_LOCK";
  for (const int which : {MCL_CURRENT, MCL_FUTURE}) {
    ExpectInChild([&] {
      // Should the test fail, this keeps it from exhausting the machine.
      setenv("UNITHEAP_OPTIONS", "reservation=1G", 1);
      ASSERT_EQ(mlockall(which), 0);
      const size_t before = AnonymousBytes();
      MakeSmallVm();
      ASSERT_EQ(mlockall(which), 0);
      EXPECT_LT(AnonymousBytes(),
                before + (which == MCL_FUTURE ? 4 : 64) * kMi);
    });
  }
}

void LimitAddressRoomTo(size_t bytes) {
  const size_t most = (ProcField("status", "VmSize:") << 10) + bytes;
  const rlimit limit{most, most};
  ASSERT_EQ(setrlimit(RLIMIT_AS, &limit), 0);
}

bool HostCanMap(size_t bytes) {
  void* const first =
      mmap(nullptr, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  return first != MAP_FAILED && munmap(first, bytes) == 0;
}

uh_space* SpaceOfDefaultHeap(const char* options = "purge_thread=no") {
  uh_heap* heap = nullptr;
  uh_space* space = nullptr;
  EXPECT_UH_OK(uh_heap_create(options, &heap));
  EXPECT_UH_OK(uh_space_create(heap, "space", nullptr, &space));
  return space;
}

size_t MebibytesUntilFull(uh_space* space) {
  size_t count = 0;
  for (void* block = nullptr; uh_pages_acquire(space, 256, &block) == UH_OK;
       ++count) {
    *static_cast<char*>(block) = 1;
  }
  EXPECT_EQ(uh_last_status(), UH_OUT_OF_MEMORY);
  return count;
}

TEST(AddressLimit, ASmallerHeapIsNotInTheWayOfALargerOne) {
  ExpectInChild([] {
    LimitAddressRoomTo(2048 * kMi);
    uh_space* const first = SpaceOfDefaultHeap();
    void* const hosts = mmap(nullptr, 1024 * kMi, PROT_NONE,
                             MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    SpaceOfDefaultHeap();
    ASSERT_EQ(munmap(hosts, 1024 * kMi), 0);
    EXPECT_GT(MebibytesUntilFull(first), 1536U);
  });
}

TEST(AddressLimit, IsSharedByTheHostAndItsHeapsAsTheyNeedIt) {
  ExpectInChild([] {
    LimitAddressRoomTo(1024 * kMi);
    uh_heap* too_large = nullptr;
    EXPECT_EQ(uh_heap_create("reservation=2G", &too_large), UH_OUT_OF_MEMORY);
    uh_space* const first = SpaceOfDefaultHeap();
    uh_space* const second = SpaceOfDefaultHeap();
    EXPECT_TRUE(HostCanMap(950 * kMi));
    EXPECT_GE(MebibytesUntilFull(first), 850U);
    EXPECT_TRUE(HostCanMap(64 * kMi));
    EXPECT_GE(MebibytesUntilFull(second), 64U);
  });
}

TEST(AddressLimit, AHeapNeverGrowsOverAMappingOfTheHosts) {
  ExpectInChild([] {
    LimitAddressRoomTo(1024 * kMi);
    uh_space* const space = SpaceOfDefaultHeap();
    char* const hosts = Touched(space, 256) + 64 * kMi;
    ASSERT_EQ(mmap(hosts, 1, PROT_READ | PROT_WRITE,
                   MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0),
              hosts);
    *hosts = 7;
    EXPECT_EQ(MebibytesUntilFull(space), 63U);
    EXPECT_EQ(*hosts, 7);
    EXPECT_EQ(uh_pages_release(space, hosts), UH_FOREIGN_ADDRESS);
  });
}

TEST(ManyHeaps, TenThousandFitInOneProcess) {
  ExpectInChild([] {
    for (int i = 0; i < 10'000 && !HasFailure(); ++i) {
      uh_space* const space = SpaceOfDefaultHeap(i % 2 == 0 ? "limit=1M" : "");
      Touched(space, 1);
      ASSERT_UH_OK(uh_pages_release(space, Touched(space, 1)));
    }
    EXPECT_LE(Threads(), 2U);
    EXPECT_LT(AnonymousBytes(), 900 * kMi);
  });
}

TEST(ManyHeaps, TenThousandMallocHeapsFitToo) {
  ExpectInChild([] {
    for (int i = 0; i < 10'000; ++i) {
      uh_heap* heap = nullptr;
      uh_malloc_heap* blocks = nullptr;
      ASSERT_UH_OK(uh_heap_create("limit=1M", &heap));
      ASSERT_UH_OK(uh_malloc_heap_create(heap, "blocks", nullptr, &blocks));
      *static_cast<char*>(uh_malloc(blocks, 500)) = 1;
    }
    EXPECT_LT(AnonymousBytes(), 880 * kMi);
  });
}

// In each phase another space fills the limit with blocks of another size. It
// then keeps a few, so that the next phase cannot reuse its chunks.
size_t PeakResidentInPhases(const std::vector<uh_space*>& spaces,
                            size_t pages_in_phase) {
  const size_t before = AnonymousBytes();
  size_t peak = 0;
  for (size_t phase = 0; phase < 6; ++phase) {
    uh_space* const space = spaces[phase % spaces.size()];
    const size_t pages = size_t{20} << phase;
    std::vector<char*> blocks(pages_in_phase / pages);
    for (char*& block : blocks) block = Touched(space, pages);
    peak = std::max(peak, AnonymousBytes() - before);
    for (char* const block : blocks)
      EXPECT_UH_OK(uh_pages_resize(space, block, 1));
  }
  return peak;
}

TEST(ResidentMemory, KeepsToTheHeapsLimit) {
  const TestHeap heap("limit=64M");
  EXPECT_LT(PeakResidentInPhases(
                {heap.NewSpace(), heap.NewSpace(), heap.NewSpace()}, 14000),
            64 * kMi * 115 / 100);
}

TEST(ResidentMemory, KeepsToTheSumOfTheSpacesLimits) {
  const TestHeap heap;
  EXPECT_LT(PeakResidentInPhases(
                {heap.NewSpace("limit=32M"), heap.NewSpace("limit=32M")}, 7000),
            64 * kMi * 115 / 100);
}

TEST(ResidentMemory, FollowsALimitDown) {
  const size_t before = AnonymousBytes();
  const TestHeap heap;
  uh_space* const space = heap.NewSpace();
  ASSERT_UH_OK(
      uh_pages_release(space, Touched(space, 64 * kMi / UH_PAGE_BYTES)));
  ASSERT_GT(AnonymousBytes(), before + 60 * kMi);
  ASSERT_UH_OK(uh_heap_set_limit(heap, 16 * kMi));
  EXPECT_LT(AnonymousBytes(), before + 16 * kMi * 115 / 100);
}

}  // namespace
}  // namespace unitheap
