// Edits to the B+ tree of a CBS, which keep it balanced and its summaries
// exact. It knows nothing of merging ranges; cbs.cc does that.

#ifndef UNITHEAP_FREELIST_LAND_CBS_TREE_H_
#define UNITHEAP_FREELIST_LAND_CBS_TREE_H_

#include <cstddef>
#include <cstdint>
#include <new>

#include "absl/base/attributes.h"
#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "freelist/land/cbs.h"
#include "freelist/land/cbs_cursor.h"
#include "freelist/land/cbs_node.h"
#include "freelist/land/zones.h"

namespace unitheap {

// A view of the tree under a root. It has no state of its own.
template <CbsForm kForm>
class CbsTree {
 public:
  using Cursor = CbsCursor<kForm>;
  using Branch = typename Cursor::Branch;
  using Leaf = typename Cursor::Leaf;
  using Inner = typename Cursor::Inner;

  explicit CbsTree(internal::CbsRoot& root) : root_(root) {}

  // Gives an empty tree its first range. Returns false if there is no node.
  bool Plant(Range range) {
    if (!root_.pool->Prepare(1)) return false;
    Leaf* leaf = NewNode<Leaf>();
    leaf->Insert(0, CbsEntry::Of(range));
    root_.node = leaf;
    root_.range_count = 1;
    return true;
  }

  // Replaces the range at the cursor with one that sorts in the same place.
  ABSL_ATTRIBUTE_ALWAYS_INLINE void Replace(const Cursor& at, Range range) {
    const Branch before = Summary(at.leaf.item());
    at.leaf.item() = CbsEntry::Of(range);
    Propagate(at, before, Summary(at.leaf.item()));
  }

  // Adds a range just before or just after the cursor's, and leaves the cursor
  // on it. Returns false, with nothing changed, if there are too few nodes.
  ABSL_ATTRIBUTE_ALWAYS_INLINE bool Add(Cursor& at, Range range) {
    if (at.leaf.node->full() && !MakeRoom(at)) return false;
    if (at.leaf.item().limit < range.limit) ++at.leaf.slot;
    at.leaf.node->Insert(at.leaf.slot, CbsEntry::Of(range));
    ++root_.range_count;
    Propagate(at, Branch{}, Summary(at.leaf.item()));
    return true;
  }

  // Removes the range at the cursor, which is then spent. It needs no node.
  ABSL_ATTRIBUTE_ALWAYS_INLINE void Remove(const Cursor& at) {
    const Branch before = Summary(at.leaf.item());
    at.leaf.node->Erase(at.leaf.slot);
    --root_.range_count;
    Propagate(at, before, Branch{});
    if (IsUnderfull(at)) Rebalance(at);
  }

  // Replaces the range at the cursor, which is then spent, and the next one
  // with a range that covers both.
  ABSL_ATTRIBUTE_ALWAYS_INLINE void Join(Cursor& at, Range range) {
    if (at.leaf.slot + 1 == at.leaf.node->count)
      return JoinAcrossLeaves(at, range);
    at.leaf.node->Erase(at.leaf.slot + 1);
    --root_.range_count;
    Replace(at, range);
    if (IsUnderfull(at)) Rebalance(at);
  }

  size_t LargestSize() const {
    return root_.height == 0 ? static_cast<Leaf*>(root_.node)->LargestSize()
                             : static_cast<Inner*>(root_.node)->LargestSize();
  }

  // Gives every node back to the pool.
  void Clear() {
    if (root_.node != nullptr) FreeSubtree(root_.node, root_.height);
  }

  // Checks each node's fill and each branch's summary.
  absl::Status Verify() const {
    if (root_.node == nullptr) return absl::OkStatus();
    return VerifySubtree(root_.node, root_.height);
  }

 private:
  static constexpr bool kHasSizes = kForm != CbsForm::kPlain;
  static constexpr bool kHasZones = kForm == CbsForm::kZoned;

  // A sibling takes a full leaf's overflow only if it has this much room.
  static constexpr size_t kRoomToShare = 4;

  static_assert(sizeof(Leaf) <= NodePool::kNodeBytes);
  static_assert(sizeof(Inner) <= NodePool::kNodeBytes);

  template <typename Node>
  Node* NewNode() {
    return new (root_.pool->Take()) Node;
  }

  template <typename Node>
  static Node& Child(const Inner& parent, size_t slot) {
    return *static_cast<Node*>(parent.items[slot].child);
  }

  // ---- Summaries ------------------------------------------------------------

