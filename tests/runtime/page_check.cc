#include "tests/runtime/page_check.h"

#include <algorithm>
#include <array>
#include <cstdint>
#include <iterator>
#include <map>
#include <vector>

#include "runtime/spaces/page/page_space.h"

namespace unitheap {
namespace {

constexpr size_t kExtentPages = 2048;
constexpr size_t kMostPages = 12000;  // Far less than any test's reservation.

class PageCheck {
 public:
  PageCheck(Heap& heap, Choices& choices, bool os_may_fail)
      : heap_(heap), choices_(choices), os_may_fail_(os_may_fail) {}

  std::string Run() {
    Expect(heap_.SetLimit(Pages(heap_limit_)).ok(), "cannot set the limit");
    for (size_t i = 0; i < spaces_.size(); ++i) Create(i);
    while (!choices_.done() && fault_.empty()) Step();
    Compare();
    while (!blocks_.empty() && fault_.empty()) Release(blocks_.begin());
    heap_.Purge().IgnoreError();
    Compare();
    for (const SpaceSnapshot& space : heap_.Snapshot().spaces) {
      Expect(space.pages.owned() == Pages(space.contiguous ? kExtentPages : 0),
             "an empty space still owns chunks");
    }
    return fault_;
  }

 private:
  struct Block {
    size_t space;
    size_t pages;
  };
  struct ModelSpace {
    PageSpace* real = nullptr;
    size_t limit = SIZE_MAX;
    size_t used = 0;
    uint64_t failures = 0;
  };
  using Blocks = std::map<char*, Block>;

  void Expect(bool holds, const char* fault) {
    if (!holds && fault_.empty()) fault_ = fault;
  }

  void Step() {
    const size_t kind = choices_.Below(64);
    const size_t space = choices_.Below(spaces_.size());
    if (kind < 28 || blocks_.empty()) return Acquire(space);
    if (kind < 44) return Release(AnyBlock());
    if (kind < 50) return Resize(AnyBlock());
    if (kind < 55) return Misuse(AnyBlock());
    if (kind < 58) return ReleaseBatch(space);
    if (kind == 58) return ChangeLimit(space);
    if (kind == 59) return heap_.Purge().IgnoreError();
    if (kind < 62) return heap_.Tick().IgnoreError();
    if (kind == 62) return Compare();
    Recreate(space);
  }

  size_t AnySize() {
    constexpr size_t kBounds[] = {1, 2, 4, 4, 16, 20, 100, 1500};
    return 1 + choices_.Below(kBounds[choices_.Below(std::size(kBounds))]);
  }
  Blocks::iterator AnyBlock() {
    return std::next(blocks_.begin(),
                     static_cast<ptrdiff_t>(choices_.Below(blocks_.size())));
  }

  // Space 0 is contiguous.
  void Create(size_t index) {
    SpaceOptions options;
    if (index == 0) options.extent = ChunksToHold(Pages(kExtentPages));
    auto space = heap_.CreateSpace<PageSpace>("check", options);
    while (os_may_fail_ && absl::IsResourceExhausted(space.status())) {
      space = heap_.CreateSpace<PageSpace>("check", options);
    }
    spaces_[index] = {*space};
  }

  void Recreate(size_t index) {
    heap_.DestroySpace(*spaces_[index].real);
    std::erase_if(blocks_, [&](const auto& block) {
      return block.second.space == index;
    });
    Create(index);
  }

  void ChangeLimit(size_t index) {
    const size_t limit = choices_.Below(kMostPages);
    const bool of_heap = choices_.Below(2) == 0;
    (of_heap ? heap_limit_ : spaces_[index].limit) = limit;
    Expect((of_heap ? heap_.SetLimit(Pages(limit))
                    : heap_.SetLimit(*spaces_[index].real, Pages(limit)))
               .ok(),
           "cannot change a limit");
  }

  // A request fails if and only if it would exceed a limit.
  bool Judge(size_t index, size_t extra, Error error) {
    size_t used = 0;
    for (const ModelSpace& space : spaces_) used += space.used;
    ModelSpace& space = spaces_[index];
    const bool within =
        used + extra <= heap_limit_ && space.used + extra <= space.limit;
    if (error == Error::kOk) {
      Expect(within, "a request was granted beyond a limit");
      space.used += extra;
    } else {
      Expect(error == Error::kOutOfMemory, ErrorText(error));
      Expect(!within || index == 0 || os_may_fail_,
             "refused within the limits");
      ++space.failures;
    }
    return error == Error::kOk;
  }

  // The first word of each page holds the block's address.
  static uintptr_t& StampOf(char* first, size_t page) {
    return *reinterpret_cast<uintptr_t*>(first + page * kPageBytes);
  }
  void Stamp(Blocks::iterator block, size_t from) {
    const auto& [first, model] = *block;
    const auto next = std::next(block);
    Expect(next == blocks_.end() ||
               first + model.pages * kPageBytes <= next->first,
           "blocks overlap");
    for (size_t page = from; page < model.pages; ++page) {
      StampOf(first, page) = reinterpret_cast<uintptr_t>(first);
    }
  }
  void CheckIntact(Blocks::iterator block) {
    const auto& [first, model] = *block;
    PageSpace* const space = spaces_[model.space].real;
    Expect(*space->pages().Size(first) == Pages(model.pages), "wrong size");
    Expect(heap_.SpaceOf(first + model.pages * kPageBytes - 1) == space,
           "wrong owner");
    for (size_t page = 0; page < model.pages; ++page) {
      Expect(StampOf(first, page) == reinterpret_cast<uintptr_t>(first),
             "a block lost its contents");
    }
  }

