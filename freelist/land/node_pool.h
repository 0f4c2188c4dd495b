// The memory for the nodes of a CBS.

#ifndef UNITHEAP_FREELIST_LAND_NODE_POOL_H_
#define UNITHEAP_FREELIST_LAND_NODE_POOL_H_

#include <cstddef>
#include <cstdint>
#include <span>

#include "freelist/quantity.h"

namespace unitheap {

enum class CbsForm : uint8_t;

// Hands out nodes of one size. Lands of any kind may share a pool, as long as
// one thread at a time uses them.
class NodePool {
 public:
  // A node holds many ranges. Later releases may change its size.
  static constexpr size_t kNodeBytes = 512;

  // Takes nodes from the C++ heap, and gives back those that pile up unused.
  NodePool() = default;

  // Cuts all its nodes from `memory`, which must outlive it.
  explicit NodePool(std::span<std::byte> memory);

  NodePool(const NodePool&) = delete;
  NodePool& operator=(const NodePool&) = delete;
  ~NodePool();

  // Gets `nodes` nodes now, counting those in use, and keeps that many from
  // here on. Returns false if there is not enough memory.
  [[nodiscard]] bool Reserve(size_t nodes);

  // Caps the nodes in use. Those already over the cap stay in use.
  void set_max_nodes(size_t nodes) { max_nodes_ = nodes; }

  size_t nodes_in_use() const { return in_use_; }

  // The memory of all nodes, in use or spare.
  Bytes held() const { return Bytes(kNodeBytes) * (in_use_ + spare_count_); }

 private:
  template <CbsForm kForm>
  friend class CbsTree;

  struct Spare {
    Spare* next;
  };

  // Returns whether `nodes` calls of Take() may follow. A tree asks first, so
  // that it never has to undo half a split.
  bool Prepare(size_t nodes);
  void* Take();
  void Give(void* node);

  bool Hold(size_t nodes);
  void PushSpare(void* node);
  void* PopSpare();

  const bool on_heap_ = true;
  Spare* spares_ = nullptr;
  size_t spare_count_ = 0;
  size_t in_use_ = 0;
  size_t reserved_ = 0;
  size_t max_nodes_ = SIZE_MAX;
};

}  // namespace unitheap

#endif  // UNITHEAP_FREELIST_LAND_NODE_POOL_H_