  // What one item adds to the summary of its node.
  static const Branch& Summary(const Branch& branch) { return branch; }
  Branch Summary(const CbsEntry& entry) const {
    Branch summary{};
    if constexpr (kHasSizes) summary.size = entry.size;
    if constexpr (kHasZones) {
      summary.zones = ZonesOf(entry.range(), root_.zone_shift);
    }
    return summary;
  }

  template <typename Node>
  uint64_t ZonesIn(const Node& node) const {
    uint64_t zones = 0;
    for (size_t slot = 0; slot < node.count; ++slot) {
      zones |= Summary(node.items[slot]).zones;
    }
    return zones;
  }

  template <typename Node>
  Branch BranchTo(Node& node) const {
    Branch branch{};
    branch.child = &node;
    branch.limit = node.limit();
    if constexpr (kHasSizes) branch.size = node.LargestSize();
    if constexpr (kHasZones) branch.zones = ZonesIn(node);
    return branch;
  }

  // Updates `branch` after the item at `step`, in its child, went from `before`
  // to `after`. It reads the other items only if the summary may have shrunk.
  template <typename Step>
  ABSL_ATTRIBUTE_ALWAYS_INLINE void Refresh(Branch& branch, const Step& step,
                                            size_t passed_bound,
                                            const Branch& before,
                                            const Branch& after) const {
    branch.limit = step.node->limit();
    if constexpr (kHasSizes) {
      if (after.size >= branch.size) {
        branch.size = after.size;
      } else if (before.size == branch.size) {
        const size_t first_slot = after.size >= passed_bound ? step.slot : 0;
        branch.size = step.node->LargestSize(first_slot, branch.size);
      }
    }
    if constexpr (kHasZones) {
      const bool lost_a_zone = (before.zones & ~after.zones) != 0;
      branch.zones =
          lost_a_zone ? ZonesIn(*step.node) : branch.zones | after.zones;
    }
  }

  // Carries a change in the cursor's leaf up, as far as it makes a difference.
  ABSL_ATTRIBUTE_ALWAYS_INLINE void Propagate(const Cursor& at,
                                              const Branch& before,
                                              const Branch& after) const {
    if (at.height == 0) return;
    Branch& branch = at.above[0].item();
    const Branch old = branch;
    Refresh(branch, at.leaf, at.passed_bound, before, after);
    if (at.height > 1 && branch != old) PropagateAbove(at, old);
  }

  // Goes on from the leaf's branch, which was `before`.
  ABSL_ATTRIBUTE_NOINLINE void PropagateAbove(const Cursor& at,
                                              Branch before) const {
    for (size_t level = 1; level < at.height; ++level) {
      const auto& below = at.above[level - 1];
      Branch& branch = at.above[level].item();
      const Branch old = branch;
      Refresh(branch, below, at.passed_bound, before, below.item());
      if (branch == old) return;
      before = old;
    }
  }

  // ---- Balance --------------------------------------------------------------
  // Moving items between siblings leaves their parent's own summary as it was.

  static bool IsUnderfull(const Cursor& at) {
    return at.leaf.node->count < (at.height > 0 ? Leaf::kMinimum : 1);
  }

  ABSL_ATTRIBUTE_NOINLINE void JoinAcrossLeaves(Cursor& at, Range range) {
    Replace(at, range);
    at.template Advance<From::kLow>(kAnyItem);
    Remove(at);
  }

  // Shares the items of the children at `slot` and `slot + 1` equally.
  template <typename Node>
  void EvenOut(Inner& parent, size_t slot) {
    Node& low = Child<Node>(parent, slot);
    Node& high = Child<Node>(parent, slot + 1);
    low.TradeWith(high, (low.count + high.count) / 2);
    parent.items[slot] = BranchTo(low);
    parent.items[slot + 1] = BranchTo(high);
  }

  template <typename Node>
  void Split(Inner& parent, size_t slot) {
    Branch branch{};
    branch.child = NewNode<Node>();
    parent.Insert(slot + 1, branch);
    EvenOut<Node>(parent, slot);
  }

  // Brings the child at `slot` back to its minimum, from its emptier sibling.
  template <typename Node>
  void Refill(Inner& parent, size_t slot) {
    slot = std::min(slot, EmptierSibling<Node>(parent, slot));
    Node& low = Child<Node>(parent, slot);
    Node& high = Child<Node>(parent, slot + 1);
    if (low.count + high.count > Node::kCapacity) {
      EvenOut<Node>(parent, slot);
      return;
    }
    low.TradeWith(high, low.count + high.count);
    parent.items[slot] = BranchTo(low);
    parent.Erase(slot + 1);
    root_.pool->Give(&high);
  }

