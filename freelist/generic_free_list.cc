#include "freelist/generic_free_list.h"

#include <algorithm>
#include <bit>
#include <cstring>
#include <new>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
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

  auto shared = std::make_shared<Shared>();
  shared->heads.resize(options.heads);
  for (size_t ordinal = 0; ordinal < options.heads; ++ordinal) {
    shared->heads[ordinal].origin = Origin(options.heads);
    shared->heads[ordinal].lists = ordinal * kSlotsPerHead;
  }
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
    : shared_(std::move(shared)), head_(&shared_->heads[ordinal]) {}

template <typename Policy, typename Word>
absl::StatusOr<BasicFreeList<Policy, Word>> BasicFreeList<Policy, Word>::Child(
    size_t ordinal) {
  if (ordinal >= shared_->heads.size()) {
    return absl::InvalidArgumentError(
        absl::StrCat("ordinal is ", ordinal, " but the table's heads are 0 to ",
                     shared_->heads.size() - 1));
  }
  BasicFreeList child(shared_, ordinal);
  child.OpenLists();
  return child;
}

template <typename Policy, typename Word>
void BasicFreeList<Policy, Word>::OpenLists() {
  if (head_->table.Get(head_->lists + 1).starts_lump()) return;
  for (Slot list = head_->lists + 1; list < head_->lists + kSlotsPerHead;
       ++list) {
    head_->table.SetFront(list, list);
    head_->table.SetPrev(list, list);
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
  for (Head& head : shared.heads) {
    head.table = Table(reinterpret_cast<Word*>(shared.storage.data()),
                       shared.fences.data());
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
  for (Head& head : shared_->heads) head.units = units;
  const size_t grain = shared_->grain != 0 ? shared_->grain : units;
  for (size_t end = units; end > old_units;) {
    const size_t boundary = (end - 1) / grain * grain;
    const Unit first(std::max(boundary, old_units));
    const size_t size = end - first.value();
    if (first.value() == boundary) {
      Link(*head_, table, SlotOf(first), size, 0);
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
internal::Slot BasicFreeList<Policy, Word>::Find(size_t size,
                                                 size_t alignment) const {
  const Table table = head_->table;
  const auto& occupancy = head_->occupancy;
  if (const size_t sure = occupancy.FirstSureToFit(size + alignment - 1)) {
    return table.NextOf(head_->lists + sure);
  }
  // Rounding up to a class passes over lumps that may fit, so look at each.
  for (size_t size_class = occupancy.FirstFrom(Policy::ClassOf(size));
       size_class != 0; size_class = occupancy.FirstFrom(size_class + 1)) {
    const Slot list = head_->lists + size_class;
    for (Slot first = table.NextOf(list); first != list;) {
      const Word word = table.Get(first);
      if (GapTo(alignment, UnitOf(first)) + size <= table.SizeAt(first, word)) {
        return first;
      }
      first = word.next();
    }
  }
  return 0;
}

template <typename Policy, typename Word>
void BasicFreeList<Policy, Word>::Carve(Slot first, size_t size) {
  const Table table = head_->table;
  const Word word = table.Get(first);
  const size_t rest = table.SizeAt(first, word) - size;
  Unlink(table, word);
  if (rest != 0) Link(*head_, table, first + size, rest, 0);
  table.WriteUsed(first, size, word.fence());
  head_->net_freed -= size;
}

template <typename Policy, typename Word>
Result<Unit> BasicFreeList<Policy, Word>::AllocAligned(Units size,
                                                       Units alignment) {
  if (const Error error = CheckSize(size); error != Error::kOk) return error;
  if (!std::has_single_bit(alignment.value()) || alignment > MaxUnits()) {
    return Error::kMisaligned;
  }
  const Table table = head_->table;
  const Slot lump = Find(size.value(), alignment.value());
  if (lump == 0) return Error::kNoFit;
  const size_t gap = GapTo(alignment.value(), UnitOf(lump));
  if (gap != 0) {
    const Word word = table.Get(lump);
    const size_t lump_size = table.SizeAt(lump, word);
    Relink(*head_, table, word, lump, gap, word.fence());
    Link(*head_, table, lump + gap, lump_size - gap, 0);
  }
  Carve(lump + gap, size.value());
  return UnitOf(lump + gap);
}

template <typename Policy, typename Word>
Result<Unit> BasicFreeList<Policy, Word>::AllocAt(Unit first, Units size) {
  const Result<Lump> lump = LumpAt(first);
  if (!lump.ok()) return lump.error();
  if (const Error error = CheckSize(size); error != Error::kOk) return error;
  if (!lump->free || lump->size < size) return Error::kNoFit;
  Carve(SlotOf(first), size.value());
  return first;
}

template <typename Policy, typename Word>
bool BasicFreeList<Policy, Word>::CouldAlloc(Units size) const {
  return CheckSize(size) == Error::kOk && Find(size.value(), 1) != 0;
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
  const Word right = table.MergeableAt(end);
  const size_t extra = (size - old_size).value();
  if (!right.free() || table.SizeAt(end, right) < extra) {
    return Error::kNoFit;
  }
  Carve(end, extra);
  table.Scrub(end);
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
  if (!word.starts_lump()) return Error::kNotABlock;
  return Lump{first, Units(table.SizeAt(slot, word)), word.free(),
              table.IsFenced(slot, word)};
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
  if (lump.ok()) head_->table.SetFence(SlotOf(first), true);
  return lump.error();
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
  for (const Head& head : shared_->heads) free += head.net_freed;
  return Units(free);
}

template <typename Policy, typename Word>
Units BasicFreeList<Policy, Word>::LargestFreeLump(size_t most_steps) const {
  const size_t size_class = head_->occupancy.Last();
  if (size_class == 0) return Units(0);
  if (Policy::HasOneSize(size_class)) most_steps = 1;
  const Table table = head_->table;
  const Slot list = head_->lists + size_class;
  size_t largest = 0;
  Slot first = table.NextOf(list);
  for (size_t step = 0; step < most_steps && first != list; ++step) {
    const Word word = table.Get(first);
    largest = std::max(largest, table.SizeAt(first, word));
    first = word.next();
  }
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
  const Table table = head_->table;
  const auto& occupancy = head_->occupancy;
  for (size_t size_class = occupancy.FirstFrom(1); size_class != 0;
       size_class = occupancy.FirstFrom(size_class + 1)) {
    const Slot list = head_->lists + size_class;
    for (Slot first = table.NextOf(list); first != list;
         first = table.NextOf(first)) {
      visit(*LumpAt(UnitOf(first)));
    }
  }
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
