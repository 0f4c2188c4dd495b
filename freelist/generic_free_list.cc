#include "freelist/generic_free_list.h"

#include <algorithm>
#include <bit>
#include <cstring>
#include <new>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "freelist/check.h"
#include "freelist/generic_free_list_checker.h"

namespace unitheap {
namespace {

// The units to skip from `unit` to reach a multiple of `alignment`.
size_t GapTo(size_t alignment, Unit unit) {
  return -unit.value() & (alignment - 1);
}

absl::Status NoMemory() {
  return absl::ResourceExhaustedError("no memory for the table");
}

}  // namespace

template <typename Policy, typename Word>
absl::StatusOr<BasicFreeList<Policy, Word>> BasicFreeList<Policy, Word>::Create(
    const FreeListOptions& options) try {
  if (MaxUnits(options.heads) == Units(0)) {
    size_t most = kMaxHeads;
    while (MaxUnits(most) == Units(0)) --most;
    return absl::InvalidArgumentError(
        absl::StrCat("heads is ", options.heads, " but must be 1 to ", most));
  }
  if (options.units == Units(0)) {
    return absl::InvalidArgumentError("units must be at least 1");
  }
  if (options.grain == Units(0) || options.grain > MaxUnits()) {
    return absl::InvalidArgumentError(
        absl::StrCat("grain is ", options.grain->value(), " but must be 1 to ",
                     MaxUnits().value()));
  }
  if (reinterpret_cast<uintptr_t>(options.storage.data()) % sizeof(Word) != 0) {
    return absl::InvalidArgumentError(
        absl::StrCat("storage must be aligned to ", sizeof(Word), " bytes"));
  }

  auto shared = std::make_shared<Shared>(options.heads);
  shared->heads[0] = new Head{.origin = Origin(options.heads)};
  shared->grain = options.grain.value_or(Units(0)).value();
  shared->hard_grain = options.hard_grain;
  shared->storage = options.storage;
  BasicFreeList parent(std::move(shared), 0);
  if (absl::Status status = parent.Reserve(options.units.value());
      !status.ok()) {
    return status;
  }
  parent.OpenLists();
  parent.AddUnits(options.units.value());
  return parent;
} catch (const std::bad_alloc&) {
  return NoMemory();
}

template <typename Policy, typename Word>
Units BasicFreeList<Policy, Word>::MaxUnits(size_t heads) {
  if (heads == 0 || heads > kMaxHeads) return Units(0);
  return Units(Word::kUsedMark - std::min(Word::kUsedMark, Origin(heads)));
}

template <typename Policy, typename Word>
Bytes BasicFreeList<Policy, Word>::StorageBytes(Units units, size_t heads) {
  if (units > MaxUnits(heads)) return Bytes(0);
  return Bytes((Origin(heads) + units.value() + 1) * sizeof(Word));
}

template <typename Policy, typename Word>
BasicFreeList<Policy, Word>::BasicFreeList(std::shared_ptr<Shared> shared,
                                           size_t ordinal)
    : shared_(std::move(shared)), head_(shared_->heads[ordinal]) {}

template <typename Policy, typename Word>
absl::StatusOr<BasicFreeList<Policy, Word>> BasicFreeList<Policy, Word>::Child(
    size_t ordinal) try {
  if (ordinal >= shared_->heads.size()) {
    return absl::InvalidArgumentError(
        absl::StrCat("ordinal is ", ordinal, " but the table's heads are 0 to ",
                     shared_->heads.size() - 1));
  }
  if (shared_->heads[ordinal] != nullptr)
    return BasicFreeList(shared_, ordinal);
  shared_->heads[ordinal] = new Head{.table = head_->table,
                                     .origin = head_->origin,
                                     .units = head_->units,
                                     .lists = ordinal * kSlotsPerHead};
  BasicFreeList child(shared_, ordinal);
  child.OpenLists();
  return child;
} catch (const std::bad_alloc&) {
  return NoMemory();
}

template <typename Policy, typename Word>
void BasicFreeList<Policy, Word>::OpenLists() {
  for (Slot list = head_->lists + 1; list < head_->lists + kSlotsPerHead;
       ++list) {
    head_->table.ResetList(list);
  }
}

template <typename Policy, typename Word>
absl::Status BasicFreeList<Policy, Word>::ResizeFreeList(Units units) {
  if (units < this->units()) {
    return absl::InvalidArgumentError(absl::StrCat("a table of ", head_->units,
                                                   " units cannot shrink to ",
                                                   units.value()));
  }
  if (units == this->units()) return absl::OkStatus();
  absl::Status status = Reserve(units.value());
  if (status.ok()) AddUnits(units.value());
  return status;
}

template <typename Policy, typename Word>
absl::Status BasicFreeList<Policy, Word>::Reserve(size_t units) try {
  Shared& shared = *shared_;
  const size_t heads = shared.heads.size();
  if (Units(units) > MaxUnits(heads)) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "units is %d but a %d-bit word indexes at most %d beside %d head(s)",
        units, sizeof(Word) * 8, MaxUnits(heads).value(), heads));
  }
  const size_t bytes = StorageBytes(Units(units), heads).value();
  std::unique_ptr<void, decltype(&std::free)> grown(nullptr, std::free);
  // Doubling keeps growth in small steps linear.
  const size_t capacity = std::max(bytes, 2 * shared.storage.size());
  if (bytes > shared.storage.size()) {
    if (shared.storage.data() != shared.own_storage.get()) {
      return absl::InvalidArgumentError(
          absl::StrFormat("%d units need %d bytes of storage but it has %d",
                          units, bytes, shared.storage.size()));
    }
    // calloc leaves large storage untouched until it is used.
    grown.reset(std::calloc(capacity, 1));
    if (grown == nullptr) return NoMemory();
    if (!shared.storage.empty()) CopyWordsTo(static_cast<Word*>(grown.get()));
  }
  // This is the last step that can fail.
  if (!Table::kHasFenceBit) shared.fences.resize(bytes / sizeof(Word) / 8 + 1);
  if (grown != nullptr) {
    shared.storage = {static_cast<std::byte*>(grown.get()), capacity};
    shared.own_storage = std::move(grown);
  }
  const Table table(reinterpret_cast<Word*>(shared.storage.data()),
                    shared.fences.data());
  for (Head* head : shared.heads) {
    if (head != nullptr) head->table = table;
  }
  return absl::OkStatus();
} catch (const std::bad_alloc&) {
  return NoMemory();
}