  template <typename Node>
  static size_t EmptierSibling(const Inner& parent, size_t slot) {
    if (slot == 0) return 1;
    if (slot + 1 == parent.count) return slot - 1;
    const bool lower_is_emptier = Child<Node>(parent, slot - 1).count <=
                                  Child<Node>(parent, slot + 1).count;
    return lower_is_emptier ? slot - 1 : slot + 1;
  }

  // Makes room in the cursor's full leaf, and keeps the cursor on its range.
  // Trying a sibling first keeps leaves well filled, whatever the order of the
  // inserts; splits alone would leave them half empty after ascending ones.
  ABSL_ATTRIBUTE_NOINLINE bool MakeRoom(Cursor& at) {
    const uintptr_t key = at.leaf.item().limit;
    if (!ShareWithSibling(at) && !SplitPath(at, key)) return false;
    at.Seek(root_, key);
    return true;
  }

  bool ShareWithSibling(const Cursor& at) {
    if (at.height == 0) return false;
    const auto [parent, slot] = at.above[0];
    const size_t sibling = EmptierSibling<Leaf>(*parent, slot);
    if (Child<Leaf>(*parent, sibling).count + kRoomToShare > Leaf::kCapacity) {
      return false;
    }
    EvenOut<Leaf>(*parent, std::min(slot, sibling));
    return true;
  }

  // Splits the leaf and the full nodes directly above it, from the top down.
  bool SplitPath(Cursor& at, uintptr_t key) {
    size_t level = 0;
    while (level < at.height && at.above[level].node->full()) ++level;
    const bool root_is_full = level == at.height;
    if (!root_.pool->Prepare(level + (root_is_full ? 2 : 1))) return false;
    if (root_is_full) {
      Branch branch{};
      branch.child = root_.node;
      Inner* root = NewNode<Inner>();
      root->Insert(0, branch);
      root_.node = root;
      ++root_.height;
      at.above[level] = {root, 0};
    }
    for (; level > 0; --level) {
      Split<Inner>(*at.above[level].node, at.above[level].slot);
      at.Seek(root_, key);
    }
    Split<Leaf>(*at.above[0].node, at.above[0].slot);
    return true;
  }

  // Mends the cursor's underfull leaf, and whatever that leaves underfull.
  ABSL_ATTRIBUTE_NOINLINE void Rebalance(const Cursor& at) {
    if (at.height == 0) {
      root_.pool->Give(root_.node);
      root_.node = nullptr;
      return;
    }
    Refill<Leaf>(*at.above[0].node, at.above[0].slot);
    for (size_t level = 1; level < at.height; ++level) {
      if (at.above[level - 1].node->count >= Inner::kMinimum) return;
      Refill<Inner>(*at.above[level].node, at.above[level].slot);
    }
    Inner* root = static_cast<Inner*>(root_.node);
    if (root->count == 1) {
      root_.node = root->items[0].child;
      --root_.height;
      root_.pool->Give(root);
    }
  }

  // ---- Whole-tree walks, which recurse only as deep as the tree is tall -----

  void FreeSubtree(void* node, size_t height) {
    if (height > 0) {
      const Inner& inner = *static_cast<Inner*>(node);
      for (size_t slot = 0; slot < inner.count; ++slot) {
        FreeSubtree(inner.items[slot].child, height - 1);
      }
    }
    root_.pool->Give(node);
  }

  template <typename Node>
  bool IsWellFilled(const Node& node, size_t root_minimum) const {
    const size_t minimum = &node == root_.node ? root_minimum : Node::kMinimum;
    return minimum <= node.count && node.count <= Node::kCapacity;
  }

  absl::Status VerifySubtree(void* node, size_t height) const {
    const auto fault = [&](const char* what) {
      return absl::InternalError(
          absl::StrCat("cbs: a node at height ", height, " has ", what));
    };
    if (height == 0) {
      return IsWellFilled(*static_cast<Leaf*>(node), 1)
                 ? absl::OkStatus()
                 : fault("too few or too many ranges");
    }
    const Inner& inner = *static_cast<Inner*>(node);
    if (!IsWellFilled(inner, 2)) return fault("too few or too many branches");
    for (size_t slot = 0; slot < inner.count; ++slot) {
      absl::Status status = VerifySubtree(inner.items[slot].child, height - 1);
      if (!status.ok()) return status;
      const Branch exact = height == 1 ? BranchTo(Child<Leaf>(inner, slot))
                                       : BranchTo(Child<Inner>(inner, slot));
      if (inner.items[slot] != exact) return fault("a wrong summary");
    }
    return absl::OkStatus();
  }

  internal::CbsRoot& root_;
};

}  // namespace unitheap

#endif  // UNITHEAP_FREELIST_LAND_CBS_TREE_H_
