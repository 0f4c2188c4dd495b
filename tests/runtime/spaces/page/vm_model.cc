#include "tests/runtime/spaces/page/vm_model.h"

#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <map>
#include <stdexcept>
#include <vector>

#include "tests/runtime/spaces/page/probes.h"
#include "unitheap/v1/stats.pb.h"
#include "vm_iface/unitheap.h"

namespace unitheap {
namespace {

constexpr size_t kMi = size_t{1} << 20;
constexpr size_t kLimit = 24 * kMi;
constexpr size_t kFilePages = 64;
constexpr unsigned kReadWrite = UH_READ | UH_WRITE;

enum Kind : size_t { kPlain, kOther, kGuarded, kBump, kCode, kKinds };
constexpr std::array<const char*, kKinds> kOptions = {
    "", "", "guard=1", "bump=yes,extent=16M", "code=yes,extent=12M"};

// One of the kernel's pages. Only its first byte is followed.
struct ModelPage {
  bool operator==(const ModelPage&) const = default;

  bool committed = true;
  unsigned access = kReadWrite;
  bool file = false;
  std::optional<uint8_t> byte{};
};

constexpr ModelPage kUncommitted{.committed = false, .access = 0};

struct Block {
  Kind kind;
  std::vector<ModelPage> pages;
  size_t guard_bytes = 0;
};

// Some of a block's pages.
struct Range {
  uh_space* space;
  char* first;
  size_t size;  // In our pages.
  Block& block;
  std::span<ModelPage> pages;
};

void Expect(bool holds, const std::string& what) {
  if (!holds) throw std::runtime_error(what + "; " + uh_last_error());
}

class Model {
 public:
  Model(const std::string& options, Choices& choices) : choices_(choices) {
    // The alignment makes a run depend on nothing but the choices.
    const std::string all =
        "reservation=256M,align=256M,limit=24M,purge_thread=no,purge_delay="
        "0s," +
        options;
    Expect(uh_heap_create(all.c_str(), &heap_) == UH_OK, "no heap");
    for (size_t kind = 0; kind < kKinds; ++kind) CreateSpace(kind);
    Expect(uh_side_table_create(heap_, 1024, 2, &table_) == UH_OK, "no table");
    for (size_t i = 0; i < kFilePages; ++i) {
      const auto byte = static_cast<uint8_t>(i + 1);
      Expect(pwrite(file_, &byte, 1, static_cast<off_t>(i * page_)) == 1,
             "I/O");
    }
  }
  ~Model() {
    uh_heap_destroy(heap_);
    close(file_);
  }

  void Step() {
    const size_t choice = choices_.Below(64);
    if (choice < 14 || blocks_.empty()) return Acquire(choice < 3);
    if (choice < 22) return Release(choice < 16);
    if (choice < 52) return ChangeRange(PickRange(), choice % 6);
    if (choice < 55) return Split();
    if (choice < 58) return Resize();
    if (choice < 60) return Misuse(PickRange());
    if (choice < 61) return GoRoundUs();
    if (choice < 63) return Upheave();
    CheckAll();
  }

  void CheckAll() {
    Expect(uh_heap_verify(heap_) == UH_OK, "the heap is unsound");
    const std::vector<KernelMapping> mappings = ReadMappings();
    std::array<std::vector<std::pair<void*, size_t>>, kKinds> expected;
    for (auto& [first, block] : blocks_) {
      CheckBlock(first, block, &mappings);
      expected[block.kind].emplace_back(first, block.pages.size() * ours_);
    }
    for (size_t kind = 0; kind < kKinds; ++kind) {
      std::vector<std::pair<void*, size_t>> walked;
      const auto visit = [](void* first, size_t pages, void* list) {
        static_cast<decltype(walked)*>(list)->emplace_back(first, pages);
        return 0;
      };
      uh_pages_walk(spaces_[kind], visit, &walked);
      Expect(walked == expected[kind], "the walk differs");
    }
    CheckStats();
  }