template <typename Policy, typename Word>
void BasicFreeList<Policy, Word>::CopyWordsTo(Word* copy) const {
  const auto* const words = reinterpret_cast<Word*>(shared_->storage.data());
  std::copy_n(words, head_->origin, copy);
  ForEachLump([&](const Lump& lump) {
    const Slot first = SlotOf(lump.first);
    const Slot last = first + lump.size.value() - 1;
    for (const Slot slot : {first, std::min(first + 1, last), last}) {
      copy[slot] = words[slot];
    }
  });
}

// Works downward, so that the new lumps end up in address order on the list.
template <typename Policy, typename Word>
void BasicFreeList<Policy, Word>::AddUnits(size_t units) {
  const Table table = head_->table;
  const size_t old_units = head_->units;
  ListCurrent(*head_);
  for (Head* head : shared_->heads) {
    if (head != nullptr) head->units = units;
  }
  const size_t grain = shared_->grain != 0 ? shared_->grain : units;
  for (size_t end = units; end > old_units;) {
    const size_t boundary = (end - 1) / grain * grain;
    const Unit first(std::max(boundary, old_units));
    const size_t size = end - first.value();
    if (first.value() == boundary) {
      Link(*head_, table, {SlotOf(first), SlotOf(first) + size},
           Policy::ClassOf(size), 0);
      table.SetFence(SlotOf(first), IsHardGrainBoundary(first));
      head_->net_freed += size;
    } else {
      table.WriteUsed(SlotOf(first), size, 0);
      Must(Free(first));
    }
    end = first.value();
  }
}

