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
    for (Slot first = origin_; first < end_;
         first += table_.SizeAt(first, table_.Get(first))) {
      if (const char* fault = CheckLump(first)) {
        return absl::DataLossError(
            absl::StrCat("the lump at unit ", first - origin_, " ", fault));
      }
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
  // The checks return what is wrong, or null.

  const char* CheckLump(Slot first) {
    const Word word = table_.Get(first);
    if (!word.starts_lump()) return "has no mark on its first word";
    if (word.free() == word.starts_block()) return "is both used and free";
    const size_t size = table_.SizeAt(first, word);
    if (word.multi() && size < 2) return "is multi but has no second unit";
    if (size > end_ - first) return "runs past the table";
    if (!word.free() && word.size() != size) return "has two different sizes";
    if (word.multi()) {
      for (const Slot slot : {first + 1, first + size - 1}) {
        if (table_.Get(slot) !=
            std::bit_cast<Word>(Word::SizedBits(size, word.free()))) {
          return "has a wrong second or last word";
        }
      }
    }
    for (Slot slot = first + 1; slot < std::min(first + size, unused_);
         ++slot) {
      if (table_.Get(slot).starts_lump()) return "has a marked interior unit";
      if (table_.IsFenced(slot, table_.Get(slot)))
        return "has a fence inside it";
    }
    if (word.free()) {
      free_units_ += size;
      ++unlisted_lumps_;
    }
    return CheckGrain(first, size);
  }

  const char* CheckGrain(Slot first, size_t size) const {
    const size_t grain = list_.shared_->grain;
    if (grain == 0 || !list_.shared_->hard_grain) return nullptr;
    if ((first - origin_) % grain + size > grain) return "crosses the grain";
    if (list_.IsHardGrainBoundary(list_.UnitOf(first)) &&
        !table_.IsFenced(first, table_.Get(first))) {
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
    const bool empty = sentinel == Word() || sentinel.next() == list;
    const auto& occupancy =
        list_.shared_->heads[list / kSlotsPerHead].occupancy;
    if (empty == (occupancy.FirstFrom(size_class) == size_class)) {
      return "disagrees with the bitmap";
    }
    if (sentinel == Word()) return nullptr;  // The head was never opened.

    // A walk that checks each back link cannot enter a cycle.
    Slot prev = list;
    for (Slot first = sentinel.next(); first != list;) {
      if (first < origin_ || first >= end_) return "leaves the table";
      const Word word = table_.Get(first);
      if (!word.free()) return "holds a used unit";
      if (word.prev() != prev) return "has a wrong back link";
      if (Policy::ClassOf(table_.SizeAt(first, word)) != size_class) {
        return "holds a lump of another class";
      }
      --unlisted_lumps_;
      prev = first;
      first = word.next();
    }
    return sentinel.prev() == prev ? nullptr : "has a wrong tail";
  }

  const BasicFreeList& list_;
  const Table table_;
  const Slot origin_;
  const Slot end_;
  const Slot unused_;
  size_t free_units_ = 0;
  size_t unlisted_lumps_ = 0;
};

}  // namespace unitheap

#endif  // UNITHEAP_FREELIST_GENERIC_FREE_LIST_CHECKER_H_
