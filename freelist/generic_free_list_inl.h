// The hot paths of BasicFreeList. Include generic_free_list.h instead.

#ifndef UNITHEAP_FREELIST_GENERIC_FREE_LIST_INL_H_
#define UNITHEAP_FREELIST_GENERIC_FREE_LIST_INL_H_

#include "freelist/generic_free_list.h"

namespace unitheap {

template <typename Policy, typename Word>
[[gnu::always_inline]] inline Result<Unit> BasicFreeList<Policy, Word>::Alloc(
    Units size) {
  if (const Error error = CheckSize(size); error != Error::kOk) return error;
  const Table table = shared_->table;
  const Slot first = Find(size.value(), 1);
  if (first == 0) [[unlikely]] {
    return Error::kNoFit;
  }
  const Unit unit = UnitOf(first);
  Carve(table, first, size.value());
  return unit;
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline Result<Freed> BasicFreeList<Policy, Word>::Free(
    Unit first) {
  const Table table = shared_->table;
  const Slot origin = shared_->origin;
  const Result<Word> block = BlockWord(first);
  if (!block.ok()) [[unlikely]] {
    return block.error();
  }
  const size_t size = block->size();
  const Slot slot = origin + first.value();
  Slot begin = slot;
  Slot end = slot + size;
  Word begin_word = *block;

  if (!table.IsFenced(slot, *block)) {
    if (const Word left = table.Get(slot - 1); left.free()) {
      begin -= Table::SizeBefore(left);
      begin_word = table.Get(begin);
      Unlink(table, begin_word);
      table.Scrub(slot);
    }
  }
  const Word right = table.Get(end);
  if (right.free() && !table.IsFenced(end, right)) {
    const size_t right_size = table.SizeAt(end, right);
    table.Scrub(end);
    end += right_size;
    Relink(table, right, begin, end - begin, begin_word);
  } else {
    Link(table, begin, end - begin, begin_word);
  }
  head_->net_freed += size;
  return Freed{Units(size), Unit(begin - origin), Units(end - begin)};
}

template <typename Policy, typename Word>
inline Result<Freed> BasicFreeList<Policy, Word>::PeekFree(Unit first) const {
  const Table table = shared_->table;
  const Result<Word> block = BlockWord(first);
  if (!block.ok()) return block.error();
  Slot begin = SlotOf(first);
  Slot end = begin + block->size();
  if (!table.IsFenced(begin, *block)) {
    const Word left = table.Get(begin - 1);
    if (left.free()) begin -= Table::SizeBefore(left);
  }
  const Word right = table.Get(end);
  if (right.free() && !table.IsFenced(end, right)) {
    end += table.SizeAt(end, right);
  }
  return Freed{Units(block->size()), UnitOf(begin), Units(end - begin)};
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline Error BasicFreeList<Policy, Word>::CheckSize(
    Units size) const {
  // Zero wraps around, so one comparison serves both ends.
  if (size.value() - 1 < shared_->units) [[likely]] {
    return Error::kOk;
  }
  return size == Units(0) ? Error::kZeroSize : Error::kTooLarge;
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline Result<Word>
BasicFreeList<Policy, Word>::BlockWord(Unit first) const {
  if (first.value() >= shared_->units) [[unlikely]] {
    return Error::kOutOfRange;
  }
  const Word word = shared_->table.Get(SlotOf(first));
  if (word.starts_block()) [[likely]] {
    return word;
  }
  return word.starts_lump() ? Error::kAlreadyFree : Error::kNotABlock;
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline internal::Slot BasicFreeList<Policy, Word>::Find(
    size_t size, size_t alignment) const {
  const size_t size_class =
      head_->occupancy.FirstSureToFit(size + alignment - 1);
  if (size_class == 0) [[unlikely]] {
    return FindByWalking(size, alignment);
  }
  return shared_->table.Get(lists_ + size_class).next();
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline void BasicFreeList<Policy, Word>::Link(
    Table table, Slot first, size_t size, Word old) {
  const size_t size_class = Policy::ClassOf(size);
  const Slot list = lists_ + size_class;
  head_->occupancy.Set(size_class);
  table.WriteFree(first, size, old, list, table.Get(list).next());
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline void BasicFreeList<Policy, Word>::Unlink(
    Table table, Word word) {
  table.Unlink(word);
  // Lists are circular, so a lump that is alone has its sentinel on both sides.
  // That slot names the head and the class, which need not be ours.
  if (const Slot list = word.prev(); list == word.next()) {
    shared_->heads[list / kSlotsPerHead].occupancy.Clear(list % kSlotsPerHead);
  }
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline void BasicFreeList<Policy, Word>::Relink(
    Table table, Word word, Slot first, size_t size, Word old) {
  // A large lump usually stays in its class, at the front of the same list.
  if (const Slot list = lists_ + Policy::ClassOf(size); word.prev() == list) {
    table.WriteFree(first, size, old, list, word.next());
  } else {
    Unlink(table, word);
    Link(table, first, size, old);
  }
}

template <typename Policy, typename Word>
[[gnu::always_inline]] inline void BasicFreeList<Policy, Word>::Carve(
    Table table, Slot first, size_t size) {
  const Word word = table.Get(first);
  const size_t rest = table.SizeAt(first, word) - size;
  if (rest == 0) {
    Unlink(table, word);
  } else {
    Relink(table, word, first + size, rest, Word());
  }
  table.WriteUsed(first, size, word);
  head_->net_freed -= size;
}

}  // namespace unitheap

#endif  // UNITHEAP_FREELIST_GENERIC_FREE_LIST_INL_H_
