// Lumps and doubly linked lists, written in an array of words.

#ifndef UNITHEAP_FREELIST_UNIT_TABLE_H_
#define UNITHEAP_FREELIST_UNIT_TABLE_H_

#include <cstddef>
#include <cstdint>

#include "freelist/check.h"
#include "freelist/word.h"

namespace unitheap::internal {

struct SlotRange {
  size_t size() const { return end - first; }
  bool empty() const { return first == end; }

  Slot first = 0;
  Slot end = 0;
};

// A view of the words; copy it into a local so that it stays in registers.
//
// Two threads may work on the two sides of a fence. The one on the left reads
// the low half of the fenced word, to see the fence, while the one on the right
// rewrites that word. So low halves are read and stored atomically, and no
// store drops a fence, even for a moment.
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
  // Safe to ask of another thread's lump.
  bool IsFenced(Slot first) const {
    return IsFenced(first, {LoadLow(first), 0});
  }
  // A block or a listed lump must start at `first`.
  void SetFence(Slot first, bool fenced) const {
    if (IsFenced(first) == fenced) return;
    UNITHEAP_ASSERT(Get(first).marked());
    if constexpr (kHasFenceBit) {
      const Word word = Get(first);
      StoreLow(first, word.low ^ Word::kFence);
      if (word.free()) SetPrev(word.next(), first, fenced ? Word::kFence : 0);
    } else {
      fences_[first / 8] ^= static_cast<uint8_t>(1 << (first % 8));
    }
  }

  bool StartsBlock(Slot slot) const {
    return Word{0, words_[slot].high}.starts_block();
  }

  // The size of the listed lump that starts at `first`.
  size_t ListedSizeAt(Slot first, Word word) const {
    return word.multi() ? MultiSizeAt(first) : 1;
  }
  // The same, if it is known to have more than one unit.
  size_t MultiSizeAt(Slot first) const { return words_[first + 1].size(); }
  // The size of the block or listed lump that starts at `first`.
  size_t SizeAt(Slot first, Word word) const {
    return word.free() ? ListedSizeAt(first, word) : word.size();
  }

  bool IsFreeBefore(Slot end) const { return words_[end - 1].free(); }
  // The size of the free lump that ends at `end`, or 0 if it is a current lump.
  size_t ListedSizeBefore(Slot end) const {
    const Word& last = words_[end - 1];
    return last.multi() ? last.size() : 1;
  }

  Slot NextOf(Slot slot) const { return words_[slot].next(); }

  // In these two, `fence` is that of the first word, which they overwrite.
  void WriteUsed(Slot first, size_t size, Half fence) const {
    UNITHEAP_ASSERT(size != 0 && fence == Get(first).fence());
    words_[first + size - 1].high = 0;
    Store(first, Word::OfBlock(size, fence));
  }
  // Writes a free lump, and puts it at the front of the list.
  void PushFront(Slot list, Slot first, size_t size, Half fence) const {
    UNITHEAP_ASSERT(size != 0 && fence == Get(first).fence());
    const Slot next = NextOf(list);
    Half flags = fence;
    if (size != 1) {
      Store(first + 1, Word::OfFreeSize(size));
      Store(first + size - 1, Word::OfFreeSize(size));
      flags += Word::kMulti;
    }
    Store(first, Word::OfLinks(list, next, flags));
    SetFront(list, first);
    SetPrev(next, first, fence);
  }
  void WriteCurrentEnd(Slot end) const {
    UNITHEAP_ASSERT(!IsFenced(end - 1));
    Store(end - 1, Word::OfFreeSize(0));
  }

  // Makes a list empty.
  void ResetList(Slot list) const {
    SetFront(list, list);
    SetPrev(list, list, 0);
  }
  // These two drop the lump whose first word is `word` from its list.
  void PopFront(Slot list, Word word) const {
    SetFront(list, word.next());
    SetPrev(word.next(), list, 0);
  }
  // `sorted` says that the list has only single units, or none. Then the lump
  // before has the same multi flag, and a sentinel ignores its own.
  void Unlink(Word word, bool sorted) const {
    const Half multi = (sorted ? word : Get(word.prev())).low & Word::kMulti;
    StoreLow(word.prev(), Word::Pack(word.next(), word.prev_fence() + multi));
    words_[word.next()].high = word.high;
  }

  // Erases the mark that says that a block or a listed lump starts at `first`.
  void Unmark(Slot first) const { words_[first].high = 0; }

 private:
  using Bits = typename Word::Bits;

  void SetFront(Slot list, Slot front) const {
    words_[list].low = Word::Pack(front, 0);
  }
  void SetPrev(Slot slot, Slot prev, Half prev_fence) const {
    words_[slot].high = Word::Pack(prev, prev_fence + Word::kFree);
  }

  Half LoadLow(Slot slot) const {
    return __atomic_load_n(&words_[slot].low, __ATOMIC_RELAXED);
  }
  void StoreLow(Slot slot, Half low) const {
    __atomic_store_n(&words_[slot].low, low, __ATOMIC_RELAXED);
  }
  // One store for both halves. Stores queue up behind a cache miss, so the
  // fewer there are, the more operations overlap their misses.
  void Store(Slot slot, Bits bits) const {
    using AliasingBits [[gnu::may_alias]] = Bits;
    __atomic_store_n(reinterpret_cast<AliasingBits*>(words_ + slot), bits,
                     __ATOMIC_RELAXED);
  }

  Word* words_ = nullptr;
  uint8_t* fences_ = nullptr;
};

}  // namespace unitheap::internal

#endif  // UNITHEAP_FREELIST_UNIT_TABLE_H_