template <typename Policy, typename Word>
template <typename Matches>
auto BasicFreeList<Policy, Word>::FindHead(Matches matches) const -> Head* {
  if (matches(*head_)) return head_;  // The usual answer.
  for (Head* head : shared_->heads) {
    if (head != nullptr && matches(*head)) return head;
  }
  return nullptr;
}

template <typename Policy, typename Word>
auto BasicFreeList<Policy, Word>::HolderOfLumpAt(Slot first) const -> Head* {
  if (UnitOf(first) == Unit(head_->units)) return nullptr;
  return FindHead(
      [&](const Head& head) { return head.current.StartsAt(first); });
}

template <typename Policy, typename Word>
auto BasicFreeList<Policy, Word>::HolderOfLumpBefore(Slot end) const -> Head& {
  Head* const holder =
      FindHead([&](const Head& head) { return head.current.EndsAt(end); });
  UNITHEAP_ASSERT(holder != nullptr);
  return *holder;
}

template <typename Policy, typename Word>
template <typename Accept>
internal::SlotRange BasicFreeList<Policy, Word>::Search(size_t least_class,
                                                        Accept accept) const {
  const Table table = head_->table;
  const auto& occupancy = head_->occupancy;
  const SlotRange current = head_->current.range();
  const size_t current_class = Policy::ClassOf(current.size());
  bool current_is_ahead = !current.empty() && current_class >= least_class;
  for (size_t size_class = occupancy.FirstFrom(least_class); size_class != 0;
       size_class = occupancy.FirstFrom(size_class + 1)) {
    if (current_is_ahead && current_class <= size_class) {
      if (accept(current)) return current;
      current_is_ahead = false;
    }
    const Slot list = head_->lists + size_class;
    for (Slot first = table.NextOf(list); first != list;) {
      const Word word = table.Get(first);
      const SlotRange lump{first, first + table.ListedSizeAt(first, word)};
      if (accept(lump)) return lump;
      first = word.next();
    }
  }
  return current_is_ahead && accept(current) ? current : SlotRange();
}

template <typename Policy, typename Word>
internal::SlotRange BasicFreeList<Policy, Word>::Find(size_t size,
                                                      size_t alignment) const {
  const SlotRange sure = Search(Policy::ClassSureToFit(size + alignment - 1),
                                [](SlotRange) { return true; });
  if (!sure.empty()) return sure;
  // Rounding up to a class passes over lumps that may fit, so look at each.
  return Search(Policy::ClassOf(size), [&](SlotRange lump) {
    return GapTo(alignment, UnitOf(lump.first)) + size <= lump.size();
  });
}

template <typename Policy, typename Word>
internal::SlotRange BasicFreeList<Policy, Word>::RemoveCurrent(Head* holder) {
  if (holder == nullptr) return {};
  const SlotRange lump = holder->current.range();
  holder->current.Clear();
  return lump;
}

template <typename Policy, typename Word>
void BasicFreeList<Policy, Word>::AddLump(SlotRange lump) {
  const Table table = head_->table;
  if (table.IsFenced(lump.first)) {
    ListCurrent(*head_);
    Link(*head_, table, lump, Policy::ClassOf(lump.size()), Word::kFence);
  } else {
    ReplaceCurrent(*head_, table, lump, Policy::ClassOf(head_->current.size()));
  }
}

template <typename Policy, typename Word>
void BasicFreeList<Policy, Word>::ListCurrent(Head& head) {
  const SlotRange lump = RemoveCurrent(&head);
  if (lump.empty()) return;
  Link(head, head.table, lump, Policy::ClassOf(lump.size()), 0);
}

