// What we rely on the real kernel for, seen through the C API.

#include <gtest/gtest.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <csignal>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <thread>
#include <vector>

#include "freelist/generic_free_list.h"
#include "runtime/heap.h"
#include "runtime/os/process_barrier.h"
#include "runtime/os/virtual_memory.h"
#include "runtime/spaces/page/page_space.h"
#include "tests/host/host.h"

namespace unitheap {
namespace {

TEST(Residence, AnEmptyHeapOf64GiBHoldsUnderOneMiB) {
  const size_t before = AnonymousBytes();
  const TestHeap heap("reservation=64G");
  heap.NewSpace();
  EXPECT_LT(AnonymousBytes(), before + kMi);
  EXPECT_EQ(heap.Stats().reserved_pages(), (64 * kMi << 10) / UH_PAGE_BYTES);
}

TEST(Residence, DropsAfterAGibibyteIsPurged) {
  const size_t before = AnonymousBytes();
  const TestHeap heap;
  uh_space* const space = heap.NewSpace();
  std::vector<void*> blocks;
  for (size_t i = 0, pages = 0; pages < 1024 * kMi / UH_PAGE_BYTES; ++i) {
    blocks.push_back(Touched(space, 1 + i % 40));
    pages += 1 + i % 40;
  }
  EXPECT_GT(AnonymousBytes(), 1024 * kMi);
  for (void* block : blocks) ASSERT_UH_OK(uh_pages_release(space, block));
  ASSERT_UH_OK(uh_heap_purge(heap));
  EXPECT_LT(AnonymousBytes(), before + 8 * kMi);
}

TEST(Residence, AZeroedRequestLeavesFreshPagesUntouched) {
  const TestHeap heap("huge_pages=no");
  uh_space* const space = heap.NewSpace();
  char* const old = Touched(space, 32);
  ASSERT_UH_OK(uh_pages_release(space, old));
  void* block = nullptr;
  ASSERT_UH_OK(uh_pages_acquire_aligned(space, 64, 0, UH_ZEROED, &block));
  ASSERT_EQ(block, old);
  EXPECT_FALSE(IsResident(old + 32 * UH_PAGE_BYTES));
  EXPECT_EQ(old[31 * UH_PAGE_BYTES], 0);
}

uh_malloc_heap* NewMallocHeap(const TestHeap& heap) {
  uh_malloc_heap* blocks = nullptr;
  EXPECT_UH_OK(uh_malloc_heap_create(heap, "blocks", nullptr, &blocks));
  return blocks;
}

TEST(Residence, ClearingAReusedBlockLeavesItsUnwrittenPagesUntouched) {
  for (const size_t bytes : {kMi, 3 * kMi, 300 * kMi}) {
    const TestHeap heap;
    uh_malloc_heap* const blocks = NewMallocHeap(heap);
    const size_t before = AnonymousBytes();
    for (size_t round = 0; round < 5; ++round) {
      auto* const table = static_cast<char*>(uh_calloc(blocks, 1, bytes));
      for (const size_t at : {size_t{0}, bytes / 2, bytes - 1}) {
        ASSERT_EQ(std::exchange(table[at], 1), 0);
      }
      EXPECT_LT(AnonymousBytes(), before + bytes / 100 + kMi / 2);
      ASSERT_UH_OK(uh_free(blocks, table));
    }
  }
}

TEST(Residence, BuffersThatAreHardlyWrittenGetNoHugePages) {
  const TestHeap heap;
  uh_malloc_heap* const blocks = NewMallocHeap(heap);
  const size_t before = AnonymousBytes();
  for (size_t i = 0; i < 4000; ++i) {
    *static_cast<char*>(uh_malloc(blocks, (32 + i % 64) << 10)) = 1;
    std::memset(uh_malloc(blocks, 600), 1, 600);
  }
  EXPECT_LT(AnonymousBytes(), before + 32 * kMi);
}

TEST(Residence, LockedPagesOfALockedProcessStayAndAreCleared) {
  ExpectInChild([] {
    const TestHeap heap("reservation=4M");
    uh_space* const space = heap.NewSpace("extent=4M");
    char* const locked = Touched(space, 16);
    if (mlockall(MCL_CURRENT | MCL_ONFAULT) != 0) return;  // It is not allowed.
    ASSERT_UH_OK(uh_pages_release(space, locked));
    EXPECT_EQ(uh_heap_purge(heap), UH_OS_ERROR);
    EXPECT_EQ(heap.Stats().pages().resident(), 16U);
    void* block = nullptr;
    ASSERT_UH_OK(uh_pages_acquire_aligned(space, 16, 0, UH_ZEROED, &block));
    ASSERT_EQ(block, locked);
    EXPECT_EQ(*locked, 0);
  });
}

TEST(LargeBlocks, ThatGlibcWouldHaveMappedComeBackPlain) {
  const TestHeap heap;
  uh_malloc_heap* const blocks = NewMallocHeap(heap);
  for (const size_t bytes : {kMi / 4, 2 * kMi, 40 * kMi, 40 * kMi}) {
    const size_t locked = ProcField("status", "VmLck:");
    const std::array pair = {uh_aligned_alloc(blocks, 4096, bytes),
                             uh_aligned_alloc(blocks, 4096, bytes)};
    for (void* const block : pair) {
      mlock(block, 4096);
      ASSERT_EQ(madvise(block, bytes, MADV_DONTFORK), 0);
      ASSERT_EQ(mprotect(block, bytes, PROT_READ), 0);
    }
    for (void* const block : pair) ASSERT_UH_OK(uh_free(blocks, block));
    EXPECT_EQ(ProcField("status", "VmLck:"), locked);
    ExpectInChild([&] {
      for (void* const block : pair) std::memset(block, 1, bytes);
    });
  }
}

TEST(AddressSpace, AHeapThatIsMappedAsItGrowsMapsItsTablesSoToo) {
  const size_t before = ProcField("status", "VmSize:") << 10;
  const auto heap =
      *Heap::Create({.map_as_it_grows = true, .purge_thread = false});
  PageSpace& space = **heap->CreateSpace<PageSpace>("s", {});
  ASSERT_TRUE(heap->tables().Add(Bytes(16), 8).ok());
  auto* const block = static_cast<char*>(*space.Acquire({Pages(4096)}));
  EXPECT_LT(ProcField("status", "VmSize:") << 10, before + 24 * kMi);
  EXPECT_EQ(space.Release(block + 60'000 * kMi), Error::kOutOfRange);
  EXPECT_TRUE(heap->Verify().ok());
}

TEST(Residence, VerifyingAndGrowingLeaveUnusedWordsUntouched) {
  const auto faults = [] {
    rusage usage{};
    getrusage(RUSAGE_THREAD, &usage);
    return usage.ru_minflt;
  };
  const TestHeap heap("reservation=64G");
  auto table = *GenericFreeList::Create({.units = Units(16 * kMi)});
  const size_t bytes_before = AnonymousBytes();
  const auto faults_before = faults();
  EXPECT_UH_OK(uh_heap_verify(heap));
  EXPECT_TRUE(table.ResizeFreeList(table.units() + Units(1)).ok());
  EXPECT_LT(faults() - faults_before, 1000);
  EXPECT_LT(AnonymousBytes(), bytes_before + 16 * kMi);
}

TEST(Residence, PurgingTakesTheFreePartOfAHugePage) {
  if (!std::filesystem::exists("/sys/kernel/mm/transparent_hugepage")) {
    GTEST_SKIP() << "the kernel has no huge pages";
  }
  const TestHeap heap("huge_pages=yes");
  char* const block = Touched(heap.NewSpace(), 1);
  if (!IsResident(block + kMi)) GTEST_SKIP() << "the kernel gave no huge page";
  ASSERT_UH_OK(uh_heap_purge(heap));
  EXPECT_FALSE(IsResident(block + kMi));
  EXPECT_EQ(*block, 1);
}

TEST(HugePages, ComeToADenseHeapAsTheStatsSayAndNotToASparseOne) {
  if (!VirtualMemory::System().HasHugePages(Bytes(2 * kMi))) {
    GTEST_SKIP() << "the kernel has no huge pages";
  }
  const auto huge_bytes = [] {
    return ProcField("smaps_rollup", "AnonHugePages:") << 10;
  };
  const TestHeap sparse;
  uh_space* const unwritten = sparse.NewSpace();
  const size_t before = AnonymousBytes();
  for (int i = 0; i < 512; ++i) {
    void* block = nullptr;
    ASSERT_UH_OK(uh_pages_acquire(unwritten, 64, &block));
    *static_cast<char*>(block) = 1;
  }
  EXPECT_LT(AnonymousBytes(), before + 4 * kMi);
  EXPECT_EQ(sparse.Stats().huge_backed_pages(), 0U);

  const TestHeap dense;
  uh_space* const written = dense.NewSpace();
  const size_t huge_before = huge_bytes();
  for (int i = 0; i < 512; ++i) Touched(written, 64);
  const size_t counted = dense.Stats().huge_backed_pages() * UH_PAGE_BYTES;
  EXPECT_GE(counted, 120 * kMi);
  if (huge_bytes() == huge_before)
    GTEST_SKIP() << "the kernel had none to spare";
  EXPECT_LE(huge_bytes() - huge_before, counted);
}

bool ForbidMembarrier() {
  sock_filter filter[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_membarrier, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
  const sock_fprog program{std::size(filter), filter};
  return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
         prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0;
}

TEST(ProcessBarrier, SurvivesAForkAndCanBeDoneWithout) {
  const TestHeap heap;
  uh_space* const space = heap.NewSpace();
  const auto cache_and_look = [&] {
    ASSERT_UH_OK(uh_pages_release(space, Touched(space, 2)));
    // Only another thread's visit needs the barrier.
    std::jthread([&] { EXPECT_EQ(heap.Stats().pages().cached(), 2U); });
  };
  const auto child = [&, had_barrier = HasProcessBarrier()] {
    cache_and_look();
    EXPECT_EQ(HasProcessBarrier(), had_barrier);
    ASSERT_TRUE(ForbidMembarrier());
    cache_and_look();
    EXPECT_FALSE(HasProcessBarrier());
    cache_and_look();
    _exit(HasFailure() ? 1 : 0);
  };
  EXPECT_EXIT(child(), testing::ExitedWithCode(0), "");
}

TEST(Protection, FaultsAUseAfterRelease) {
  const TestHeap heap("released=protect");
  uh_space* const space = heap.NewSpace();
  volatile char* const block = Touched(space, 16);
  ASSERT_UH_OK(uh_pages_release(space, const_cast<char*>(block)));
  EXPECT_EXIT(*block = 2, testing::KilledBySignal(SIGSEGV), "");
}

TEST(Protection, SurvivesTheMostMappingsThatAProcessMayHave) {
  size_t most = 0;
  std::ifstream("/proc/sys/vm/max_map_count") >> most;
  if (most > 4'000'000) GTEST_SKIP() << "vm.max_map_count is out of reach";
  const TestHeap heap("released=protect");
  uh_space* const space = heap.NewSpace();
  std::vector<void*> blocks(4000);
  for (void*& block : blocks) block = Touched(space, 1);

  // Use up all mappings but a few, at no cost in memory.
  const auto page = static_cast<size_t>(getpagesize());
  auto* const filler = static_cast<char*>(mmap(
      nullptr, most * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  size_t split = 0;
  while (mprotect(filler + split * page, page, PROT_READ) == 0) split += 2;
  ASSERT_EQ(munmap(filler, 500 * page), 0);

  for (size_t i = 0; i < blocks.size(); i += 2) {
    ASSERT_UH_OK(uh_pages_release(space, blocks[i]));
  }
  for (size_t i = 0; i < blocks.size(); i += 2) blocks[i] = Touched(space, 1);
  munmap(filler + 500 * page, (most - 500) * page);
  EXPECT_EQ(heap.Stats().pages().used(), blocks.size());
}

}  // namespace
}  // namespace unitheap
