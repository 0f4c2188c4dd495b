#include <algorithm>
#include <cstring>
#include <iterator>
#include <map>
#include <thread>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "tests/runtime/spaces/malloc/checks.h"
#include "unitheap/v1/stats.pb.h"
#include "vm_iface/unitheap.h"

namespace unitheap::malloc_heap {
namespace {

// The model is a map of the live blocks, each filled with a byte of its own.
class HeapCheck {
 public:
  HeapCheck(uh_heap* heap, uh_malloc_heap* malloc, Choices& choices)
      : heap_(heap), malloc_(malloc), choices_(choices) {}

  absl::Status Run() {
    while (!choices_.done() && status_.ok()) {
      // A new thread takes over the arena of the one before it.
      if (choices_.Below(64) == 1) {
        std::thread([&] { Steps(8); }).join();
      } else {
        Steps(1);
      }
    }
    CompareEverything();
    while (!live_.empty() && status_.ok()) Free(live_.begin()->first);
    Expect(uh_heap_purge(heap_) == UH_OK && Stats().pages().used() == 0,
           "an empty heap keeps pages");
    return status_;
  }

 private:
  struct Live {
    size_t bytes;
    uint8_t fill;
  };

  void Expect(bool holds, const char* fault) {
    if (holds) return;
    status_.Update(absl::InternalError(absl::StrCat(
        fault, " at byte ", choices_.used(), "; ", uh_last_error())));
  }

  void Steps(size_t count) {
    for (; count > 0 && status_.ok(); --count) {
      const size_t action = choices_.Below(256);
      if (action == 255) {
        Expect(uh_heap_purge(heap_) == UH_OK, "a purge failed");
      } else if (action == 254) {
        CompareEverything();
      } else if (action < 100 || live_.empty()) {
        Allocate();
      } else if (action < 103) {
        Burst();
      } else if (action < 190) {
        Free(PickLive());
      } else if (action < 235) {
        Reallocate(PickLive());
      } else {
        Misuse();
      }
    }
  }

  size_t PickSize() {
    const size_t most_shift = choices_.Below(8) == 1 ? 16 : 7;
    return choices_.Below(size_t{16} << choices_.Below(most_shift));
  }
  uint8_t* PickLive() {
    const auto index = static_cast<ptrdiff_t>(choices_.Below(live_.size()));
    return std::next(live_.begin(), index)->first;
  }

  static bool IsFilled(const uint8_t* block, size_t bytes, uint8_t fill) {
    return bytes == 0 ||
           (block[0] == fill && std::memcmp(block, block + 1, bytes - 1) == 0);
  }

  bool Succeeded(const void* block) {
    Expect(block != nullptr || (uh_last_status() == UH_OUT_OF_MEMORY &&
                                uh_heap_option(heap_, "limit") != nullptr),
           "a request failed");
    return block != nullptr;
  }

  void Adopt(void* address, size_t bytes, size_t alignment) {
    auto* const block = static_cast<uint8_t*>(address);
    const auto above = live_.lower_bound(block);
    Expect(above == live_.end() ||
               block + std::max<size_t>(bytes, 1) <= above->first,
           "a block overlaps the next");
    Expect(
        above == live_.begin() ||
            std::prev(above)->first + std::prev(above)->second.bytes <= block,
        "a block overlaps the one before");
    Expect(reinterpret_cast<uintptr_t>(block) % alignment == 0,
           "a block is misaligned");
    live_[block] = {bytes, ++last_fill_};
    std::memset(block, last_fill_, bytes);
  }

  void Allocate() {
    const size_t bytes = PickSize();
    const size_t how = choices_.Below(8);
    const size_t alignment = how == 1 ? size_t{1} << choices_.Below(17) : 16;
    void* const block = how == 1   ? uh_aligned_alloc(malloc_, alignment, bytes)
                        : how == 2 ? uh_calloc(malloc_, 1, bytes)
                                   : uh_malloc(malloc_, bytes);
    if (!Succeeded(block)) return;
    Expect(how != 2 || IsFilled(static_cast<uint8_t*>(block), bytes, 0),
           "calloc left a byte set");
    Adopt(block, bytes, std::max<size_t>(alignment, 16));
  }

  // Enough blocks of one size to overflow a bin, and to fill and empty slabs.
  void Burst() {
    const size_t bytes = choices_.Below(1100);
    const size_t keep_one_in = 20 + choices_.Below(200);
    std::vector<uint8_t*> blocks;
    for (size_t count = choices_.Below(400); count > 0; --count) {
      void* const block = uh_malloc(malloc_, bytes);
      if (!Succeeded(block)) break;
      Adopt(block, bytes, 16);
      blocks.push_back(static_cast<uint8_t*>(block));
    }
    const auto free_most = [&] {
      for (size_t i = 0; i < blocks.size(); ++i) {
        if ((i + 1) % keep_one_in != 0) Free(blocks[i]);
      }
    };
    choices_.Below(2) == 0 ? free_most() : std::thread(free_most).join();
  }