template <typename Policy, typename Word>
void BasicFreeList<Policy, Word>::Carve(Slot lump_first, Slot first,
                                        size_t size) {
  const Table table = head_->table;
  const Slot lump_end = RemoveLumpAt(*head_, table, lump_first);
  UNITHEAP_ASSERT(lump_first <= first && first + size <= lump_end);
  table.WriteUsed(first, size, table.Get(first).fence());
  if (first != lump_first) AddLump({lump_first, first});
  if (first + size != lump_end) AddLump({first + size, lump_end});
  head_->net_freed -= size;
}

template <typename Policy, typename Word>
Result<Unit> BasicFreeList<Policy, Word>::AllocAligned(Units size,
                                                       Units alignment) {
  if (const Error error = CheckSize(size); error != Error::kOk) return error;
  if (!internal::IsPowerOfTwo(alignment) || alignment > MaxUnits()) {
    return Error::kMisaligned;
  }
  const SlotRange lump = Find(size.value(), alignment.value());
  if (lump.empty()) return Error::kNoFit;
  const Slot first = lump.first + GapTo(alignment.value(), UnitOf(lump.first));
  Carve(lump.first, first, size.value());
  return UnitOf(first);
}

template <typename Policy, typename Word>
Result<Unit> BasicFreeList<Policy, Word>::AllocAt(Unit first, Units size) {
  const Result<Lump> lump = LumpAt(first);
  if (!lump.ok()) return lump.error();
  if (const Error error = CheckSize(size); error != Error::kOk) return error;
  if (!lump->free || lump->size < size) return Error::kNoFit;
  Carve(SlotOf(first), SlotOf(first), size.value());
  return first;
}

template <typename Policy, typename Word>
bool BasicFreeList<Policy, Word>::CouldAlloc(Units size) const {
  return CheckSize(size) == Error::kOk && !Find(size.value(), 1).empty();
}

template <typename Policy, typename Word>
Error BasicFreeList<Policy, Word>::ResizeBlock(Unit first, Units size) {
  const Result<Word> block = BlockWord(first);
  if (!block.ok()) return block.error();
  if (const Error error = CheckSize(size); error != Error::kOk) return error;
  const Units old_size(block->size());
  if (size == old_size) return Error::kOk;
  if (size < old_size) {
    Must(SplitBlock(first, size));
    return Free(first + size).error();
  }

  const Table table = head_->table;
  const Slot end = SlotOf(first + old_size);
  const size_t extra = (size - old_size).value();
  if (FreeSizeAfter(end) < extra) return Error::kNoFit;
  Carve(end, end, extra);
  table.Unmark(end);
  table.WriteUsed(SlotOf(first), size.value(), block->fence());
  return Error::kOk;
}

template <typename Policy, typename Word>
Error BasicFreeList<Policy, Word>::SplitBlock(Unit first, Units size) {
  const Result<Word> block = BlockWord(first);
  if (!block.ok()) return block.error();
  if (size == Units(0)) return Error::kZeroSize;
  if (size.value() >= block->size()) return Error::kTooLarge;
  const Table table = head_->table;
  table.WriteUsed(SlotOf(first), size.value(), block->fence());
  table.WriteUsed(SlotOf(first + size), block->size() - size.value(), 0);
  return Error::kOk;
}

template <typename Policy, typename Word>
Result<Lump> BasicFreeList<Policy, Word>::LumpAt(Unit first) const {
  if (first.value() >= head_->units) return Error::kOutOfRange;
  const Table table = head_->table;
  const Slot slot = SlotOf(first);
  const Word word = table.Get(slot);
  if (word.marked()) {
    return Lump{first, Units(table.SizeAt(slot, word)), word.free(),
                table.IsFenced(slot, word)};
  }
  const Head* const holder = HolderOfLumpAt(slot);
  if (holder == nullptr) return Error::kNotABlock;
  return Lump{first, Units(holder->current.size()), /*free=*/true};
}

template <typename Policy, typename Word>
Result<Units> BasicFreeList<Policy, Word>::Size(Unit first) const {
  const Result<Lump> lump = LumpAt(first);
  if (!lump.ok()) return lump.error();
  return lump->size;
}

