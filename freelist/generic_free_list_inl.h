// The hot paths of BasicFreeList. Include generic_free_list.h instead.

#ifndef UNITHEAP_FREELIST_GENERIC_FREE_LIST_INL_H_
#define UNITHEAP_FREELIST_GENERIC_FREE_LIST_INL_H_

#include "freelist/check.h"
#include "freelist/generic_free_list.h"

namespace unitheap {

template <typename Policy, typename Word>
[[gnu::always_inline]] inline Result<Unit> BasicFreeList<Policy, Word>::Alloc(
    Units size) {
  if (const Error error = CheckSize(size); error != Error::kOk) return error;
  Head& head = *head_;
  const size_t least_class = Policy::ClassSureToFit(size.value());
  const size_t listed_class = head.occupancy.FirstFrom(least_class);
  const size_t current_class = Policy::ClassOf(head.current.size());
  // The current lump comes first if its class is from the least to the listed
  // one. A class below the least wraps around, so one comparison tells.
  if (listed_class != 0 &&
      current_class - least_class > listed_class - least_class) {
    return CarveFront(head, listed_class, size.value(), current_class);
  }
  if (current_class >= least_class) [[likely]] {
    return CarveCurrent(head, size.value());
  }
  return AllocAligned(size, Units(1));  // It tries each lump that may fit.
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline Unit BasicFreeList<Policy, Word>::CarveCurrent(
    Head& head, size_t size) {
  const SlotRange lump = head.current.range();
  UNITHEAP_ASSERT(size <= lump.size());
  head.net_freed -= size;
  head.table.WriteUsed(lump.first, size, 0);
  if (lump.size() == size) {
    head.current.Clear();
  } else {
    head.current.set_first(lump.first + size);
  }
  return Unit(lump.first - head.origin);
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline Unit BasicFreeList<Policy, Word>::CarveFront(
    Head& head, size_t size_class, size_t size, size_t current_class) {
  const Table table = head.table;
  const Slot list = head.lists + size_class;
  const Slot first = table.NextOf(list);
  const Word word = table.Get(first);
  head.net_freed -= size;
  table.PopFront(list, word);
  head.occupancy.ClearIf(word.next() == list, size_class);
  const size_t lump_size =
      Policy::HasOneSize(size_class) ? size_class : table.MultiSizeAt(first);
  UNITHEAP_ASSERT(word.free() && size <= lump_size);
  table.WriteUsed(first, size, word.fence());
  if (lump_size != size) {
    ReplaceCurrent(head, table, {first + size, first + lump_size},
                   current_class);
  }
  return Unit(first - head.origin);
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline Result<Freed> BasicFreeList<Policy, Word>::Free(
    Unit first) {
  const Result<Word> block = BlockWord(first);
  if (!block.ok()) [[unlikely]] {
    return block.error();
  }
  Head& head = *head_;
  const Table table = head.table;
  internal::CurrentLump& current = head.current;
  SlotRange lump{SlotOf(first), SlotOf(first) + block->size()};
  head.net_freed += block->size();
  table.Unmark(lump.first);

  bool fenced = table.IsFenced(lump.first, *block);
  if (!fenced && lump.first == current.end()) {
    // The current lump grows upward.
    if (MayMergeAt(table, lump.end))
      lump.end = RemoveLumpAt(head, table, lump.end);
    lump.first = current.first();
    current.set_end(lump.end);
    table.WriteCurrentEnd(lump.end);
    return Freed{Units(block->size()), UnitOf(lump.first), Units(lump.size())};
  }
  if (!fenced && table.IsFreeBefore(lump.first)) {
    lump.first = RemoveLumpBefore(head, table, lump.first);
    fenced = table.IsFenced(lump.first);
  }
  if (fenced) [[unlikely]] {
    if (MayMergeAt(table, lump.end))
      lump.end = RemoveLumpAt(head, table, lump.end);
    AddLump(lump);
  } else if (lump.end == current.first()) {
    // The current lump grows downward.
    lump.end = current.end();
    current.set_first(lump.first);
  } else {
    if (MayMergeAt(table, lump.end))
      lump.end = RemoveLumpAt(head, table, lump.end);
    ReplaceCurrent(head, table, lump, Policy::ClassOf(current.size()));
  }
  return Freed{Units(block->size()), UnitOf(lump.first), Units(lump.size())};
}

template <typename Policy, typename Word>
inline Result<Freed> BasicFreeList<Policy, Word>::PeekFree(Unit first) const {
  const Result<Word> block = BlockWord(first);
  if (!block.ok()) return block.error();
  const Table table = head_->table;
  SlotRange lump{SlotOf(first), SlotOf(first) + block->size()};
  if (!table.IsFenced(lump.first, *block) && table.IsFreeBefore(lump.first)) {
    const size_t listed_size = table.ListedSizeBefore(lump.first);
    lump.first = listed_size != 0
                     ? lump.first - listed_size
                     : HolderOfLumpBefore(lump.first).current.first();
  }
  lump.end += FreeSizeAfter(lump.end);
  return Freed{Units(block->size()), UnitOf(lump.first), Units(lump.size())};
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline Error BasicFreeList<Policy, Word>::CheckSize(
    Units size) const {
  // Zero wraps around, so one comparison serves both ends.
  if (size.value() - 1 < head_->units) [[likely]] {
    return Error::kOk;
  }
  return size == Units(0) ? Error::kZeroSize : Error::kTooLarge;
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline Result<Word>
BasicFreeList<Policy, Word>::BlockWord(Unit first) const {
  if (first.value() >= head_->units) [[unlikely]] {
    return Error::kOutOfRange;
  }
  const Word word = head_->table.Get(SlotOf(first));
  if (word.starts_block()) [[likely]] {
    return word;
  }
  return word.marked() || HolderOfLumpAt(SlotOf(first)) != nullptr
             ? Error::kAlreadyFree
             : Error::kNotABlock;
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline bool BasicFreeList<Policy, Word>::MayMergeAt(
    Table table, Slot end) {
  return !table.IsFenced(end) && !table.StartsBlock(end);
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline size_t BasicFreeList<Policy, Word>::FreeSizeAfter(
    Slot end) const {
  if (end == head_->current.first()) return head_->current.size();
  const Table table = head_->table;
  if (!MayMergeAt(table, end)) return 0;
  if (const Word word = table.Get(end); word.marked()) [[likely]] {
    return table.ListedSizeAt(end, word);
  }
  const Head* const holder = HolderOfLumpAt(end);
  return holder != nullptr ? holder->current.size() : 0;
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline internal::Slot
BasicFreeList<Policy, Word>::RemoveLumpBefore(Head& head, Table table,
                                              Slot end) {
  const size_t size = table.ListedSizeBefore(end);
  if (size == 0) [[unlikely]] {
    return RemoveCurrent(&HolderOfLumpBefore(end)).first;
  }
  Unlink(head, table, end - size, table.Get(end - size));
  return end - size;
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline internal::Slot
BasicFreeList<Policy, Word>::RemoveLumpAt(Head& head, Table table, Slot first) {
  const Word word = table.Get(first);
  if (!word.marked()) [[unlikely]] {
    return first + RemoveCurrent(HolderOfLumpAt(first)).size();
  }
  const size_t size = table.ListedSizeAt(first, word);
  Unlink(head, table, first, word);
  return first + size;
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline void BasicFreeList<Policy, Word>::ReplaceCurrent(
    Head& head, Table table, SlotRange lump, size_t current_class) {
  UNITHEAP_ASSERT(!lump.empty() && !table.IsFenced(lump.first) &&
                  !table.Get(lump.first).marked());
  if (const SlotRange old = head.current.range(); !old.empty()) {
    Link(head, table, old, current_class, 0);
  }
  head.current.set_first(lump.first);
  head.current.set_end(lump.end);
  table.WriteCurrentEnd(lump.end);
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline void BasicFreeList<Policy, Word>::Link(
    Head& head, Table table, SlotRange lump, size_t size_class, Half fence) {
  UNITHEAP_ASSERT(size_class == Policy::ClassOf(lump.size()));
  head.occupancy.Set(size_class);
  table.PushFront(head.lists + size_class, lump.first, lump.size(), fence);
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline void BasicFreeList<Policy, Word>::Unlink(
    Head& head, Table table, Slot first, Word word) {
  UNITHEAP_ASSERT(word.free() && table.NextOf(word.prev()) == first);
  table.Unmark(first);
  table.Unlink(word, /*sorted=*/Policy::HasOneSize(1));
  // Lists are circular, so a lump that is alone has its sentinel on both sides.
  // The sentinel's slot tells the class and the head, which may be another.
  if (const Slot list = word.prev(); list == word.next()) {
    const size_t size_class = list - head.lists;
    if (size_class < kSlotsPerHead) [[likely]] {
      head.occupancy.ClearIf(true, size_class);
    } else {
      shared_->heads[list / kSlotsPerHead].load()->occupancy.ClearIf(
          true, list % kSlotsPerHead);
    }
  }
}

}  // namespace unitheap

#endif  // UNITHEAP_FREELIST_GENERIC_FREE_LIST_INL_H_
