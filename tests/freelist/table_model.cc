#include "tests/freelist/table_model.h"

#include <algorithm>
#include <bit>
#include <iterator>
#include <optional>
#include <utility>

namespace unitheap {

TableModel::TableModel(const FreeListOptions& options, bool first_fit)
    : grain_(options.grain.value_or(Units(SIZE_MAX)).value()),
      hard_grain_(options.hard_grain),
      first_fit_(first_fit) {
  Grow(0, options.units.value());
}

TableOutcome TableModel::Apply(const TableOp& op) {
  switch (op.kind) {
    case TableOp::kAlloc:
      return Search(op.head, op.size, 1);
    case TableOp::kAllocAligned:
      return Search(op.head, op.size, op.unit);
    case TableOp::kGrow:
      Grow(op.head, op.size);
      return {};
    default:
      if (op.unit >= units_) return {Error::kOutOfRange};
      if (!lumps_.contains(op.unit)) return {Error::kNotABlock};
      return ChangeLump(op);
  }
}

size_t TableModel::ClassFloor(size_t size) const {
  if (first_fit_) return 0;
  size_t step = 1;
  while (size / step >= 64) step *= 2;
  return size / step * step;
}

std::vector<size_t> TableModel::SearchOrder(size_t head) const {
  std::vector<size_t> order;
  for (const auto& [first, lump] : lumps_) {
    if (lump.free && lump.head == head) order.push_back(first);
  }
  std::ranges::sort(order, {}, [&](size_t first) {
    const Entry& lump = lumps_.at(first);
    return std::pair(ClassFloor(lump.size), clock_ - lump.stamp);
  });
  return order;
}

// Takes the first lump whose whole class fits, or else the first that fits.
TableOutcome TableModel::Search(size_t head, size_t size, size_t alignment) {
  if (CheckSize(size) != Error::kOk) return {CheckSize(size)};
  if (!std::has_single_bit(alignment) || alignment > size_t{1} << 32) {
    return {Error::kMisaligned};
  }
  const auto aligned = [&](size_t unit) {
    return (unit + alignment - 1) / alignment * alignment;
  };
  std::optional<size_t> best;
  for (const size_t first : SearchOrder(head)) {
    const size_t lump_size = lumps_[first].size;
    if (ClassFloor(lump_size) >= size + alignment - 1) {
      best = first;
      break;
    }
    if (!best && aligned(first) + size <= first + lump_size) best = first;
  }
  if (!best) return {Error::kNoFit};
  const size_t unit = aligned(*best);
  if (unit != *best) {
    Split(*best, unit - *best);
    MoveToFront(head, *best);
  }
  Carve(head, unit, size);
  return {Error::kOk, {unit}};
}

TableOutcome TableModel::ChangeLump(const TableOp& op) {
  Entry& lump = lumps_[op.unit];
  switch (op.kind) {
    case TableOp::kFence:
    case TableOp::kUnfence:
      lump.fenced = op.kind == TableOp::kFence || IsHardBoundary(op.unit);
      return {};
    case TableOp::kAllocAt:
      if (CheckSize(op.size) != Error::kOk) return {CheckSize(op.size)};
      if (!lump.free || lump.size < op.size) return {Error::kNoFit};
      Carve(op.head, op.unit, op.size);
      return {Error::kOk, {op.unit}};
    default:
      return lump.free ? TableOutcome{Error::kAlreadyFree} : ChangeBlock(op);
  }
}

TableOutcome TableModel::ChangeBlock(const TableOp& op) {
  if (op.kind == TableOp::kFree) return Free(op.head, op.unit);
  if (CheckSize(op.size) != Error::kOk) return {CheckSize(op.size)};
  if (op.kind == TableOp::kResizeBlock) {
    return {Resize(op.head, op.unit, op.size)};
  }
  if (op.size >= lumps_[op.unit].size) return {Error::kTooLarge};
  Split(op.unit, op.size);
  return {};
}

TableOutcome TableModel::Free(size_t head, size_t first) {
  auto lump = lumps_.find(first);
  const size_t size = lump->second.size;
  lump->second.free = true;
  const auto merge_into_left = [&](auto right) {
    if (right == lumps_.begin() || right == lumps_.end()) return false;
    Entry& left = std::prev(right)->second;
    if (!left.free || !right->second.free || right->second.fenced) return false;
    left.size += right->second.size;
    lumps_.erase(right);
    return true;
  };
  merge_into_left(std::next(lump));
  if (merge_into_left(lump)) lump = std::prev(lumps_.upper_bound(first));
  MoveToFront(head, lump->first);
  return {Error::kOk, {size, lump->first, lump->second.size}};
}

Error TableModel::Resize(size_t head, size_t first, size_t size) {
  const size_t old_size = lumps_[first].size;
  if (size < old_size) {
    Split(first, size);
    Free(head, first + size);
  } else if (size > old_size) {
    const auto right = lumps_.find(first + old_size);
    if (right == lumps_.end() || !right->second.free || right->second.fenced ||
        old_size + right->second.size < size) {
      return Error::kNoFit;
    }
    Carve(head, right->first, size - old_size);
    lumps_.erase(right);
    lumps_[first].size = size;
  }
  return Error::kOk;
}

void TableModel::Grow(size_t head, size_t extra) {
  const size_t old_units = units_;
  units_ += extra;
  size_t size = 0;
  for (size_t unit = units_; unit-- > old_units;) {
    ++size;
    if (unit % grain_ == 0) {
      lumps_[unit] = {size, true, IsHardBoundary(unit), head, ++clock_};
      size = 0;
    }
  }
  if (size != 0) {
    lumps_[old_units] = {size};
    Free(head, old_units);
  }
}

Error TableModel::CheckSize(size_t size) const {
  if (size == 0) return Error::kZeroSize;
  return size > units_ ? Error::kTooLarge : Error::kOk;
}

void TableModel::Split(size_t first, size_t size) {
  Entry& lump = lumps_[first];
  lumps_[first + size] = {lump.size - size, lump.free};
  lump.size = size;
}

void TableModel::Carve(size_t head, size_t first, size_t size) {
  if (size < lumps_[first].size) {
    Split(first, size);
    MoveToFront(head, first + size);
  }
  lumps_[first].free = false;
}

void TableModel::MoveToFront(size_t head, size_t first) {
  lumps_[first].head = head;
  lumps_[first].stamp = ++clock_;
}

bool TableModel::IsHardBoundary(size_t unit) const {
  return hard_grain_ && unit != 0 && unit % grain_ == 0;
}

std::string TableModel::Arrangement() const {
  std::string text(units_, '-');
  for (const auto& [first, lump] : lumps_) {
    text[first] = (lump.free ? "fF" : "uU")[lump.fenced ? 1 : 0];
  }
  return text;
}

}  // namespace unitheap
