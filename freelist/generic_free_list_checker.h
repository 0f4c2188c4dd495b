// The invariants of a unit table, as BasicFreeList::Verify checks them.

#ifndef UNITHEAP_FREELIST_GENERIC_FREE_LIST_CHECKER_H_
#define UNITHEAP_FREELIST_GENERIC_FREE_LIST_CHECKER_H_

#include <algorithm>
#include <bit>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "freelist/generic_free_list.h"

namespace unitheap {

// Trusts no word: it ends, and stays inside the table, whatever they hold.
template <typename Policy, typename Word>
class BasicFreeList<Policy, Word>::Checker {
 public:
  Checker(const BasicFreeList& list, Unit unused)
      : list_(list),
        table_(list.head_->table),
        origin_(list.head_->origin),
        end_(origin_ + list.head_->units),
        unused_(origin_ + std::min(unused.value(), list.head_->units)) {}

  absl::Status Run() {
    if (table_.Get(origin_ - 1) != Word() || table_.Get(end_) != Word()) {
      return absl::DataLossError("the top or bottom sentinel was overwritten");
    }
    for (Slot first = origin_; first < end_; first += SizeAt(first)) {
      if (const char* fault = CheckLump(first)) {
        return absl::DataLossError(
            absl::StrCat("the lump at unit ", first - origin_, " ", fault));
      }
    }
    size_t holders = 0;
    for (const Head* head : list_.shared_->heads) {
      if (head != nullptr && head->current.end() != 0) ++holders;
    }
    if (holders != current_lumps_) {
      return absl::DataLossError("a head's current lump is not in the table");
    }
    if (Units(free_units_) != list_.FreeUnits()) {
      return absl::DataLossError("the count of free units is wrong");
    }
    for (Slot list = 0; list < origin_ - 1; ++list) {
      if (const char* fault = CheckList(list)) {
        return absl::DataLossError(
            absl::StrCat("list ", list % kSlotsPerHead, " of head ",
                         list / kSlotsPerHead, " ", fault));
      }
    }
    if (unlisted_lumps_ != 0) {
      return absl::DataLossError("a free lump is on no list");
    }
    return absl::OkStatus();
  }

 private:
  // 0 if no lump starts at `first`.
  size_t SizeAt(Slot first) const {
    return list_.Size(list_.UnitOf(first))->value();
  }

  // The checks return what is wrong, or null.

  const char* CheckLump(Slot first) {
    const Word word = table_.Get(first);
    const size_t size = SizeAt(first);
    if (size == 0) return "has no mark on its first word, or no size";
    if (size > end_ - first) return "runs past the table";
    if (const char* fault = !word.marked() ? CheckCurrent(first, size)
                            : word.free()  ? CheckListed(first, size)
                                           : CheckBlock(first, size)) {
      return fault;
    }
    for (Slot slot = first + 1; slot < std::min(first + size, unused_);
         ++slot) {
      if (table_.Get(slot).marked()) return "has a marked interior unit";
      if (table_.IsFenced(slot)) return "has a fence inside it";
    }
    return CheckGrain(first, size);
  }

  const char* CheckBlock(Slot first, size_t size) const {
    const Word word = table_.Get(first);
    if (!word.starts_block() || word.multi()) return "has a wrong first word";
    return table_.IsFreeBefore(first + size) ? "is used but ends free"
                                             : nullptr;
  }

  const char* CheckListed(Slot first, size_t size) {
    free_units_ += size;
    ++unlisted_lumps_;
    if (!table_.Get(first).multi()) return nullptr;
    if (size < 2) return "is multi but has no second unit";
    const Word sized = std::bit_cast<Word>(Word::OfFreeSize(size));
    if (table_.Get(first + 1) != sized ||
        table_.Get(first + size - 1) != sized) {
      return "has a wrong second or last word";
    }
    return nullptr;
  }

  const char* CheckCurrent(Slot first, size_t size) {
    free_units_ += size;
    ++current_lumps_;
    if (table_.IsFenced(first)) return "is current but has a fence";
    if (table_.Get(first + size - 1) !=
        std::bit_cast<Word>(Word::OfFreeSize(0))) {
      return "is current but has a wrong last word";
    }
    return nullptr;
  }

  const char* CheckGrain(Slot first, size_t size) const {
    const size_t grain = list_.shared_->grain;
    if (grain == 0 || !list_.shared_->hard_grain) return nullptr;
    if ((first - origin_) % grain + size > grain) return "crosses the grain";
    if (list_.IsHardGrainBoundary(list_.UnitOf(first)) &&
        !table_.IsFenced(first)) {
      return "starts a grain but has no fence";
    }
    return nullptr;
  }

  const char* CheckList(Slot list) {
    const size_t size_class = list % kSlotsPerHead;
    if (size_class == 0 || size_class > Policy::ClassOf(Word::kUsedMark)) {
      return nullptr;
    }
    const Word sentinel = table_.Get(list);
    const Head* const head = list_.shared_->heads[list / kSlotsPerHead];
    if (head == nullptr) {
      return sentinel == Word() ? nullptr
                                : "was written before its head existed";
    }
    const bool occupied = head->occupancy.FirstFrom(size_class) == size_class;
    if (occupied != (sentinel.next() != list))
      return "disagrees with the bitmap";

    // A walk that checks each back link cannot enter a cycle.
    Slot prev = list;
    for (Slot first = sentinel.next(); first != list;) {
      if (first < origin_ || first >= end_) return "leaves the table";
      const Word word = table_.Get(first);
      if (!word.free()) return "holds a used unit";
      if (!LinksBackTo(word, prev)) return "has a wrong back link";
      if (Policy::ClassOf(table_.SizeAt(first, word)) != size_class) {
        return "holds a lump of another class";
      }
      --unlisted_lumps_;
      prev = first;
      first = word.next();
    }
    return LinksBackTo(sentinel, prev) ? nullptr : "has a wrong tail";
  }

  bool LinksBackTo(Word word, Slot prev) const {
    return word.prev() == prev && word.prev_fence() == table_.Get(prev).fence();
  }

  const BasicFreeList& list_;
  const Table table_;
  const Slot origin_;
  const Slot end_;
  const Slot unused_;
  size_t free_units_ = 0;
  size_t unlisted_lumps_ = 0;
  size_t current_lumps_ = 0;
};

}  // namespace unitheap

#endif  // UNITHEAP_FREELIST_GENERIC_FREE_LIST_CHECKER_H_
