// Memory for our own bookkeeping. It never calls malloc and its lock comes
// last, so it serves inside any critical section, also where we stand in for
// malloc.

#ifndef UNITHEAP_RUNTIME_BASE_METADATA_H_
#define UNITHEAP_RUNTIME_BASE_METADATA_H_

#include <cstddef>
#include <new>
#include <utility>

#include "freelist/quantity.h"

namespace unitheap::metadata {

// Null if the OS refuses. `alignment` is a power of two up to a gibibyte.
void* Allocate(Bytes size, Bytes alignment = Bytes(16));
// Null is ignored.
void Free(void* block);

Bytes UsableSize(const void* block);
// Accepts any address, and takes no lock.
bool Owns(const void* address);

template <typename T, typename... Args>
T* New(Args&&... args) {
  void* const memory = Allocate(Bytes(sizeof(T)), Bytes(alignof(T)));
  return memory == nullptr ? nullptr
                           : new (memory) T(std::forward<Args>(args)...);
}

template <typename T>
void Delete(T* object) {
  if (object != nullptr) object->~T();
  Free(object);
}

}  // namespace unitheap::metadata

#endif  // UNITHEAP_RUNTIME_BASE_METADATA_H_
