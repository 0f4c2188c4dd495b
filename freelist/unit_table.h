// Lumps and doubly linked lists, written in an array of words.

#ifndef UNITHEAP_FREELIST_UNIT_TABLE_H_
#define UNITHEAP_FREELIST_UNIT_TABLE_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "freelist/word.h"

namespace unitheap::internal {

// A view of the words; copy it into a local so that it stays in registers.
//
// Threads may work on lumps that a fence parts. The one word that both then
// touch is the fenced one, which the thread on its left only reads. So accesses
// are relaxed atomics, and no store to a fenced word ever drops the fence.
template <typename Word>
class UnitTable {
 public:
  using Bits = typename Word::Bits;

  UnitTable() = default;
  // `fences` has a bit for each slot, and is unused if the word has its own.
  UnitTable(Bits* words, uint8_t* fences) : words_(words), fences_(fences) {}

  Word Get(Slot slot) const {
    return Word(__atomic_load_n(words_ + slot, __ATOMIC_RELAXED));
  }
  void Set(Slot slot, Word word) const {
    __atomic_store_n(words_ + slot, word.bits(), __ATOMIC_RELAXED);
  }

  // `word` is the word at `first`, here and below.
  bool IsFenced(Slot first, Word word) const {
    if constexpr (Word::kHasFenceBit) return word.fenced();
    return (fences_[first / 8] >> (first % 8) & 1) != 0;
  }
  void SetFence(Slot first, bool fenced) const {
    if constexpr (Word::kHasFenceBit) {
      Set(first, Get(first).WithFence(fenced));
    } else if (IsFenced(first, Word()) != fenced) {
      fences_[first / 8] ^= static_cast<uint8_t>(1 << (first % 8));
    }
  }

  // The size of the lump that starts at `first`.
  size_t SizeAt(Slot first, Word word) const {
    const size_t size = Get(first + word.multi()).size();
    return word.multi() ? size : 1;
  }
  // The size of the lump whose last word is `last`.
  static size_t SizeBefore(Word last) { return last.multi() ? last.size() : 1; }

  // Writes a block over `old`, the word that was at `first`.
  void WriteUsed(Slot first, size_t size, Word old) const {
    WriteLump(first, size, Word::Used(size).WithFenceOf(old),
              Word::Sized(size, false).WithFenceOf(old));
  }

  // Writes a free lump over `old`, and links it between `head` and `next`.
  void WriteFree(Slot first, size_t size, Word old, Slot head,
                 Slot next) const {
    WriteLump(first, size, Word::Linked(head, next, size).WithFenceOf(old),
              Word::Sized(size, true).WithFenceOf(old));
    SetPrev(next, first);
    SetNext(head, first);
  }

  // Takes the lump whose first word is `word` off its list.
  void Unlink(Word word) const {
    SetNext(word.prev(), word.next());
    SetPrev(word.next(), word.prev());
  }

  // Erases the mark of a lump that is merging into the one on its left.
  void Scrub(Slot first) const { Set(first, Word()); }

 private:
  void SetNext(Slot slot, Slot next) const {
    Set(slot, Get(slot).WithNext(next));
  }
  void SetPrev(Slot slot, Slot prev) const {
    Set(slot, Get(slot).WithPrev(prev));
  }

  // A single unit gets all three stores, the first word last: that is cheaper
  // than a branch on the size.
  void WriteLump(Slot first, size_t size, Word word, Word sized) const {
    const Slot last = first + size - 1;
    Set(last, sized);
    Set(std::min(first + 1, last), sized);
    Set(first, word);
  }

  Bits* words_ = nullptr;
  uint8_t* fences_ = nullptr;
};

}  // namespace unitheap::internal

#endif  // UNITHEAP_FREELIST_UNIT_TABLE_H_