 private:
  void CreateSpace(size_t kind) {
    Expect(uh_space_create(heap_, "s", kOptions[kind], &spaces_[kind]) == UH_OK,
           "no space");
  }
  static unsigned Usual(Kind kind) {
    return kind == kCode ? UH_READ | UH_EXECUTE : kReadWrite;
  }
  template <typename Holds>
  size_t BytesWhere(Holds holds) const {
    size_t pages = 0;
    for (const auto& [first, block] : blocks_) {
      pages += static_cast<size_t>(std::ranges::count_if(block.pages, holds));
    }
    return pages * page_;
  }
  size_t Committed() const { return BytesWhere(&ModelPage::committed); }
  bool IsFree(const char* first, size_t bytes) const {
    return std::ranges::none_of(blocks_, [&](const auto& one) {
      return one.first < first + bytes &&
             first < one.first + one.second.pages.size() * page_;
    });
  }
  size_t PickSize() {
    const size_t most = choices_.Below(5) == 0 ? 10 * kMi : 128 << 10;
    return 1 + choices_.Below(most / page_);
  }
  auto& PickBlock() {
    return *std::next(blocks_.begin(),
                      static_cast<ptrdiff_t>(choices_.Below(blocks_.size())));
  }
  Range PickRange() {
    auto& [first, block] = PickBlock();
    const size_t all = block.pages.size();
    const bool whole = choices_.Below(4) == 0;
    const size_t from = whole ? 0 : choices_.Below(all);
    const size_t count = whole ? all : 1 + choices_.Below(all - from);
    return {spaces_[block.kind], first + from * page_, count * ours_, block,
            std::span(block.pages).subspan(from, count)};
  }

  // Whether a call that needed `bytes` more did its work.
  bool Granted(uh_status status, size_t bytes, size_t reserve) const {
    const bool fits = bytes == 0 || Committed() + bytes + reserve <= kLimit;
    Expect(fits || status != UH_OK, "the limit was passed");
    const bool blames_limit = status == UH_OUT_OF_MEMORY &&
                              std::strstr(uh_last_error(), "limit") != nullptr;
    Expect(!fits || !blames_limit, "the limit had room");
    Expect(
        status == UH_OK || status == UH_OUT_OF_MEMORY || status == UH_NO_ROOM,
        "a good request was called misuse");
    return status == UH_OK;
  }

  void Acquire(bool placed) {
    const auto kind = static_cast<Kind>(choices_.Below(kKinds));
    const size_t bytes = PickSize() * page_;
    const auto flags = static_cast<unsigned>(choices_.Below(8));
    size_t alignment = choices_.Below(4) == 0 ? page_ << choices_.Below(13) : 0;
    void* first = nullptr;
    uh_status status = UH_OK;
    if (placed && kind != kBump) {
      size_t extent = 0;
      kind == kCode ? uh_space_extent(spaces_[kind], &first, &extent)
                    : uh_heap_extent(heap_, &first, &extent);
      first =
          static_cast<char*>(first) + choices_.Below(extent / page_) * page_;
      alignment = 0;
      status = uh_pages_acquire_at(spaces_[kind], first, bytes / 4096, flags);
    } else {
      status = uh_pages_acquire_aligned(spaces_[kind], bytes / 4096, alignment,
                                        flags, &first);
    }
    const bool committed = (flags & UH_UNCOMMITTED) == 0;
    if (!Granted(status, committed ? bytes : 0,
                 (flags & UH_FROM_RESERVE) != 0 ? 0 : reserve_)) {
      return;
    }
    // Pages that were idle before the reserve was used may still serve others,
    // at no cost to it. The model has none, so this empties the caches.
    if ((flags & UH_FROM_RESERVE) != 0 && reserve_ != 0) {
      uh_heap_set_limit(heap_, kLimit);
    }
    char* const start = static_cast<char*>(first);
    alignment = std::max(alignment, page_);
    Expect(reinterpret_cast<uintptr_t>(first) % alignment == 0, "misaligned");
    Expect(IsFree(start, bytes), "two blocks overlap");
    if (kind == kBump) {
      Expect(start >= std::exchange(bumped_, start + bytes), "not in order");
    }
    ModelPage page{.access = Usual(kind)};
    if ((flags & UH_ZEROED) != 0) page.byte = 0;
    Block& block = blocks_[start] = {
        kind, std::vector(bytes / page_, committed ? page : kUncommitted),
        kind == kGuarded ? alignment + page_ : 0};
    CheckBlock(start, block);
    Scribble(start, block.pages, kind);
  }

