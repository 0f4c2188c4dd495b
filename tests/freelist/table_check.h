// Drives a real table and the model side by side.

#ifndef UNITHEAP_TESTS_FREELIST_TABLE_CHECK_H_
#define UNITHEAP_TESTS_FREELIST_TABLE_CHECK_H_

#include <algorithm>
#include <functional>
#include <iterator>
#include <string>
#include <type_traits>
#include <vector>

#include "absl/strings/str_format.h"
#include "freelist/generic_free_list.h"
#include "tests/freelist/table_model.h"

namespace unitheap {

// The checks return what is wrong, or "".
template <typename Policy, typename Word>
class TableCheck {
 public:
  using List = BasicFreeList<Policy, Word>;
  static constexpr bool kFirstFit = std::is_same_v<Policy, FirstFit>;

  explicit TableCheck(const FreeListOptions& options)
      : model(options, kFirstFit) {
    lists_.push_back(*List::Create(options));
    while (lists_.size() < options.heads) {
      lists_.push_back(*lists_.back().Child(lists_.size()));
    }
  }

  std::string Step(const TableOp& op) {
    const TableOutcome got = ApplyToTable(op);
    if (got == model.Apply(op)) return "";
    return absl::StrFormat("operation %d on head %d (%d, %d) gave \"%s\"\n%s",
                           op.kind, op.head, op.unit, op.size,
                           ErrorText(got.error), lists_[op.head].DebugString());
  }

  // Compares everything that the table can be asked.
  std::string Compare() const {
    const List& parent = lists_[0];
    if (const absl::Status status = parent.Verify(); !status.ok()) {
      return status.ToString();
    }
    std::string arrangement(parent.units().value(), '-');
    Units free;
    parent.ForEachLump([&](const Lump& lump) {
      arrangement[lump.first.value()] =
          (lump.free ? "fF" : "uU")[lump.uncoalescable ? 1 : 0];
      if (lump.free) free += lump.size;
    });
    if (arrangement != model.Arrangement()) {
      return arrangement + " should be " + model.Arrangement();
    }
    if (free != parent.FreeUnits()) return "FreeUnits is wrong";
    for (size_t head = 0; head < lists_.size(); ++head) {
      if (!HeadAgrees(head)) return "wrong list: " + lists_[head].DebugString();
    }
    return "";
  }

  // `choose(n)` gives a number below n. About one operation in five is misuse.
  TableOp Choose(const std::function<size_t(size_t)>& choose) const {
    TableOp op{static_cast<TableOp::Kind>(choose(TableOp::kKinds)),
               choose(lists_.size())};
    if (op.kind == TableOp::kGrow && (model.units() > 5000 || choose(8) != 0)) {
      op.kind = TableOp::kFree;
    }
    if (op.kind == TableOp::kSplitBlock && choose(2) == 0) {
      op.kind = TableOp::kFree;
    }
    op.size = 1 + choose(size_t{1} << choose(9));
    op.unit = std::next(model.lumps().begin(),
                        static_cast<ptrdiff_t>(choose(model.lumps().size())))
                  ->first;
    if (op.kind == TableOp::kAllocAligned) op.unit = size_t{1} << choose(8);
    if (op.kind == TableOp::kGrow) return op;
    const size_t bad[] = {0,
                          choose(model.units()),
                          model.units(),
                          model.units() + 1,
                          (size_t{1} << 32) + 1,
                          SIZE_MAX};
    if (choose(8) == 0) op.unit = bad[choose(std::size(bad))];
    if (choose(12) == 0) op.size = bad[choose(std::size(bad))];
    return op;
  }

  TableOutcome ApplyToTable(const TableOp& op) {
    List& list = lists_[op.head];
    const Unit unit(op.unit);
    const Units size(op.size);
    switch (op.kind) {
      case TableOp::kAlloc:
        return Outcome(list.Alloc(size));
      case TableOp::kAllocAligned:
        return Outcome(list.AllocAligned(size, Units(op.unit)));
      case TableOp::kAllocAt:
        return Outcome(list.AllocAt(unit, size));
      case TableOp::kFree: {
        const TableOutcome foreseen = Outcome(list.PeekFree(unit));
        const TableOutcome freed = Outcome(list.Free(unit));
        return foreseen == freed ? freed : TableOutcome{Error::kCorrupt};
      }
      case TableOp::kResizeBlock:
        return {list.ResizeBlock(unit, size)};
      case TableOp::kSplitBlock:
        return {list.SplitBlock(unit, size)};
      case TableOp::kFence:
        return {list.SetUncoalescable(unit)};
      case TableOp::kUnfence:
        return {list.ClearUncoalescable(unit)};
      default:
        return {list.ResizeFreeList(list.units() + size).ok()
                    ? Error::kOk
                    : Error::kOutOfMemory};
    }
  }

  TableModel model;

 private:
  static TableOutcome Outcome(Result<Unit> unit) {
    if (!unit.ok()) return {unit.error()};
    return {Error::kOk, {unit->value()}};
  }
  static TableOutcome Outcome(Result<Freed> freed) {
    if (!freed.ok()) return {freed.error()};
    return {Error::kOk,
            {freed->size.value(), freed->merged_first.value(),
             freed->merged_size.value()}};
  }

  bool HeadAgrees(size_t head) const {
    const std::vector<size_t> expected = model.SearchOrder(head);
    Units largest;
    for (const size_t first : expected) {
      largest = std::max(largest, Units(model.lumps().at(first).size));
    }
    const List& list = lists_[head];
    std::vector<size_t> listed;
    list.ForEachFreeLump(
        [&](const Lump& lump) { listed.push_back(lump.first.value()); });
    return listed == expected && list.LargestFreeLump() == largest &&
           list.CouldAlloc(largest) == !expected.empty() &&
           !list.CouldAlloc(largest + Units(1));
  }

  std::vector<List> lists_;
};

}  // namespace unitheap

#endif  // UNITHEAP_TESTS_FREELIST_TABLE_CHECK_H_
