// A zeroed byte for each chunk of a reservation.

#ifndef UNITHEAP_RUNTIME_PAGES_CHUNK_BYTES_H_
#define UNITHEAP_RUNTIME_PAGES_CHUNK_BYTES_H_

#include <cstring>
#include <memory>
#include <optional>
#include <utility>

#include "absl/status/statusor.h"
#include "runtime/base/metadata.h"
#include "runtime/base/page.h"
#include "runtime/os/mapping.h"

namespace unitheap {

// Many are a mapping, which is touched lazily. Few would waste most of its
// page.
class ChunkBytes {
 public:
  static absl::StatusOr<ChunkBytes> Create(VirtualMemory& os, Chunks chunks) {
    const Bytes size(chunks.value());
    ChunkBytes bytes;
    if (size < Bytes(kPageBytes)) bytes.few_.reset(metadata::Allocate(size));
    if (bytes.few_ != nullptr) {
      bytes.first_ = std::memset(bytes.few_.get(), 0, size.value());
      return bytes;
    }
    absl::StatusOr<Mapping> many = Mapping::ForTable(os, size);
    if (!many.ok()) return many.status();
    bytes.first_ = bytes.many_.emplace(*std::move(many)).range().data();
    return bytes;
  }

  template <typename T>
  T* as() const {
    static_assert(sizeof(T) == 1);
    return static_cast<T*>(first_);
  }

 private:
  struct Freer {
    void operator()(void* block) const { metadata::Free(block); }
  };

  void* first_ = nullptr;
  std::unique_ptr<void, Freer> few_;
  std::optional<Mapping> many_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_CHUNK_BYTES_H_