  void Scribble(char* first, std::span<ModelPage> pages, Kind kind) {
    const auto byte = static_cast<uint8_t>(1 + choices_.Below(200));
    const size_t step = 1 + pages.size() / 8;
    for (size_t i = 0; i < pages.size(); i += step) {
      void* address = first + i * page_;
      if (kind == kCode && pages[i].committed) {
        uh_pages_writable_view(spaces_[kind], address, &address);
      } else if ((pages[i].access & UH_WRITE) == 0) {
        continue;
      }
      *static_cast<uint8_t*>(address) = byte;
      pages[i].byte = byte;
      uh_side_set(&table_, first + i * page_, byte);
      Expect(uh_side_get(&table_, first + i * page_) == byte % 4U, "no mark");
    }
  }

  void Release(bool batch) {
    const Kind kind = PickBlock().second.kind;
    std::vector<void*> firsts;
    for (const auto& [first, block] : blocks_) {
      if (block.kind == kind) firsts.push_back(first);
    }
    std::swap(firsts[0], firsts[choices_.Below(firsts.size())]);
    firsts.resize(batch ? std::min<size_t>(firsts.size(), 4) : 1);
    Expect((batch ? uh_pages_release_batch(spaces_[kind], firsts.data(),
                                           firsts.size())
                  : uh_pages_release(spaces_[kind], firsts[0])) == UH_OK,
           "a release was refused");
    for (void* const first : firsts) {
      blocks_.erase(static_cast<char*>(first));
      Expect(uh_pages_commit(spaces_[kind], first, ours_) == UH_FOREIGN_ADDRESS,
             "a released block was committed");
    }
  }

  void ChangeRange(const Range& range, size_t how) {
    const Kind kind = range.block.kind;
    const size_t missing = page_ * static_cast<size_t>(std::ranges::count(
                                       range.pages, kUncommitted));
    const auto access = static_cast<unsigned>(choices_.Below(8));
    const auto each = [&](uh_status status, auto change) {
      Expect(status == UH_OK, "a good range was refused");
      for (ModelPage& page : range.pages) change(page);
    };
    if (how == 0) {
      const uh_status status =
          uh_pages_commit(range.space, range.first, range.size);
      if (!Granted(status, missing, reserve_)) return;
      each(status, [&](ModelPage& page) {
        if (!page.committed) page = {.byte = 0};
        page.access = Usual(kind);
      });
    } else if (how == 1) {
      each(uh_pages_decommit(range.space, range.first, range.size),
           [](ModelPage& page) { page = kUncommitted; });
    } else if (how == 2) {
      each(uh_pages_discard(range.space, range.first, range.size),
           [](ModelPage& page) {
             if (page.committed) page = {.access = page.access, .byte = 0};
           });
    } else if (how == 3) {
      const uh_status status =
          uh_pages_protect(range.space, range.first, range.size, access);
      if (access != 0 && missing != 0) {
        Expect(status == UH_BAD_STATE, "uncommitted pages were opened");
      } else if (kind == kCode && (access & UH_WRITE) != 0) {
        Expect(status == UH_UNSUPPORTED, "code became writable");
      } else {
        each(status, [&](ModelPage& page) { page.access = access; });
      }
    } else if (how == 4) {
      MapFile(range, access, missing);
    } else {
      Scribble(range.first, range.pages, kind);
    }
    auto& [first, block] = *std::prev(blocks_.upper_bound(range.first));
    CheckBlock(first, block);
  }

  void MapFile(const Range& range, unsigned access, size_t missing) {
    size_t from = choices_.Below(kFilePages / 2);
    const uh_status status = uh_pages_map_file(
        range.space, range.first, range.size, file_, from * page_, access);
    if (range.block.kind == kCode) {
      return Expect(status == UH_UNSUPPORTED, "a file was mapped as code");
    }
    if (from + range.pages.size() > kFilePages) {
      return Expect(status != UH_OK, "a short file was mapped");
    }
    if (!Granted(status, missing, reserve_)) return;
    for (ModelPage& page : range.pages) {
      page = {true, access, true, static_cast<uint8_t>(++from)};
    }
  }

  void Split() {
    auto& [first, block] = PickBlock();
    const size_t kept = 1 + choices_.Below(block.pages.size());
    const bool possible = kept < block.pages.size() && block.kind != kGuarded;
    Expect((uh_pages_split(spaces_[block.kind], first, kept * ours_) ==
            UH_OK) == possible,
           "a split went wrong");
    if (!possible) return;
    const std::span rest = std::span(block.pages).subspan(kept);
    blocks_[first + kept * page_] = {block.kind, {rest.begin(), rest.end()}};
    block.pages.resize(kept);
  }

