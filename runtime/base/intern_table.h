// Numbers distinct strings of bytes from zero. It never calls malloc.

#ifndef UNITHEAP_RUNTIME_BASE_INTERN_TABLE_H_
#define UNITHEAP_RUNTIME_BASE_INTERN_TABLE_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "runtime/base/fallible_array.h"

namespace unitheap {

class InternTable {
 public:
  explicit InternTable(size_t most_keys) : entries_(most_keys) {}

  size_t size() const { return entries_.size(); }
  // Valid until the next Intern.
  std::string_view operator[](uint32_t id) const {
    const size_t first = id == 0 ? 0 : entries_[id - 1].end;
    return {bytes_.begin() + first, entries_[id].end - first};
  }

  std::optional<uint32_t> Find(std::string_view key) const;
  // Nothing if `key` is new, and the table is full or memory ran out.
  std::optional<uint32_t> Intern(std::string_view key);
  // For an empty table. False if memory ran out.
  [[nodiscard]] bool CopyFrom(const InternTable& other);

 private:
  static constexpr uint32_t kNone = UINT32_MAX;

  struct Entry {
    size_t end;  // In `bytes_`.
    uint32_t next;
  };

  uint32_t& BucketOf(std::string_view key) const;
  bool AddBuckets();

  FallibleArray<char> bytes_;
  FallibleArray<Entry> entries_;
  FallibleArray<uint32_t> buckets_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_BASE_INTERN_TABLE_H_
