#include "examples/node/array_buffers.h"

#include <node.h>
#include <v8-array-buffer.h>

#include <cstddef>

namespace unitheap_v8 {
namespace {

uh_malloc_heap* buffers = nullptr;

class BufferAllocator final : public v8::ArrayBuffer::Allocator {
 public:
  void* Allocate(size_t bytes) override { return uh_calloc(buffers, 1, bytes); }
  void* AllocateUninitialized(size_t bytes) override {
    return uh_malloc(buffers, bytes);
  }
  void Free(void* data, size_t /*bytes*/) override { uh_free(buffers, data); }
};

}  // namespace

bool PutArrayBuffersOn(uh_malloc_heap* heap) {
  buffers = heap;
  const auto allocator = node::ArrayBufferAllocator::Create();
  void* const probe = allocator->Allocate(1);
  // A limit that refuses one byte is for V8 to report.
  const bool is_ours = probe == nullptr || uh_usable_size(heap, probe) != 0;
  allocator->Free(probe, 1);
  return is_ours;
}

}  // namespace unitheap_v8

// Node makes each worker's allocator itself, around this one, and has no call
// to choose another. A program's definition takes the place of its library's.
v8::ArrayBuffer::Allocator* v8::ArrayBuffer::Allocator::NewDefaultAllocator() {
  return new unitheap_v8::BufferAllocator;
}