  void Resize() {
    auto& [first, block] = PickBlock();
    const size_t before = block.pages.size();
    const size_t after = 1 + choices_.Below(2 * before);
    const uh_status status =
        uh_pages_resize(spaces_[block.kind], first, after * ours_);
    if (block.kind == kGuarded) {
      return Expect((status == UH_OK) == (after == before), "a guard moved");
    }
    const size_t added = (after - std::min(after, before)) * page_;
    Expect(status == UH_OK || added != 0, "a block could not shrink");
    if (!Granted(status, added, reserve_)) return;
    Expect(added == 0 || IsFree(first + before * page_, added), "it overgrew");
    block.pages.resize(after, {.access = Usual(block.kind)});
    CheckBlock(first, block);
  }

  void Misuse(const Range& range) {
    uh_space* const other = spaces_[(range.block.kind + 1) % kKinds];
    const size_t too_many = (range.block.pages.size() + 1) * ours_;
    Expect(uh_pages_decommit(other, range.first, range.size) ==
                   UH_FOREIGN_ADDRESS &&
               uh_pages_protect(range.space, range.first, too_many, 0) ==
                   UH_BAD_SIZE &&
               uh_pages_discard(range.space, range.first + 8, range.size) ==
                   UH_BAD_ALIGNMENT &&
               uh_pages_commit(range.space, range.first, 0) == UH_BAD_SIZE,
           "misuse was accepted");
    CheckAll();
  }

  // Changes a block behind the heap's back, releases it and purges.
  void GoRoundUs() {
    void* first = nullptr;
    const size_t bytes = PickSize() * page_;
    if (uh_pages_acquire(spaces_[kPlain], bytes / 4096, &first) != UH_OK)
      return;
    const size_t how = choices_.Below(5);
    if (how == 0) mprotect(first, bytes, PROT_NONE);
    if (how == 1) madvise(first, bytes, MADV_DONTFORK);
    if (how == 2) mlock(first, page_);
    if (how == 3) munmap(first, page_);
    if (how == 4) {
      Expect(mmap(first, page_, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED,
                  file_, 0) == first,
             "no mapping");
    }
    Expect(uh_pages_release(spaces_[kPlain], first) == UH_OK &&
               uh_heap_purge(heap_) == UH_OK,
           "altered pages were not taken back");
  }

  void Upheave() {
    const size_t how = choices_.Below(6);
    const size_t kind = choices_.Below(kKinds);
    if (how == 0) Expect(uh_heap_tick(heap_) == UH_OK, "a tick failed");
    if (how == 1) Expect(uh_heap_purge(heap_) == UH_OK, "a purge failed");
    if (how == 2) {
      const size_t reserve = choices_.Below(8) * kMi;
      const bool fits = reserve <= reserve_ || Committed() + reserve <= kLimit;
      Expect((uh_heap_set_reserve(heap_, reserve) == UH_OK) == fits, "reserve");
      if (fits) reserve_ = reserve;
    }
    if (how == 3) CheckInChild();
    if (how < 4) return;
    if (how == 4 || kind >= kBump) {
      Expect(uh_space_reset(spaces_[kind]) == UH_OK, "a reset failed");
    } else {
      uh_space_destroy(spaces_[kind]);
      CreateSpace(kind);
    }
    std::erase_if(blocks_, [&](auto& one) { return one.second.kind == kind; });
    if (kind == kBump) bumped_ = nullptr;
  }

  // What the child writes, the parent must not see.
  void CheckInChild() {
    const pid_t child = fork();
    if (child == 0) {
      try {
        CheckAll();
        for (auto& [first, block] : blocks_) {
          Scribble(first, block.pages, block.kind);
        }
        for (uh_space* const space : spaces_) uh_space_reset(space);
        blocks_.clear();
        CheckAll();
      } catch (const std::runtime_error&) {
        _exit(1);
      }
      _exit(0);
    }
    int status = -1;
    Expect(waitpid(child, &status, 0) == child && status == 0, "in a child");
    CheckAll();
  }

