#include "runtime/spaces/gc/marker.h"

#include <algorithm>
#include <array>
#include <mutex>
#include <string>
#include <utility>

#include "absl/strings/str_format.h"

namespace unitheap::gc {
namespace {

constexpr size_t kWordBytes = sizeof(void*);

// A long object is scanned a slice at a time, to keep the stack short.
constexpr size_t kSliceBytes = 2048;

// Objects wait in a queue of this length while their memory is fetched.
constexpr size_t kPrefetchDepth = 32;

// Less than this is marked before helpers could start.
constexpr Bytes kSoloBytes{size_t{256} << 10};

// A conservative scan reads padding, red zones and other threads' variables.
__attribute__((no_sanitize("address", "thread"))) inline const std::byte*
LoadWord(const std::byte* address) {
  using AnyWord [[gnu::may_alias]] = const std::byte*;
  return *reinterpret_cast<const AnyWord*>(address);
}

}  // namespace

Marker::Marker(const BlockTable& table, const MarkerOptions& options)
    : table_(table),
      options_(options),
      stack_(std::max<size_t>(options.max_stack.value() / sizeof(Work), 1)) {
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

[[gnu::noinline]] const std::byte* Marker::ObjectAround(
    const void* address) const {
  const std::byte* const cell = table_.CellOf(address);
  return cell != nullptr && table_.IsAllocated(cell) ? cell : nullptr;
}

[[gnu::always_inline]] inline void Marker::ScanWords(Work work) {
  const std::byte* const end = work.first + work.bytes;
  for (const std::byte* slot = work.first; slot != end; slot += kWordBytes) {
    const std::byte* const word = LoadWord(slot);
    if (!table_.Covers(word)) continue;
    const auto* const granule = reinterpret_cast<const std::byte*>(
        reinterpret_cast<uintptr_t>(word) & ~(kGranuleBytes - 1));
    if (table_.IsAllocated(granule)) [[likely]] {
      Mark(granule);
    } else if (const std::byte* const object = ObjectAround(word)) {
      Mark(object);
    }
  }
}

[[gnu::always_inline]] inline void Marker::ScanSlice(Work work) {
  if (work.bytes > kSliceBytes) [[unlikely]] {
    Push({work.first + kSliceBytes, work.bytes - kSliceBytes});
    work.bytes = kSliceBytes;
  }
  ScanWords(work);
}

inline void Marker::Trace(Work work) {
  tracing_ = work.first;
  options_.trace.function(this, const_cast<std::byte*>(work.first),
                          options_.trace.context);
}

template <void (Marker::*kScan)(Work), typename Interrupt>
bool Marker::DrainStackWith(Interrupt interrupt) {
  std::array<Work, kPrefetchDepth> queue;
  size_t entered = 0;
  size_t left = 0;
  while (!interrupt() || stack_.size() < 2) {
    while (entered - left < kPrefetchDepth && !stack_.empty()) {
      const Work work = stack_.Pop();
      __builtin_prefetch(work.first);
      queue[entered++ % kPrefetchDepth] = work;
    }
    if (left == entered) return true;
    (this->*kScan)(queue[left++ % kPrefetchDepth]);
  }
  while (left != entered) Push(queue[left++ % kPrefetchDepth]);
  return false;
}

template <typename Interrupt>
bool Marker::DrainStack(Interrupt interrupt) {
  return options_.trace.function != nullptr
             ? DrainStackWith<&Marker::Trace>(interrupt)
             : DrainStackWith<&Marker::ScanSlice>(interrupt);
}

void Marker::Drain() {
  const Bytes worth_help =
      options_.threads > 1 ? marked_bytes_ + kSoloBytes : Bytes(SIZE_MAX);
  if (!DrainStack([&] { return marked_bytes_ > worth_help; })) LeadTeam();
  while (to_rescan_ != nullptr) {
    Block& block = *std::exchange(to_rescan_, to_rescan_->next_to_rescan);
    block.needs_rescan = false;
    Rescan(block);
    DrainStack([] { return false; });
  }
  tracing_ = nullptr;
}

void Marker::LeadTeam() {
  MarkTeam team;
  std::mutex results_mutex;
  team.Run(
      options_.threads - 1, [&] { WorkInTeam(team); },
      [&] {
        Marker helper(table_, options_);
        helper.WorkInTeam(team);
        const std::lock_guard guard(results_mutex);
        TakeResultsOf(helper);
      });
}

void Marker::WorkInTeam(MarkTeam& team) {
  team_ = &team;
  do {
    while (!DrainStack([&] { return team.hungry(); })) {
      stack_.Truncate(team.Share({stack_.begin(), stack_.end()}));
    }
  } while (team.Take([&](Work work) { Push(work); }));
  team_ = nullptr;
}

void Marker::TakeResultsOf(Marker& helper) {
  marked_bytes_ += helper.marked_bytes_;
  if (ok()) fault_ = helper.fault_;
  while (Block* const block = helper.to_rescan_) {
    helper.to_rescan_ = block->next_to_rescan;
    block->next_to_rescan = std::exchange(to_rescan_, block);
  }
}

// Objects are scanned whole here, so a block is noted again only for an object
// that is newly marked, and marking ends however small the stack is.
void Marker::Rescan(const Block& block) {
  table_.ForEachObject(
      block, [](const BitWord& word) { return word.marked; },
      [&](const std::byte* object) {
        if (options_.trace.function != nullptr) {
          Trace({object, block.cell_bytes});
        } else {
          ScanWords({object, block.cell_bytes});
        }
      });
}

void Marker::RescanLater(const std::byte* object) {
  Block& block = table_.BlockOf(object);
  if (std::atomic_ref(block.needs_rescan).exchange(true)) return;
  block.next_to_rescan = std::exchange(to_rescan_, &block);
}

void Marker::NoteBadReference(const void* reference) {
  if (ok()) fault_ = {.reference = reference, .holder = tracing_};
}

absl::Status Marker::status() const {
  if (ok()) return absl::OkStatus();
  if (fault_.reason != nullptr) return {fault_.code, fault_.reason};
  const std::string holder =
      fault_.holder == nullptr
          ? "a root"
          : absl::StrFormat("the object at %p", fault_.holder);
  const void* const object = table_.Covers(fault_.reference)
                                 ? ObjectAround(fault_.reference)
                                 : nullptr;
  if (object != nullptr) {
    return absl::InvalidArgumentError(
        absl::StrFormat("%s refers to %p, which is inside the object at %p",
                        holder, fault_.reference, object));
  }
  return absl::OutOfRangeError(absl::StrFormat(
      "%s refers to %p, which was freed or is not this collector's", holder,
      fault_.reference));
}

}  // namespace unitheap::gc