template <typename Policy, typename Word>
Error BasicFreeList<Policy, Word>::SetUncoalescable(Unit first) {
  const Result<Lump> lump = LumpAt(first);
  if (!lump.ok()) return lump.error();
  // A current lump cannot carry a fence.
  if (!head_->table.Get(SlotOf(first)).marked()) {
    ListCurrent(*HolderOfLumpAt(SlotOf(first)));
  }
  head_->table.SetFence(SlotOf(first), true);
  return Error::kOk;
}

template <typename Policy, typename Word>
Error BasicFreeList<Policy, Word>::ClearUncoalescable(Unit first) {
  const Result<Lump> lump = LumpAt(first);
  if (lump.ok()) {
    head_->table.SetFence(SlotOf(first), IsHardGrainBoundary(first));
  }
  return lump.error();
}

template <typename Policy, typename Word>
Result<bool> BasicFreeList<Policy, Word>::IsUncoalescable(Unit first) const {
  const Result<Lump> lump = LumpAt(first);
  if (!lump.ok()) return lump.error();
  return lump->uncoalescable;
}

template <typename Policy, typename Word>
bool BasicFreeList<Policy, Word>::IsHardGrainBoundary(Unit unit) const {
  return shared_->hard_grain && shared_->grain != 0 && unit != Unit(0) &&
         unit.value() % shared_->grain == 0;
}

template <typename Policy, typename Word>
Units BasicFreeList<Policy, Word>::FreeUnits() const {
  size_t free = 0;
  for (const Head* head : shared_->heads) {
    if (head != nullptr) free += head->net_freed;
  }
  return Units(free);
}

template <typename Policy, typename Word>
Units BasicFreeList<Policy, Word>::LargestFreeLump(size_t most_steps) const {
  const size_t top_class =
      std::max(head_->occupancy.Last(), Policy::ClassOf(head_->current.size()));
  if (Policy::HasOneSize(top_class)) return Units(top_class);
  size_t largest = 0;
  Search(top_class, [&](SlotRange lump) {
    if (most_steps-- == 0) return true;
    largest = std::max(largest, lump.size());
    return false;
  });
  return Units(largest);
}

template <typename Policy, typename Word>
void BasicFreeList<Policy, Word>::ForEachLump(Visitor visit) const {
  for (Result<Lump> lump = LumpAt(Unit(0)); lump.ok();
       lump = LumpAt(lump->first + lump->size)) {
    visit(*lump);
  }
}

template <typename Policy, typename Word>
void BasicFreeList<Policy, Word>::ForEachFreeLump(Visitor visit) const {
  Search(1, [&](SlotRange lump) {
    visit(*LumpAt(UnitOf(lump.first)));
    return false;
  });
}

template <typename Policy, typename Word>
std::string BasicFreeList<Policy, Word>::DebugString() const {
  std::string text =
      absl::StrFormat("%d units, %d free\n", head_->units, FreeUnits().value());
  ForEachLump([&](const Lump& lump) {
    absl::StrAppendFormat(&text, "  [%d, %d) %s%s\n", lump.first.value(),
                          (lump.first + lump.size).value(),
                          lump.free ? "free" : "used",
                          lump.uncoalescable ? ", fenced" : "");
  });
  absl::StrAppend(&text, "head ", head_->lists / kSlotsPerHead, ":");
  ForEachFreeLump([&](const Lump& lump) {
    absl::StrAppend(&text, " ", lump.first.value());
  });
  return text + "\n";
}

template <typename Policy, typename Word>
absl::Status BasicFreeList<Policy, Word>::Verify(Unit unused) const {
  return Checker(*this, unused).Run();
}

template class BasicFreeList<Segregated, Word64>;
template class BasicFreeList<Segregated, Word32>;
template class BasicFreeList<FirstFit, Word64>;
template class BasicFreeList<FirstFit, Word32>;

}  // namespace unitheap
