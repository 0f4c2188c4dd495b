// The C calls on range pools.

#include "runtime/spaces/pool/range_pool.h"
#include "vm_iface/api/failure.h"
#include "vm_iface/api/handles.h"
#include "vm_iface/unitheap.h"

namespace unitheap {
namespace {

RangePool* PoolOf(uh_pool* handle) {
  return reinterpret_cast<RangePool*>(handle);
}

}  // namespace

extern "C" {

uh_status uh_pool_create(uh_heap* heap, const char* name, const char* options,
                         uh_pool** out) {
  return CreateSpace<RangePool>(__func__, heap, name, options, out,
                                RangePoolOptions());
}

uh_space* uh_pool_space(uh_pool* pool) { return HandleOf(PoolOf(pool)); }

uh_status uh_pool_alloc(uh_pool* pool, size_t bytes, size_t alignment,
                        void** out) {
  if (pool == nullptr || out == nullptr) return FailForNull(__func__);
  if (InterruptedCriticalSection()) return FailForInterruption(__func__);
  const Result<void*> block =
      PoolOf(pool)->Allocate(Bytes(bytes), Bytes(alignment));
  if (block.ok()) *out = *block;
  return Report(__func__, block.error());
}

uh_status uh_pool_free(uh_pool* pool, void* block, size_t bytes) {
  if (pool == nullptr) return FailForNull(__func__);
  if (InterruptedCriticalSection()) return FailForInterruption(__func__);
  return Report(__func__, PoolOf(pool)->Free(block, Bytes(bytes)));
}

}  // extern "C"

}  // namespace unitheap