  void CheckPage(char* address, const ModelPage& page, Kind kind,
                 const std::vector<KernelMapping>* mappings) {
    const std::optional<uint8_t> byte = probe_.Read(address);
    Expect(page.access != 0 || !byte.has_value(), "a page is readable");
    if ((page.access & UH_READ) != 0) {
      Expect(byte.has_value(), "a page is not readable");
      Expect(byte == page.byte || !page.byte.has_value(), "a byte changed");
    }
    const bool writable = (page.access & UH_WRITE) != 0;
    if (byte.has_value() || !writable) {
      Expect(probe_.Write(address, byte.value_or(0)) == writable,
             "a page is writable, or should be");
    }
    if (mappings == nullptr) return;
    const KernelMapping mapping = MappingAt(*mappings, address);
    const std::string flags = {
        (page.access & UH_READ) != 0 ? 'r' : '-', writable ? 'w' : '-',
        (page.access & UH_EXECUTE) != 0 ? 'x' : '-', kind == kCode ? 's' : 'p'};
    Expect(mapping.flags == flags, "mapped " + mapping.flags + " for " + flags);
    Expect(mapping.has_file == (page.file || kind == kCode), "a wrong file");
  }

  // Looks at both ends of each run of equal pages.
  void CheckBlock(char* first, const Block& block,
                  const std::vector<KernelMapping>* mappings = nullptr) {
    const std::vector<ModelPage>& pages = block.pages;
    for (size_t i = 0; i < pages.size(); ++i) {
      if (i == 0 || i + 1 == pages.size() || pages[i] != pages[i - 1] ||
          pages[i] != pages[i + 1]) {
        CheckPage(first + i * page_, pages[i], block.kind, mappings);
      }
    }
    const size_t bytes = pages.size() * page_;
    if (block.kind == kGuarded) {
      Expect(!probe_.Read(first - 1) && !probe_.Read(first + bytes),
             "no guard");
    }
    void* found = nullptr;
    size_t size = 0;
    Expect(uh_pages_find(spaces_[block.kind], first + choices_.Below(bytes),
                         &found, &size) == UH_OK &&
               found == first && size == bytes / 4096,
           "the block was not found");
  }

  void CheckStats() {
    uh_buffer buffer{};
    v1::Snapshot snapshot;
    Expect(
        uh_snapshot(UH_MAX_MAP_RUNS, &buffer) == UH_OK &&
            snapshot.ParseFromArray(buffer.data, static_cast<int>(buffer.size)),
        "no stats");
    uh_buffer_free(&buffer);
    size_t uncommitted =
        BytesWhere([](const ModelPage& page) { return !page.committed; });
    for (const auto& [first, block] : blocks_) uncommitted += block.guard_bytes;
    const std::array<size_t, 3> expected = {
        Committed() / 4096, uncommitted / 4096,
        BytesWhere([](auto& page) { return page.access & UH_EXECUTE; }) / 4096};
    const v1::PageCounts& pages = snapshot.heaps().rbegin()->pages();
    std::array<size_t, 3> counted = {pages.used(), pages.uncommitted(),
                                     pages.executable()};
    Expect(counted == expected, "the stats differ");
    counted = {};
    for (const v1::HeapMap::Run& run : snapshot.maps().rbegin()->runs()) {
      counted[0] += run.used_pages();
      counted[1] += run.uncommitted_pages();
      counted[2] += run.executable_pages();
    }
    Expect(counted == expected, "the map differs");
  }

  Choices& choices_;
  const size_t page_ = uh_os_page_bytes();
  const size_t ours_ = page_ / UH_PAGE_BYTES;
  const int file_ = memfd_create("image", MFD_CLOEXEC);
  const Probe probe_;
  uh_heap* heap_ = nullptr;
  std::array<uh_space*, kKinds> spaces_{};
  uh_side_table table_{};
  std::map<char*, Block> blocks_;
  size_t reserve_ = 0;
  char* bumped_ = nullptr;
};

}  // namespace

std::string CheckVmPages(const std::string& options, Choices& choices) try {
  Model model(options, choices);
  while (!choices.done()) model.Step();
  model.CheckAll();
  return "";
} catch (const std::runtime_error& difference) {
  return std::string(difference.what()) + " at byte " +
         std::to_string(choices.used());
}

}  // namespace unitheap
