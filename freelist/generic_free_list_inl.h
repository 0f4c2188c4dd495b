// The hot paths of BasicFreeList. Include generic_free_list.h instead.

#ifndef UNITHEAP_FREELIST_GENERIC_FREE_LIST_INL_H_
#define UNITHEAP_FREELIST_GENERIC_FREE_LIST_INL_H_

#include "freelist/generic_free_list.h"

namespace unitheap {

template <typename Policy, typename Word>
[[gnu::always_inline]] inline Result<Unit> BasicFreeList<Policy, Word>::Alloc(
    Units size) {
  if (const Error error = CheckSize(size); error != Error::kOk) return error;
  Head& head = *head_;
  const size_t size_class = head.occupancy.FirstSureToFit(size.value());
  if (size_class == 0) [[unlikely]] {
    return AllocAligned(size, Units(1));
  }

  // This is Carve for the front lump of one of our lists, which allows
  // shortcuts.
  const Table table = head.table;
  const Slot list = head.lists + size_class;
  const Slot first = table.NextOf(list);
  const Word word = table.Get(first);
  const Slot rest_first = first + size.value();
  const auto pop = [&]() __attribute__((always_inline)) {
    table.SetFront(list, word.next());
    table.SetPrev(word.next(), list);
    head.occupancy.ClearIf(word.next() == list, size_class);
  };
  if (Policy::HasOneSize(size_class)) {
    const size_t rest = size_class - size.value();
    if (!Policy::HasOneSize(rest)) __builtin_unreachable();
    table.WriteUsed(first, size.value(), word.fence());
    pop();
    if (rest != 0) Link(head, table, rest_first, rest, 0);
  } else {
    const size_t rest = table.MultiSizeAt(first) - size.value();
    table.WriteUsed(first, size.value(), word.fence());
    if (!Policy::HasOneSize(rest) && Policy::ClassOf(rest) == size_class) {
      table.WriteFree(rest_first, rest, 0, list, word.next());
    } else {
      pop();
      if (rest != 0) Link(head, table, rest_first, rest, 0);
    }
  }
  head.net_freed -= size.value();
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
  Slot begin = SlotOf(first);
  Slot end = begin + block->size();
  Half fence = block->fence();
  head.net_freed += block->size();

  if (const size_t left_size = LeftSize(table, begin, *block)) {
    table.Scrub(begin);
    begin -= left_size;
    const Word left = table.Get(begin);
    fence = left.fence();
    if (const Word right = table.MergeableAt(end); right.free()) {
      Unlink(table, left);
      end += Absorb(table, end, table.Get(end), begin, fence);
    } else {
      Relink(head, table, left, begin, end - begin, fence);
    }
  } else if (const Word right = table.MergeableAt(end); right.free()) {
    end += Absorb(table, end, right, begin, fence);
  } else {
    Link(head, table, begin, end - begin, fence);
  }
  return Freed{Units(block->size()), UnitOf(begin), Units(end - begin)};
}

template <typename Policy, typename Word>
inline Result<Freed> BasicFreeList<Policy, Word>::PeekFree(Unit first) const {
  const Result<Word> block = BlockWord(first);
  if (!block.ok()) return block.error();
  const Table table = head_->table;
  const Slot begin = SlotOf(first) - LeftSize(table, SlotOf(first), *block);
  Slot end = SlotOf(first) + block->size();
  if (const Word right = table.MergeableAt(end); right.free()) {
    end += table.SizeAt(end, right);
  }
  return Freed{Units(block->size()), UnitOf(begin), Units(end - begin)};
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
  return word.starts_lump() ? Error::kAlreadyFree : Error::kNotABlock;
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline size_t BasicFreeList<Policy, Word>::LeftSize(
    Table table, Slot first, Word block) {
  return table.IsFenced(first, block) ? 0 : table.FreeSizeBefore(first);
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline size_t BasicFreeList<Policy, Word>::Absorb(
    Table table, Slot right, Word word, Slot first, Half fence) {
  const size_t size = table.SizeAt(right, word);
  table.Scrub(right);
  Relink(*head_, table, word, first, right + size - first, fence);
  return size;
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline void BasicFreeList<Policy, Word>::Link(
    Head& head, Table table, Slot first, size_t size, Half fence) {
  const size_t size_class = Policy::ClassOf(size);
  const Slot list = head.lists + size_class;
  head.occupancy.Set(size_class);
  table.WriteFree(first, size, fence, list, table.NextOf(list));
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline void BasicFreeList<Policy, Word>::Unlink(
    Table table, Word word) {
  table.SetNext(word.prev(), word.next());
  table.SetPrev(word.next(), word.prev());
  // Lists are circular, so a lump that is alone has its sentinel on both sides.
  // That slot names the head and the class, which need not be ours.
  if (const Slot list = word.prev(); list == word.next()) {
    const size_t ours = list - head_->lists;
    if (ours < kSlotsPerHead) [[likely]] {
      head_->occupancy.ClearIf(true, ours);
    } else {
      shared_->heads[list / kSlotsPerHead].occupancy.ClearIf(
          true, list % kSlotsPerHead);
    }
  }
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline void BasicFreeList<Policy, Word>::Relink(
    Head& head, Table table, Word word, Slot first, size_t size, Half fence) {
  // A large lump usually stays in its class, at the front of the same list.
  if (const Slot list = head.lists + Policy::ClassOf(size);
      word.prev() == list) {
    table.WriteFree(first, size, fence, list, word.next());
  } else {
    Unlink(table, word);
    Link(head, table, first, size, fence);
  }
}

}  // namespace unitheap

#endif  // UNITHEAP_FREELIST_GENERIC_FREE_LIST_INL_H_