  void Forget(uint8_t* block) {
    live_.erase(block);
    freed_.push_back(block);
  }

  void Free(uint8_t* block) {
    const Live was = live_.at(block);
    Expect(IsFilled(block, was.bytes, was.fill), "a block's contents changed");
    Expect(uh_free(malloc_, block) == UH_OK, "a free was refused");
    Forget(block);
  }

  void Reallocate(uint8_t* block) {
    const Live was = live_.at(block);
    const size_t usable = uh_usable_size(malloc_, block);
    const size_t bytes = PickSize() + 1;
    auto* const now = static_cast<uint8_t*>(uh_realloc(malloc_, block, bytes));
    Expect(usable >= was.bytes, "a usable size is too small");
    Expect(bytes > usable || now == block, "a block that had room moved");
    if (!Succeeded(now)) return;
    Expect(IsFilled(now, std::min(bytes, was.bytes), was.fill),
           "realloc lost the contents");
    Forget(block);
    Adopt(now, bytes, 16);
  }

  void Misuse() {
    uint8_t* const bad = freed_.empty() || choices_.Below(2) == 0
                             ? PickLive() + choices_.Below(64) * 4 - 32
                             : freed_[choices_.Below(freed_.size())];
    if (live_.contains(bad)) return;
    const uh_status status = uh_free(malloc_, bad);
    Expect(status == UH_DOUBLE_FREE || status == UH_INTERIOR_ADDRESS ||
               status == UH_FOREIGN_ADDRESS,
           "free took a bad pointer");
    Expect(uh_realloc(malloc_, bad, 100) == nullptr &&
               uh_usable_size(malloc_, bad) == 0 && uh_last_status() == status,
           "realloc or usable size took a bad pointer");
  }

  v1::SpaceStats Stats() {
    uh_buffer buffer{};
    v1::HeapStats stats;
    Expect(uh_heap_stats(heap_, &buffer) == UH_OK &&
               stats.ParseFromArray(buffer.data, static_cast<int>(buffer.size)),
           "there are no stats");
    uh_buffer_free(&buffer);
    return stats.spaces(0);
  }

  void CompareEverything() {
    using Sizes = std::vector<std::pair<void*, size_t>>;
    Sizes expected;
    size_t live_bytes = 0;
    for (const auto& [block, live] : live_) {
      expected.emplace_back(block, uh_usable_size(malloc_, block));
      live_bytes += expected.back().second;
    }
    Sizes walked;
    const auto record = [](void* block, size_t usable, void* sizes) {
      static_cast<Sizes*>(sizes)->emplace_back(block, usable);
      return 0;
    };
    Expect(uh_malloc_heap_walk(malloc_, record, &walked) == UH_OK &&
               walked == expected,
           "the walk is not the model's");
    Expect(uh_heap_verify(heap_) == UH_OK, "the heap does not verify");

    const v1::SpaceStats space = Stats();
    const v1::MallocStats& stats = space.malloc();
    Expect(stats.live_blocks() == live_.size() &&
               stats.live_bytes() == live_bytes &&
               live_bytes + stats.free_bytes() + stats.overhead_bytes() ==
                   space.pages().used() * UH_PAGE_BYTES,
           "the stats are not the model's");
    size_t counted = 0;
    for (const v1::Histogram::Bucket& bucket : stats.live_sizes().buckets()) {
      const auto count =
          std::count_if(expected.begin(), expected.end(), [&](const auto& one) {
            return one.second >= bucket.min() && one.second <= bucket.max();
          });
      Expect(static_cast<size_t>(count) == bucket.count(), "a bucket is wrong");
      counted += bucket.count();
    }
    Expect(counted == live_.size(), "the histogram misses blocks");
  }

  uh_heap* const heap_;
  uh_malloc_heap* const malloc_;
  Choices& choices_;
  std::map<uint8_t*, Live> live_;
  std::vector<uint8_t*> freed_;
  uint8_t last_fill_ = 0;
  absl::Status status_;
};

}  // namespace

absl::Status CheckHeap(const std::string& heap_options,
                       const std::string& malloc_options, Choices& choices) {
  const std::string all = "reservation=256M,purge_thread=no," + heap_options;
  uh_heap* heap = nullptr;
  uh_malloc_heap* malloc = nullptr;
  const bool created =
      uh_heap_create(all.c_str(), &heap) == UH_OK &&
      uh_malloc_heap_create(heap, "check", malloc_options.c_str(), &malloc) ==
          UH_OK;
  absl::Status status = created ? HeapCheck(heap, malloc, choices).Run()
                                : absl::InternalError(uh_last_error());
  uh_heap_destroy(heap);
  return status;
}

}  // namespace unitheap::malloc_heap