  void Acquire(size_t index) {
    PageRequest request{.size = Pages(AnySize()),
                        .zeroed = choices_.Below(4) == 0};
    request.dense = request.size.value() % 3 == 0;
    if (choices_.Below(6) == 0) {
      request.alignment = Bytes(kPageBytes << choices_.Below(11));
    }
    PageSpace& space = *spaces_[index].real;
    const bool plain =
        !request.zeroed && request.alignment == Bytes(kPageBytes);
    Result<void*> result =
        plain ? space.TryAcquireCached(request.size) : nullptr;
    if (*result == nullptr) result = space.Acquire(request);
    if (!Judge(index, request.size.value(), result.error())) return;

    auto* const first = static_cast<char*>(*result);
    Expect(reinterpret_cast<uintptr_t>(first) % request.alignment.value() == 0,
           "misaligned");
    for (size_t page = 0; request.zeroed && page < request.size.value();
         ++page) {
      Expect(StampOf(first, page) == 0, "a zeroed block is not zero");
    }
    const auto [block, added] =
        blocks_.insert({first, {index, request.size.value()}});
    Expect(added, "a live block was handed out again");
    Stamp(block, 0);
  }

  static Error ReleaseAnyWay(PageSpace& space, void* first) {
    return space.TryReleaseCached(first) ? Error::kOk : space.Release(first);
  }

  void Forget(Blocks::iterator block) {
    spaces_[block->second.space].used -= block->second.pages;
    blocks_.erase(block);
  }

  void Release(Blocks::iterator block) {
    CheckIntact(block);
    PageSpace& space = *spaces_[block->second.space].real;
    Expect(ReleaseAnyWay(space, block->first) == Error::kOk, "cannot release");
    Expect(ReleaseAnyWay(space, block->first) == Error::kAlreadyFree,
           "a double release was not named");
    Forget(block);
  }

  void ReleaseBatch(size_t index) {
    std::vector<void*> firsts;
    for (const auto& [first, block] : blocks_) {
      if (block.space == index && choices_.Below(4) == 0)
        firsts.push_back(first);
    }
    if (firsts.empty()) return;
    PageSpace& pages = *spaces_[index].real;
    firsts.push_back(firsts.front());
    Expect(pages.ReleaseBatch(firsts) == Error::kAlreadyFree,
           "a batch released one block twice");
    firsts.pop_back();
    for (void* first : firsts)
      CheckIntact(blocks_.find(static_cast<char*>(first)));
    Expect(pages.ReleaseBatch(firsts) == Error::kOk, "a batch was refused");
    for (void* first : firsts) Forget(blocks_.find(static_cast<char*>(first)));
  }

  void Resize(Blocks::iterator block) {
    Block& model = block->second;
    const size_t before = model.pages;
    const size_t size = AnySize();
    ModelSpace& space = spaces_[model.space];
    const Error error = space.real->Resize(block->first, Pages(size));
    if (size <= before) {
      Expect(error == Error::kOk, "cannot shrink");
      space.used -= before - size;
      model.pages = size;
    } else if (error != Error::kNoFit &&
               Judge(model.space, size - before, error)) {
      model.pages = size;
      Stamp(block, before);
    }
    CheckIntact(block);
  }

  void Misuse(Blocks::iterator block) {
    const auto& [first, model] = *block;
    PageSpace& space = *spaces_[model.space].real;
    PageSpace& other = *spaces_[(model.space + 1) % spaces_.size()].real;
    const size_t page = choices_.Below(model.pages);
    char* const inside = first + (page == 0 ? 8 : page * kPageBytes);
    Expect(ReleaseAnyWay(space, inside) == Error::kNotABlock &&
               space.Resize(inside, Pages(1)) == Error::kNotABlock &&
               space.pages().Size(inside).error() == Error::kNotABlock,
           "an interior address was not named");
    Expect(ReleaseAnyWay(other, first) == Error::kOutOfRange &&
               ReleaseAnyWay(space, this) == Error::kOutOfRange,
           "a foreign address was not named");
    CheckIntact(block);
  }

  void Compare() {
    if (const absl::Status status = heap_.Verify(); !status.ok()) {
      Expect(false, status.ToString().c_str());
    }
    Pages used;
    Pages cached;
    for (const SpaceSnapshot& real : heap_.Snapshot().spaces) {
      const ModelSpace& model = *std::find_if(
          spaces_.begin(), spaces_.end(),
          [&](const ModelSpace& space) { return space.real->id() == real.id; });
      Expect(real.pages.used == Pages(model.used), "wrong used pages");
      Expect(real.failures == model.failures, "wrong failures");
      Expect(real.peak >= real.pages.used + real.pages.cached, "wrong peak");
      used += real.pages.used;
      cached += real.pages.cached;
    }
    const size_t most_runs = 1 + choices_.Below(256);
    const HeapMapSnapshot map = heap_.Map(most_runs);
    Page next;
    for (const HeapMapSnapshot::Run& run : map.runs) {
      Expect(run.first == next, "the map has a gap");
      next += run.pages.owned();
      used -= run.pages.used;
      cached -= run.pages.cached;
    }
    Expect(map.runs.size() <= most_runs, "the map is too long");
    Expect(used == Pages(0) && cached == Pages(0), "map and stats disagree");
  }

  Heap& heap_;
  Choices& choices_;
  const bool os_may_fail_;
  size_t heap_limit_ = kMostPages;
  std::array<ModelSpace, 3> spaces_;
  Blocks blocks_;
  std::string fault_;
};

}  // namespace

std::string CheckPages(Heap& heap, Choices& choices, bool os_may_fail) {
  return PageCheck(heap, choices, os_may_fail).Run();
}

}  // namespace unitheap
