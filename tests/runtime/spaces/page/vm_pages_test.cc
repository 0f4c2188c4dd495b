// What a VM with its own collector and JIT asks of its pages.

#include <fcntl.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sys/mman.h>

#include <cstring>
#include <sstream>
#include <vector>

#include "runtime/os/sanitizer.h"
#include "tests/host/host.h"
#include "tests/runtime/spaces/page/probes.h"
#include "tests/runtime/spaces/page/vm_model.h"
#include "vm_iface/unitheap.hpp"

namespace unitheap {
namespace {

using ::testing::AllOf;
using ::testing::HasSubstr;

constexpr size_t kGi = size_t{1} << 30;
constexpr size_t PagesIn(size_t bytes) { return bytes / UH_PAGE_BYTES; }
const size_t kOsPage = uh_os_page_bytes();

char* Acquire(uh_space* space, size_t bytes, unsigned flags = 0) {
  void* block = nullptr;
  uh_pages_acquire_aligned(space, PagesIn(bytes), 0, flags, &block);
  return static_cast<char*>(block);
}

std::pair<uintptr_t, size_t> ExtentOf(const std::string& options) {
  auto heap = uh::Heap::Create(options.c_str());
  const uh::Extent extent = heap->extent();
  return {reinterpret_cast<uintptr_t>(extent.first), extent.bytes};
}

std::string Hex(uintptr_t address) {
  return (std::ostringstream() << "0x" << std::hex << address).str();
}

TEST(AgainstModel, WithEachWayOfReleasing) {
  unsigned seed = 0;
  for (const char* options :
       {"", "", "huge_pages=yes", "released=poison", "released=protect"}) {
    const std::vector<uint8_t> bytes = SeededBytes(++seed, 6000);
    Choices choices(bytes);
    EXPECT_EQ(CheckVmPages(options, choices), "") << "seed " << seed;
  }
}

TEST(Placement, AHeapGoesWhereItIsToldOrSaysWhyNot) {
  const auto [cage, size] = ExtentOf("reservation=4G");
  EXPECT_EQ(cage % (4 * kGi), 0U);
  EXPECT_EQ(size, 4 * kGi);
  EXPECT_EQ(ExtentOf("reservation=8M,align=32G").first % (32 * kGi), 0U);
  const std::string at_cage = "reservation=64M,base=" + Hex(cage);
  EXPECT_EQ(ExtentOf(at_cage).first, cage);

  const auto in_the_way = uh::Heap::Create(at_cage.c_str());
  EXPECT_EQ(uh::Heap::Create(at_cage.c_str()).status(), UH_OUT_OF_MEMORY);
  EXPECT_THAT(uh_last_error(), HasSubstr(Hex(cage) + " on are in use"));
  for (const char* bad :
       {"base=0x1000", "base=0x0", "base=4096", "align=3M", "near=0x",
        "base=0x400000,align=8M", "base=0x400000,near=0x400000",
        "near=0x400000,reservation=2G"}) {
    EXPECT_EQ(uh::Heap::Create(bad).status(), UH_BAD_OPTION) << bad;
  }
}

TEST(Placement, ANearHeapIsWithinABranchOfTheAddress) {
  for (const auto code : {reinterpret_cast<uintptr_t>(&ExtentOf),
                          reinterpret_cast<uintptr_t>(stdout)}) {
    const auto [first, size] = ExtentOf("reservation=128M,near=" + Hex(code));
    ASSERT_EQ(size, 128 * kMi) << uh_last_error();
    EXPECT_LT(std::max(first + size, code) - std::min(first, code), 2 * kGi);
  }
}

TEST(Placement, AHeapLivesInTheCallersMemoryAndGivesItBack) {
  constexpr size_t kBytes = 20 * kMi;
  for (const int sharing : {MAP_PRIVATE, MAP_SHARED}) {
    auto* const memory =
        static_cast<char*>(mmap(nullptr, kBytes, PROT_READ | PROT_WRITE,
                                sharing | MAP_ANONYMOUS, -1, 0));
    std::memset(memory, 7, kBytes);
    EXPECT_EQ(uh::Heap::CreateIn(memory, kMi).status(), UH_BAD_SIZE);
    {
      auto heap = uh::Heap::CreateIn(memory + 1, kBytes - 2);
      auto space = uh::Space::Create(*heap, "s");
      for (int round = 0; round < 2; ++round) {
        char* const block = Acquire(space->get(), 12 * kMi, UH_ZEROED);
        ASSERT_TRUE(block > memory && block + 12 * kMi < memory + kBytes);
        EXPECT_EQ(std::exchange(block[5 * kMi], 1), 0);
        EXPECT_EQ(FlagsAt(block), sharing == MAP_SHARED ? "rw-s" : "rw-p");
        ASSERT_UH_OK(space->Decommit(block, PagesIn(kMi)));
        ASSERT_UH_OK(space->Release(block));
        ASSERT_UH_OK(heap->Purge());
      }
    }
    EXPECT_EQ(memory[0] + memory[kBytes - 1], 14);
    std::memset(memory, 7, kBytes);
    munmap(memory, kBytes);
    EXPECT_EQ(uh::Heap::CreateIn(memory, kBytes).status(), UH_BAD_STATE);
  }
}

TEST(Placement, ABlockCanHaveAFreeAddressThatWasJustCached) {
  const TestHeap heap;
  uh_space* const space = heap.NewSpace();
  char* const cached = Acquire(space, kOsPage);
  EXPECT_EQ(uh_pages_acquire_at(space, cached, 1, 0), UH_NO_ROOM);
  ASSERT_UH_OK(uh_pages_release(space, cached));
  uh_space* const other = heap.NewSpace();
  EXPECT_UH_OK(uh_pages_acquire_at(other, cached, 1, 0));
  EXPECT_EQ(uh_pages_acquire_at(space, cached + kMi, 1, 0), UH_NO_ROOM);
  EXPECT_UH_OK(uh_pages_acquire_at(space, cached + kGi + kOsPage, 1, 0));
  EXPECT_EQ(uh_pages_acquire_at(space, cached + 1, 1, 0), UH_BAD_ALIGNMENT);
  EXPECT_EQ(uh_pages_acquire_at(space, cached + 2 * kGi, 1, 0),
            UH_FOREIGN_ADDRESS);
}

TEST(Reserving, StacksAndAWasmMemoryFitUnderASmallLimit) {
  if (kAsanEnabled) GTEST_SKIP() << "its shadow would drown the figures";
  const TestHeap heap("reservation=64G,limit=32M");
  uh_space* const space = heap.NewSpace("guard=4K");
  const size_t before = AnonymousBytes();
  for (int i = 0; i < 4; ++i) {
    char* const memory = Acquire(space, 8 * kGi, UH_UNCOMMITTED);
    ASSERT_UH_OK(uh_pages_commit(space, memory, PagesIn(64 << 10)));
    *memory = 1;
  }
  ASSERT_UH_OK(uh_heap_purge(heap));
  EXPECT_LT(AnonymousBytes(), before + kMi);
  EXPECT_LT(heap.Stats().metadata_bytes(), kMi);

  const size_t mappings = ReadMappings().size();
  const size_t stacks = 16 * kMi / kOsPage;
  for (size_t i = 0; i < stacks; ++i) {
    char* const top = Acquire(space, kMi, UH_UNCOMMITTED) + kMi - kOsPage;
    ASSERT_UH_OK(uh_pages_commit(space, top, PagesIn(kOsPage)));
    *top = 1;
  }
  EXPECT_EQ(heap.Stats().pages().used(), PagesIn(16 * kMi + (256 << 10)));
  ASSERT_UH_OK(uh_space_reset(space));
  EXPECT_LE(ReadMappings().size(), mappings + 8);
}

TEST(Reserving, APurgeTakesBackTheMappingsThatBlocksLeft) {
  const TestHeap heap;
  uh_space* const space = heap.NewSpace();
  const size_t before = ReadMappings().size();
  std::vector<char*> stacks(400);
  for (char*& stack : stacks) stack = Acquire(space, kMi, UH_UNCOMMITTED);
  for (char* const stack : stacks) {
    ASSERT_UH_OK(uh_pages_commit(space, stack, PagesIn(kOsPage)));
    *stack = 1;
  }
  for (const size_t first : {0, 1}) {
    for (size_t i = first; i < stacks.size(); i += 2) {
      ASSERT_UH_OK(uh_pages_release(space, stacks[i]));
    }
  }
  ASSERT_UH_OK(uh_heap_purge(heap));
  EXPECT_EQ(FlagsAt(stacks[200]), "---p");
  EXPECT_LT(ReadMappings().size(), before + 40);
}

TEST(Guards, TakeNoMappingsWhereTheKernelHasLightOnes) {
  const TestHeap heap;
  char* const trial = Acquire(heap.NewSpace(), kOsPage);
  const bool light = madvise(trial, kOsPage, /*MADV_GUARD_INSTALL=*/102) == 0;
  uh_space* const space = heap.NewSpace("guard=4K");
  const size_t before = ReadMappings().size();
  for (int i = 0; i < 500; ++i) ASSERT_NE(Acquire(space, kOsPage), nullptr);
  EXPECT_EQ(ReadMappings().size() < before + 500, light);
}

TEST(Code, RunsFromOneViewAndIsWrittenThroughTheOther) {
#if defined(__x86_64__)
  const std::vector<uint8_t> returns_42 = {0xb8, 42, 0, 0, 0, 0xc3};
#else
  const std::vector<uint8_t> returns_42 = {0x40, 0x05, 0x80, 0x52,
                                           0xc0, 0x03, 0x5f, 0xd6};
#endif
  const TestHeap heap;
  uh_space* space = nullptr;
  EXPECT_EQ(uh_space_create(heap, "jit", "code=yes", &space), UH_BAD_OPTION);
  space = heap.NewSpace("code=yes,extent=4M");
  char* const code = Acquire(space, kOsPage) + 64;
  void* view = nullptr;
  ASSERT_UH_OK(uh_pages_writable_view(space, code, &view));
  std::memcpy(view, returns_42.data(), returns_42.size());
  ASSERT_UH_OK(uh_pages_flush_code(space, code, returns_42.size()));
  EXPECT_EQ(FlagsAt(code) + FlagsAt(view), "r-xsrw-s");
  const auto run = [&]() __attribute__((no_sanitize("undefined"))) {
    return reinterpret_cast<int (*)()>(code)();
  };
  ExpectInChild([&] {
    EXPECT_EQ(run(), 42);
    ASSERT_UH_OK(uh_space_reset(space));
  });
  EXPECT_EQ(run(), 42);
  EXPECT_EQ(uh_pages_flush_code(space, code, kOsPage), UH_BAD_SIZE);
  EXPECT_EQ(uh_pages_writable_view(space, code + kMi, &view),
            UH_FOREIGN_ADDRESS);
}

TEST(Files, AreReadLazilyAndWrittenOnlyIfShared) {
  const TestHeap heap("released=poison");
  uh_space* const space = heap.NewSpace();
  const std::string path = testing::TempDir() + "image";
  const int file = open(path.c_str(), O_RDWR | O_CREAT | O_TRUNC, 0600);
  const int read_only = open(path.c_str(), O_RDONLY);
  ASSERT_EQ(pwrite(file, "a", 1, 8 * kMi - 1), 1);
  for (const unsigned sharing : {0U, UH_SHARED}) {
    char* const block = Acquire(space, 8 * kMi, UH_UNCOMMITTED);
    const unsigned access = UH_READ | UH_WRITE | sharing;
    const auto map = [&](int fd, size_t offset) {
      return uh_pages_map_file(space, block, PagesIn(8 * kMi), fd, offset,
                               access);
    };
    EXPECT_EQ(map(-1, 0), UH_BAD_ARGUMENT);
    EXPECT_EQ(map(file, kOsPage), UH_BAD_ARGUMENT);
    EXPECT_EQ(map(file, 1), UH_BAD_ALIGNMENT);
    EXPECT_EQ(heap.Stats().pages().used(), 0U);
    EXPECT_EQ(map(read_only, 0), sharing ? UH_OS_ERROR : UH_OK);
    const size_t before = ProcField("status", "RssFile:");
    ASSERT_UH_OK(map(file, 0));
    EXPECT_LT(ProcField("status", "RssFile:"), before + 1024);
    EXPECT_EQ(std::exchange(block[8 * kMi - 1], 'b'), 'a');
    ASSERT_UH_OK(uh_pages_release(space, block));
    char saved = 0;
    ASSERT_EQ(pread(file, &saved, 1, 8 * kMi - 1), 1);
    EXPECT_EQ(saved, sharing ? 'b' : 'a');
  }
  close(file);
  close(read_only);
}

TEST(Neighbours, GetPlainPagesWithoutAPurgeInBetween) {
  const TestHeap heap("reservation=8M");
  uh_space* const vm = heap.NewSpace();
  char* const block = Acquire(vm, 8 * kMi);
  ASSERT_EQ(mprotect(block, kMi, PROT_NONE), 0);
  ASSERT_EQ(madvise(block + 4 * kMi, kMi, MADV_DONTFORK), 0);
  ASSERT_UH_OK(uh_pages_release(vm, block));
  ASSERT_EQ(Acquire(heap.NewSpace(), 8 * kMi), block);
  ExpectInChild([&] { std::memset(block, 1, 8 * kMi); });
}

TEST(Bumping, StartsAgainAfterAResetAndNotBefore) {
  for (const char* options : {"bump=yes,extent=8M", "bump=yes,limit=8M"}) {
    const TestHeap heap;
    uh_space* const space = heap.NewSpace(options);
    char* const first = Acquire(space, kMi);
    for (int round = 0; round < 2; ++round) {
      ASSERT_UH_OK(uh_pages_release(space, Acquire(space, kMi)));
      for (size_t i = 2; i < 8; ++i) {
        EXPECT_EQ(Acquire(space, kMi), first + i * kMi);
      }
      EXPECT_EQ(Acquire(space, 2 * kMi), nullptr);
      ASSERT_UH_OK(uh_space_reset(space));
      EXPECT_EQ(Acquire(space, kMi), first);
    }
  }
}

TEST(SideTables, AreClearedExactlyAndPurgedWithTheirPages) {
  const TestHeap heap;
  uh_space* const space = heap.NewSpace();
  uh_side_table marks{};
  EXPECT_EQ(uh_side_table_create(heap, 24, 1, &marks), UH_BAD_SIZE);
  EXPECT_EQ(uh_side_table_create(heap, 16, 3, &marks), UH_BAD_SIZE);
  ASSERT_UH_OK(uh_side_table_create(heap, 16, 1, &marks));
  char* const block = Acquire(space, 16 * kMi);
  constexpr size_t kGranules = 40;
  for (size_t from = 0; from < kGranules; from += 3) {
    for (size_t end = from; end < kGranules; end += 5) {
      for (size_t i = 0; i < kGranules; ++i)
        uh_side_set(&marks, block + 16 * i, 1);
      ASSERT_UH_OK(uh_side_table_clear(heap, &marks, block + 16 * from,
                                       16 * (end - from)));
      for (size_t i = 0; i < kGranules; ++i) {
        ASSERT_EQ(uh_side_get(&marks, block + 16 * i), i < from || i >= end);
      }
    }
  }
  EXPECT_EQ(uh_side_table_clear(heap, &marks, block + 8, 16), UH_BAD_ALIGNMENT);
  EXPECT_EQ(uh_side_table_clear(heap, &marks, block, 4 * kGi),
            UH_FOREIGN_ADDRESS);
  EXPECT_EQ(uh_side_table_clear(TestHeap(), &marks, block, 16),
            UH_BAD_ARGUMENT);
  EXPECT_UH_OK(uh_side_table_clear(heap, &marks, block, 2 * kGi));

  uh_side_set(&marks, block + 8 * kMi, 1);
  uh_side_set(&marks, block + kOsPage, 1);
  ASSERT_UH_OK(uh_pages_resize(space, block, PagesIn(kOsPage)));
  uh_side_set(&marks, block, 1);
  ASSERT_UH_OK(uh_heap_purge(heap));
  // A frame's entries fill the smallest pages of the kernel's, but not all.
  EXPECT_TRUE(kOsPage > 16384 ||
              !IsResident(uh_side_entry(&marks, block + 8 * kMi)));
  EXPECT_EQ(uh_side_get(&marks, block + 8 * kMi), 0U);
  EXPECT_EQ(uh_side_get(&marks, block + kOsPage), 0U);
  EXPECT_EQ(uh_side_get(&marks, block), 1U);
}

TEST(OutOfMemory, NamesTheBoundAndItsFigures) {
  const auto refusal = [](const char* heap_options, const char* options) {
    const TestHeap heap(heap_options);
    uh_space* const space = heap.NewSpace(options);
    EXPECT_NE(Acquire(space, 4 * kMi), nullptr);
    EXPECT_EQ(Acquire(space, 6 * kMi), nullptr);
    return std::string(uh_last_error());
  };
  const auto names = [](const std::string& bound) {
    return AllOf(HasSubstr("out of memory: 6144 KiB more"),
                 HasSubstr(bound + " of 8192 KiB, of which 4096 KiB"));
  };
  EXPECT_THAT(refusal("limit=8M", "limit=1G"), names("heap's limit"));
  EXPECT_THAT(refusal("limit=1G", "limit=8M"), names("space's limit"));
  EXPECT_THAT(refusal("reservation=8M", ""), names("heap's reservation"));
  EXPECT_THAT(refusal("", "extent=8M"), names("space's extent"));
}

TEST(OutOfMappings, IsAClearErrorThatChangesNothing) {
  size_t most = 0;
  std::ifstream("/proc/sys/vm/max_map_count") >> most;
  if (most > 4'000'000 || kAsanEnabled) GTEST_SKIP() << "it is out of reach";
  const TestHeap heap("released=protect");
  uh_space* const space = heap.NewSpace();
  const Probe probe;
  std::vector<char*> small(64);
  for (char*& block : small) block = Acquire(space, kOsPage);
  char* const block = Acquire(space, 8 * kOsPage);
  const size_t page = PagesIn(kOsPage);
  ASSERT_UH_OK(uh_pages_protect(space, block, page, 0));
  ASSERT_UH_OK(uh_pages_protect(space, block + kOsPage, page, UH_READ));
  const uint64_t used = heap.Stats().pages().used();

  auto* const filler = static_cast<char*>(mmap(
      nullptr, most * kOsPage, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  size_t split = 0;
  while (mprotect(filler + split * kOsPage, kOsPage, PROT_READ) == 0)
    split += 2;
  const uh_status protecting =
      uh_pages_protect(space, block + 4 * kOsPage, page, UH_READ);
  const bool named =
      std::strstr(uh_last_error(), "vm.max_map_count") != nullptr;
  const uh_status decommitting =
      uh_pages_decommit(space, block + 4 * kOsPage, page);
  // Protecting these fails too, which must not lift the VM's own protection.
  size_t released = 0;
  for (size_t i = 0; i < small.size(); i += 2) {
    released += uh_pages_release(space, small[i]) == UH_OK;
  }
  munmap(filler, most * kOsPage);

  EXPECT_EQ(protecting, UH_OUT_OF_MEMORY);
  EXPECT_TRUE(named);
  EXPECT_EQ(decommitting, UH_OUT_OF_MEMORY);
  EXPECT_EQ(heap.Stats().pages().used(), used - small.size() / 2 * page);
  EXPECT_EQ(released, small.size() / 2);
  EXPECT_FALSE(probe.Read(block).has_value());
  EXPECT_FALSE(probe.Write(block + kOsPage, 1));
  EXPECT_TRUE(probe.Write(block + 4 * kOsPage, 1));
}

}  // namespace
}  // namespace unitheap
