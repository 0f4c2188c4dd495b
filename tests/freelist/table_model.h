// An independent model of the unit table: a sorted map of lumps.

#ifndef UNITHEAP_TESTS_FREELIST_TABLE_MODEL_H_
#define UNITHEAP_TESTS_FREELIST_TABLE_MODEL_H_

#include <cstddef>
#include <map>
#include <string>
#include <vector>

#include "freelist/generic_free_list.h"

namespace unitheap {

struct TableOp {
  enum Kind {
    kAlloc,
    kAllocAligned,  // `unit` is the alignment.
    kAllocAt,
    kFree,
    kResizeBlock,
    kSplitBlock,
    kFence,
    kUnfence,
    kGrow,  // By `size`.
    kKinds
  };
  Kind kind;
  size_t head = 0;
  size_t unit = 0;
  size_t size = 0;
};

// The error, then the numbers that a successful operation returns.
struct TableOutcome {
  bool operator==(const TableOutcome&) const = default;
  Error error = Error::kOk;
  std::vector<size_t> values{};
};

class TableModel {
 public:
  struct Entry {
    size_t size = 0;
    bool free = false;
    bool fenced = false;
    size_t head = 0;   // Of a free lump.
    size_t stamp = 0;  // A later one is nearer the front of its list.
  };

  TableModel(const FreeListOptions& options, bool first_fit);

  TableOutcome Apply(const TableOp& op);

  // A head's free lumps in the order of a search: by class, then newest first.
  std::vector<size_t> SearchOrder(size_t head) const;

  size_t units() const { return units_; }
  const std::map<size_t, Entry>& lumps() const { return lumps_; }
  // One character for each unit, equal for equal lumps and fences.
  std::string Arrangement() const;

 private:
  // The smallest size that shares a list with `size`.
  size_t ClassFloor(size_t size) const;
  TableOutcome Search(size_t head, size_t size, size_t alignment);
  TableOutcome ChangeLump(const TableOp& op);
  TableOutcome ChangeBlock(const TableOp& op);
  TableOutcome Free(size_t head, size_t first);
  Error Resize(size_t head, size_t first, size_t size);
  void Grow(size_t head, size_t extra);
  Error CheckSize(size_t size) const;
  void Split(size_t first, size_t size);
  void Carve(size_t head, size_t first, size_t size);
  void MoveToFront(size_t head, size_t first);
  bool IsHardBoundary(size_t unit) const;

  std::map<size_t, Entry> lumps_;
  size_t units_ = 0;
  size_t grain_;
  bool hard_grain_;
  bool first_fit_;
  size_t clock_ = 0;
};

}  // namespace unitheap

#endif  // UNITHEAP_TESTS_FREELIST_TABLE_MODEL_H_
