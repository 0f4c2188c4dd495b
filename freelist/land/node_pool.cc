#include "freelist/land/node_pool.h"

#include <algorithm>
#include <memory>
#include <new>

namespace unitheap {
namespace {

// Enough that a tree of steady size stays off the C++ heap.
constexpr size_t SparesToKeep(size_t in_use) { return 16 + in_use / 16; }

}  // namespace

NodePool::NodePool(std::span<std::byte> memory) : on_heap_(false) {
  void* start = memory.data();
  size_t bytes = memory.size();
  if (std::align(alignof(Spare), kNodeBytes, start, bytes) == nullptr) return;
  for (size_t node = bytes / kNodeBytes; node-- > 0;) {
    PushSpare(static_cast<std::byte*>(start) + node * kNodeBytes);
  }
}

NodePool::~NodePool() {
  while (on_heap_ && spare_count_ > 0) ::operator delete(PopSpare());
}

bool NodePool::Reserve(size_t nodes) {
  if (nodes > PTRDIFF_MAX / kNodeBytes) return false;
  const size_t spares_before = spare_count_;
  if (!Hold(nodes)) {
    while (spare_count_ > spares_before) ::operator delete(PopSpare());
    return false;
  }
  reserved_ = nodes;
  return true;
}

bool NodePool::Prepare(size_t nodes) {
  return in_use_ + nodes <= max_nodes_ && Hold(in_use_ + nodes);
}

void* NodePool::Take() {
  ++in_use_;
  return PopSpare();
}

void NodePool::Give(void* node) {
  --in_use_;
  PushSpare(node);
  const size_t keep = std::max(reserved_, in_use_ + SparesToKeep(in_use_));
  while (on_heap_ && in_use_ + spare_count_ > keep) {
    ::operator delete(PopSpare());
  }
}

bool NodePool::Hold(size_t nodes) {
  while (in_use_ + spare_count_ < nodes) {
    void* node = on_heap_ ? ::operator new(kNodeBytes, std::nothrow) : nullptr;
    if (node == nullptr) return false;
    PushSpare(node);
  }
  return true;
}

void NodePool::PushSpare(void* node) {
  spares_ = new (node) Spare{spares_};
  ++spare_count_;
}

void* NodePool::PopSpare() {
  Spare* spare = spares_;
  spares_ = spare->next;
  --spare_count_;
  return spare;
}

}  // namespace unitheap
