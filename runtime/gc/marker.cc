#include "runtime/gc/marker.h"

#include <algorithm>
#include <array>
#include <string>
#include <utility>

#include "absl/strings/str_format.h"

namespace unitheap::gc {
namespace {

constexpr size_t kWordBytes = sizeof(void*);

// A long object is scanned a slice at a time, to keep the stack short.
constexpr size_t kSliceBytes = 2048;

// Objects wait in a queue of this length while their memory is fetched.
constexpr size_t kPrefetchDepth = 8;

// A conservative scan reads padding, red zones and other threads' variables.
__attribute__((no_sanitize("address", "thread"))) inline const std::byte*
LoadWord(const std::byte* address) {
  using AnyWord [[gnu::may_alias]] = const std::byte*;
  return *reinterpret_cast<const AnyWord*>(address);
}

}  // namespace

Marker::Marker(const BlockTable& table, TraceCallback trace, Bytes max_stack)
    : table_(table), trace_(trace), stack_(max_stack.value() / sizeof(Work)) {
  current_ = this;
}

Marker::~Marker() { current_ = nullptr; }

void Marker::VisitArray(const void* first, size_t count) {
  const auto* const slots = static_cast<const std::byte*>(first);
  for (size_t i = 0; i < count; ++i) Visit(LoadWord(slots + i * kWordBytes));
}

void Marker::VisitConservatively(const void* first, size_t bytes) {
  const size_t skipped = -reinterpret_cast<uintptr_t>(first) % kWordBytes;
  if (bytes <= skipped) return;
  ScanWords({static_cast<const std::byte*>(first) + skipped,
             (bytes - skipped) / kWordBytes * kWordBytes});
}

void Marker::VisitRoots(RootsCallback roots) {
  if (roots.function != nullptr) roots.function(this, roots.context);
}

const std::byte* Marker::ObjectAround(const void* address) const {
  const std::byte* const cell = table_.CellOf(address);
  return cell != nullptr && table_.IsAllocated(cell) ? cell : nullptr;
}

[[gnu::always_inline]] inline void Marker::ScanWords(Work work) {
  const std::byte* const end = work.first + work.bytes;
  for (const std::byte* slot = work.first; slot != end; slot += kWordBytes) {
    const std::byte* const word = LoadWord(slot);
    if (!table_.Covers(word)) continue;
    if (table_.IsAllocated(word)) [[likely]] {
      Mark(word - reinterpret_cast<uintptr_t>(word) % kGranuleBytes);
    } else if (const std::byte* const object = ObjectAround(word)) {
      Mark(object);
    }
  }
}

inline void Marker::ScanSlice(Work work) {
  if (work.bytes > kSliceBytes) [[unlikely]] {
    Push({work.first + kSliceBytes, work.bytes - kSliceBytes});
    work.bytes = kSliceBytes;
  }
  ScanWords(work);
}

inline void Marker::Trace(Work work) {
  tracing_ = work.first;
  trace_.function(this, const_cast<std::byte*>(work.first), trace_.context);
}

template <void (Marker::*kScan)(Marker::Work)>
void Marker::DrainStack() {
  std::array<Work, kPrefetchDepth> queue;
  size_t entered = 0;
  for (size_t left = 0;; ++left) {
    while (entered - left < kPrefetchDepth && !stack_.empty()) {
      const Work work = stack_.Pop();
      __builtin_prefetch(work.first);
      queue[entered++ % kPrefetchDepth] = work;
    }
    if (left == entered) return;
    (this->*kScan)(queue[left % kPrefetchDepth]);
  }
}

void Marker::Drain() {
  while (true) {
    if (trace_.function != nullptr) {
      DrainStack<&Marker::Trace>();
    } else {
      DrainStack<&Marker::ScanSlice>();
    }
    if (to_rescan_ == nullptr) break;
    Block& block = *std::exchange(to_rescan_, to_rescan_->next_to_rescan);
    block.needs_rescan = false;
    Rescan(block);
  }
  tracing_ = nullptr;
}

// Objects are scanned whole here, so a block is noted again only for an object
// that is newly marked, and marking ends however small the stack is.
void Marker::Rescan(const Block& block) {
  table_.ForEachObject(
      block, [](const BitWord& word) { return word.marked; },
      [&](const std::byte* object) {
        if (trace_.function != nullptr) {
          Trace({object, block.cell_bytes});
        } else {
          ScanWords({object, block.cell_bytes});
        }
      });
}

void Marker::RescanLater(const std::byte* object) {
  Block& block = table_.BlockOf(object);
  if (std::exchange(block.needs_rescan, true)) return;
  block.next_to_rescan = std::exchange(to_rescan_, &block);
}

void Marker::NoteBadReference(const void* reference) {
  if (!ok()) return;
  bad_reference_ = reference;
  bad_reference_holder_ = tracing_;
}

absl::Status Marker::status() const {
  if (ok()) return absl::OkStatus();
  const std::string holder =
      bad_reference_holder_ == nullptr
          ? "a root"
          : absl::StrFormat("the object at %p", bad_reference_holder_);
  const void* const object =
      table_.Covers(bad_reference_) ? ObjectAround(bad_reference_) : nullptr;
  if (object != nullptr) {
    return absl::InvalidArgumentError(
        absl::StrFormat("%s refers to %p, which is inside the object at %p",
                        holder, bad_reference_, object));
  }
  return absl::OutOfRangeError(absl::StrFormat(
      "%s refers to %p, which was freed or is not this collector's", holder,
      bad_reference_));
}

}  // namespace unitheap::gc
