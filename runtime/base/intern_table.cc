#include "runtime/base/intern_table.h"

#include <algorithm>
#include <functional>
#include <utility>

namespace unitheap {

std::optional<uint32_t> InternTable::Find(std::string_view key) const {
  if (buckets_.empty()) return std::nullopt;
  for (uint32_t id = BucketOf(key); id != kNone; id = entries_[id].next) {
    if ((*this)[id] == key) return id;
  }
  return std::nullopt;
}

std::optional<uint32_t> InternTable::Intern(std::string_view key) {
  if (const std::optional<uint32_t> known = Find(key)) return known;
  if (size() == buckets_.size() && !AddBuckets()) return std::nullopt;
  uint32_t& bucket = BucketOf(key);
  const size_t end = bytes_.size() + key.size();
  if (!bytes_.Reserve(end) || !entries_.Push({end, bucket})) {
    return std::nullopt;
  }
  bytes_.SetEnd(std::copy(key.begin(), key.end(), bytes_.end()));
  return bucket = static_cast<uint32_t>(size() - 1);
}

bool InternTable::CopyFrom(const InternTable& other) {
  return bytes_.Append(other.bytes_) && entries_.Append(other.entries_) &&
         buckets_.Append(other.buckets_);
}

uint32_t& InternTable::BucketOf(std::string_view key) const {
  return buckets_[std::hash<std::string_view>()(key) & (buckets_.size() - 1)];
}

bool InternTable::AddBuckets() {
  const size_t count = std::max<size_t>(2 * buckets_.size(), 64);
  if (!buckets_.Reserve(count)) return false;
  buckets_.SetEnd(std::fill_n(buckets_.begin(), count, kNone));
  for (uint32_t id = 0; id < size(); ++id) {
    entries_[id].next = std::exchange(BucketOf((*this)[id]), id);
  }
  return true;
}

}  // namespace unitheap
