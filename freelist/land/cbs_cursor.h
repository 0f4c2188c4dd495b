// A position in a CBS, and the searches that move it.

#ifndef UNITHEAP_FREELIST_LAND_CBS_CURSOR_H_
#define UNITHEAP_FREELIST_LAND_CBS_CURSOR_H_

#include <cstddef>
#include <cstdint>

#include "freelist/land/cbs.h"
#include "freelist/land/cbs_node.h"

namespace unitheap {

// The path from the root to one range. Nodes have no links upward or sideways,
// so this is the only way back up. The tree must not be empty.
//
// A search takes a predicate, which it asks of branches and of entries. It must
// hold for a branch if it holds for any entry under it.
template <CbsForm kForm>
struct CbsCursor {
  using Branch = CbsBranch<kForm>;
  using Leaf = CbsNode<CbsEntry>;
  using Inner = CbsNode<Branch>;

  // A tree this tall would have more nodes than an address space can hold.
  static constexpr size_t kMaxHeight = 24;

  template <typename Node>
  struct Step {
    Node* node;
    size_t slot;

    auto& item() const { return node->items[slot]; }

    // Moves on from `slot` to an item that is wanted. A slot beyond either end
    // of the node is, being unsigned, at least its count.
    template <From kFrom, typename Predicate>
    bool Scan(Predicate wanted) {
      for (size_t i = slot; i < node->count; i += kStride<kFrom>) {
        if (wanted(node->items[i])) {
          slot = i;
          return true;
        }
      }
      return false;
    }

    template <From kFrom>
    void Enter(void* child) {
      node = static_cast<Node*>(child);
      slot = kFrom == From::kLow ? 0 : node->count - 1;
    }

    // Enters a node that is known to have a wanted item, and moves to it.
    template <From kFrom, typename Predicate>
    void Find(void* child, Predicate wanted) {
      Enter<kFrom>(child);
      if constexpr (kFrom == From::kLow) {
        slot = node->FirstOf(wanted);
      } else {
        Scan<kFrom>(wanted);
      }
    }
  };

  template <From kFrom>
  static constexpr size_t kStride = kFrom == From::kLow ? 1 : SIZE_MAX;

  Range range() const { return leaf.item().range(); }

  // Goes to the first range whose limit is at least `key`, or else the last.
  void Seek(const internal::CbsRoot& root, uintptr_t key) {
    void* node = root.node;
    height = root.height;
    for (size_t level = height; level-- > 0;) {
      Inner* inner = static_cast<Inner*>(node);
      above[level] = {inner, inner->Seek(key)};
      node = above[level].item().child;
      Prefetch(node);
    }
    leaf.node = static_cast<Leaf*>(node);
    leaf.slot = leaf.node->Seek(key);
  }

  // Goes to the first range from one end that is wanted, if there is one. The
  // predicate must be exact: true of a branch only if true of an entry below.
  template <From kFrom, typename Predicate>
  bool Descend(const internal::CbsRoot& root, Predicate wanted) {
    height = root.height;
    if (height == 0) {
      leaf.template Enter<kFrom>(root.node);
      return leaf.template Scan<kFrom>(wanted);
    }
    size_t level = height - 1;
    above[level].template Enter<kFrom>(root.node);
    if (!above[level].template Scan<kFrom>(wanted)) return false;
    for (; level > 0; --level) {
      above[level - 1].template Find<kFrom>(above[level].item().child, wanted);
    }
    Prefetch(above[0].item().child);
    leaf.template Find<kFrom>(above[0].item().child, wanted);
    return true;
  }

  // Goes to the next range, away from the end `kFrom`, that is wanted. If there
  // is none, it returns false and the cursor is spent.
  template <From kFrom, typename Predicate>
  bool Advance(Predicate wanted) {
    leaf.slot += kStride<kFrom>;
    while (!leaf.template Scan<kFrom>(wanted)) {
      if (!AdvanceLeaf<kFrom>(wanted)) return false;
    }
    return true;
  }

  // The range after this one, or an empty range.
  Range PeekNext() const {
    if (leaf.slot + 1 < leaf.node->count) {
      return leaf.node->items[leaf.slot + 1].range();
    }
    for (size_t level = 0; level < height; ++level) {
      const auto [inner, slot] = above[level];
      if (slot + 1 == inner->count) continue;
      void* node = inner->items[slot + 1].child;
      while (level-- > 0) node = static_cast<Inner*>(node)->items[0].child;
      return static_cast<Leaf*>(node)->items[0].range();
    }
    return Range{};
  }

  // A tall tree has outgrown the near caches. Asking for all of a node's lines
  // at once then costs one miss, where a scan would meet several in a row.
  void Prefetch(const void* node) const {
    constexpr size_t kLineBytes = 64;
    if (height < 3) return;
#pragma GCC unroll 8
    for (size_t at = kLineBytes; at <= NodePool::kNodeBytes; at += kLineBytes) {
      __builtin_prefetch(static_cast<const char*>(node) + at - 1);
    }
  }

  // Enters the next leaf whose branches are all wanted.
  template <From kFrom, typename Predicate>
  bool AdvanceLeaf(Predicate wanted) {
    if (height == 0) return false;
    size_t level = 0;
    above[0].slot += kStride<kFrom>;
    for (;;) {
      if (!above[level].template Scan<kFrom>(wanted)) {
        if (++level == height) return false;
        above[level].slot += kStride<kFrom>;
      } else if (level > 0) {
        above[level - 1].template Enter<kFrom>(above[level].item().child);
        --level;
      } else {
        leaf.template Enter<kFrom>(above[0].item().child);
        return true;
      }
    }
  }

  Step<Leaf> leaf;
  size_t height;
  // No range before the cursor is larger. First fit knows this for free.
  size_t passed_bound = SIZE_MAX;
  Step<Inner> above[kMaxHeight];  // above[0] is the leaf's parent.
};

// Predicates for a cursor.
inline constexpr auto kAnyItem = [](const auto&) { return true; };

inline auto AtLeast(Bytes size) {
  return [size](const auto& item) { return item.size >= size.value(); };
}

}  // namespace unitheap

#endif  // UNITHEAP_FREELIST_LAND_CBS_CURSOR_H_
