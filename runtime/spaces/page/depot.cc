#include "runtime/spaces/page/depot.h"

#include <algorithm>

namespace unitheap {

Depot::Depot() = default;

bool Depot::Store(Pages size, std::span<const uint32_t> blocks, Pages most) {
  const LockGuard guard(lock_);
  uint16_t& count = counts_[size.value() - 1];
  if (count + blocks.size() > kDepth || stored_ + size * blocks.size() > most) {
    return false;
  }
  std::copy(blocks.begin(), blocks.end(),
            blocks_[size.value() - 1].data() + count);
  count = static_cast<uint16_t>(count + blocks.size());
  stored_ += size * blocks.size();
  return true;
}

size_t Depot::Fetch(Pages size, std::span<uint32_t> room) {
  const LockGuard guard(lock_);
  uint16_t& count = counts_[size.value() - 1];
  const size_t fetched = std::min<size_t>(count, room.size());
  count = static_cast<uint16_t>(count - fetched);
  std::copy_n(blocks_[size.value() - 1].data() + count, fetched, room.begin());
  stored_ -= size * fetched;
  return fetched;
}

}  // namespace unitheap
