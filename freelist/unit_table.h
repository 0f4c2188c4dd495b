// Lumps and doubly linked lists, written in an array of words.

#ifndef UNITHEAP_FREELIST_UNIT_TABLE_H_
#define UNITHEAP_FREELIST_UNIT_TABLE_H_

#include <cstddef>
#include <cstdint>
#include <cstring>

#include "freelist/word.h"

namespace unitheap::internal {

// A view of the words; copy it into a local so that it stays in registers.
//
// Threads may work on lumps that a fence parts. All that they then share is the
// low half of the fenced word, which the thread on its left reads to see the
// fence. So that half is stored atomically, and never without its fence.
template <typename Word>
class UnitTable {
 public:
  using Half = typename Word::Half;
  static constexpr bool kHasFenceBit = Word::kFence != 0;

  UnitTable() = default;
  // `fences` has a bit for each slot, and is unused if the word has its own.
  UnitTable(Word* words, uint8_t* fences) : words_(words), fences_(fences) {}

  // Reads the halves apart: a load that spans two recent stores would stall.
  Word Get(Slot slot) const { return {LoadLow(slot), words_[slot].high}; }

  // `word` is the word at `first`, here and below.
  bool IsFenced(Slot first, Word word) const {
    if constexpr (kHasFenceBit) return word.fence() != 0;
    return (fences_[first / 8] >> (first % 8) & 1) != 0;
  }
  void SetFence(Slot first, bool fenced) const {
    if (IsFenced(first, Get(first)) == fenced) return;
    if constexpr (kHasFenceBit) {
      StoreLow(first, words_[first].low ^ Word::kFence);
    } else {
      fences_[first / 8] ^= static_cast<uint8_t>(1 << (first % 8));
    }
  }

  // The word at `first` if a block that ends there can merge with it; otherwise
  // one that is not free.
  Word MergeableAt(Slot first) const {
    const Half low = LoadLow(first);
    if (IsFenced(first, {low, 0})) return {};
    return {low, words_[first].high};
  }

  // The size of the lump that starts at `first`.
  size_t SizeAt(Slot first, Word word) const {
    return word.multi() ? MultiSizeAt(first) : 1;
  }
  // The size of the free lump that ends at `end`, or 0.
  size_t FreeSizeBefore(Slot end) const {
    const Word& last = words_[end - 1];
    if (!last.free()) return 0;
    return last.multi() ? last.size() : 1;
  }
  size_t MultiSizeAt(Slot first) const { return words_[first + 1].size(); }
  Slot NextOf(Slot slot) const { return words_[slot].next(); }

  // `fence` is that of the word which these two overwrite.
  void WriteUsed(Slot first, size_t size, Half fence) const {
    const Half multi = WriteSizes(first, size, /*free=*/false);
    StoreLow(first, Word::Pack(size, fence + multi));
    words_[first].high = Word::Pack(Word::kUsedMark, 0);
  }
  // Also links the lump between the sentinel `list` and `next`.
  void WriteFree(Slot first, size_t size, Half fence, Slot list,
                 Slot next) const {
    const Half multi = WriteSizes(first, size, /*free=*/true);
    StoreLow(first, Word::Pack(next, fence + multi));
    SetPrev(first, list);
    SetFront(list, first);
    SetPrev(next, first);
  }

  // Makes `front` follow the sentinel `list`; the list itself, to empty it.
  void SetFront(Slot list, Slot front) const {
    words_[list].low = Word::Pack(front, 0);
  }
  void SetPrev(Slot slot, Slot prev) const {
    words_[slot].high = Word::Pack(prev, Word::kFree);
  }
  void SetNext(Slot slot, Slot next) const {
    StoreLow(slot, Word::Pack(
                       next, words_[slot].low & (Word::kFence | Word::kMulti)));
  }

  // Erases the mark of a lump that is merging into the one on its left.
  void Scrub(Slot first) const { words_[first].high = 0; }

 private:
  Half LoadLow(Slot slot) const {
    return __atomic_load_n(&words_[slot].low, __ATOMIC_RELAXED);
  }
  void StoreLow(Slot slot, Half low) const {
    __atomic_store_n(&words_[slot].low, low, __ATOMIC_RELAXED);
  }

  // Returns the multi flag.
  Half WriteSizes(Slot first, size_t size, bool free) const {
    if (size == 1) return 0;
    // As an integer, so that the compiler makes one store of each.
    const auto bits = Word::SizedBits(size, free);
    std::memcpy(static_cast<void*>(words_ + first + 1), &bits, sizeof bits);
    std::memcpy(static_cast<void*>(words_ + first + size - 1), &bits,
                sizeof bits);
    return Word::kMulti;
  }

  Word* words_ = nullptr;
  uint8_t* fences_ = nullptr;
};

}  // namespace unitheap::internal

#endif  // UNITHEAP_FREELIST_UNIT_TABLE_H_
