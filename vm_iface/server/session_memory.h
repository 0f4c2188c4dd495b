#ifndef UNITHEAP_VM_IFACE_SERVER_SESSION_MEMORY_H_
#define UNITHEAP_VM_IFACE_SERVER_SESSION_MEMORY_H_

#include <malloc.h>
#include <nghttp2/nghttp2.h>

#include <cstddef>
#include <cstdlib>
#include <cstring>

namespace unitheap::server {

// The allocator of one nghttp2 session. Whatever frames a client sends, the
// session fails rather than hold more than kMaxBytes.
class SessionMemory {
 public:
  static constexpr size_t kMaxBytes = size_t{256} << 10;

  nghttp2_mem Hooks() { return {this, Malloc, Free, Calloc, Realloc}; }

 private:
  // What malloc keeps beside a block.
  static constexpr size_t kOverheadBytes = 16;

  static size_t CostOf(void* block) {
    return block == nullptr ? 0 : malloc_usable_size(block) + kOverheadBytes;
  }

  static size_t& HeldBy(void* self) {
    return static_cast<SessionMemory*>(self)->held_;
  }

  static void* Realloc(void* block, size_t bytes, void* self) {
    const size_t others = HeldBy(self) - CostOf(block);
    if (bytes > kMaxBytes || others + bytes > kMaxBytes) return nullptr;
    void* const resized = std::realloc(block, bytes == 0 ? 1 : bytes);
    if (resized != nullptr) HeldBy(self) = others + CostOf(resized);
    return resized;
  }

  static void* Malloc(size_t bytes, void* self) {
    return Realloc(nullptr, bytes, self);
  }

  static void* Calloc(size_t count, size_t bytes, void* self) {
    if (__builtin_mul_overflow(count, bytes, &bytes)) return nullptr;
    void* const block = Malloc(bytes, self);
    return block == nullptr ? nullptr : std::memset(block, 0, bytes);
  }

  static void Free(void* block, void* self) {
    HeldBy(self) -= CostOf(block);
    std::free(block);
  }

  size_t held_ = 0;
};

}  // namespace unitheap::server

#endif  // UNITHEAP_VM_IFACE_SERVER_SESSION_MEMORY_H_
