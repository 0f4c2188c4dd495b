// The C calls on heaps.

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <functional>
#include <memory>
#include <utility>

#include "absl/strings/str_cat.h"
#include "runtime/heap.h"
#include "runtime/pages/clearing.h"
#include "vm_iface/api/failure.h"
#include "vm_iface/api/handles.h"
#include "vm_iface/options/awaited_spaces.h"
#include "vm_iface/unitheap.h"

// Null unless the program links the stats server.
extern "C" [[gnu::weak]] uh_status uh_stats_server_start(uh_heap* heap);

namespace unitheap {
namespace {

absl::StatusOr<std::unique_ptr<uh_heap>> CreateHeap(const char* options,
                                                    MemoryRange memory) {
  // A set-user-id VM must not let its caller choose files for it to write.
  auto parsed = ParseHeapOptions(options, secure_getenv("UNITHEAP_OPTIONS"));
  if (!parsed.ok()) return parsed.status();
  for (const char* key : {"stats_socket", "stats_tcp"}) {
    if (parsed->settings.Find(key) && uh_stats_server_start == nullptr) {
      return absl::UnimplementedError(absl::StrCat(
          "option ", key,
          " needs the stats server, which this program does not link "
          "(libunitheap_server); stats_file works without it"));
    }
  }

  parsed->heap.placement.memory = memory;
  auto handle = std::make_unique<uh_heap>();
  handle->settings = std::move(parsed->settings);
  parsed->heap.on_out_of_memory = [&evidence = handle->evidence] {
    if (evidence != nullptr) evidence->NoteOutOfMemory();
  };
  auto heap = Heap::Create(std::move(parsed->heap));
  if (!heap.ok()) return heap.status();
  handle->heap = *std::move(heap);

  auto evidence = Evidence::Create(*handle->heap, handle->settings);
  if (!evidence.ok()) return evidence.status();
  handle->evidence = *std::move(evidence);
  AwaitSpaces(handle->settings.given());
  return handle;
}

uh_status Create(const char* call, const char* options, MemoryRange memory,
                 uh_heap** out) {
  if (out == nullptr) return FailForNull(call);
  return CatchingBadAlloc(call, [&] {
    auto heap = CreateHeap(options, memory);
    if (!heap.ok()) return Fail(call, heap.status());
    *out = heap->release();
    return UH_OK;
  });
}

// Runs a call on a heap whose every failure has the one status.
template <typename Call>
uh_status Run(const char* name, uh_heap* heap, uh_status on_failure,
              Call call) {
  if (heap == nullptr) return FailForNull(name);
  if (InterruptedOwnCall()) return FailForInterruption(name);
  return CatchingBadAlloc(name, [&] {
    const absl::Status status = std::invoke(call, *heap->heap);
    return status.ok() ? UH_OK : Fail(name, on_failure, status);
  });
}

}  // namespace

extern "C" {

const char* uh_version(void) { return UH_VERSION; }

uh_status uh_heap_create(const char* options, uh_heap** out) {
  return Create(__func__, options, {}, out);
}

uh_status uh_heap_create_in(void* first, size_t bytes, const char* options,
                            uh_heap** out) {
  if (first == nullptr) return FailForNull(__func__);
  const MemoryRange chunks = WholePagesIn(
      {static_cast<std::byte*>(first), std::min<size_t>(bytes, PTRDIFF_MAX)},
      Bytes(kChunkBytes));
  if (chunks.empty()) {
    return Fail(__func__, UH_BAD_SIZE,
                "the memory must hold 4 MiB that start on a multiple of that");
  }
  return Create(__func__, options, chunks, out);
}

uh_status uh_heap_extent(const uh_heap* heap, void** first, size_t* bytes) {
  if (heap == nullptr || first == nullptr || bytes == nullptr) {
    return FailForNull(__func__);
  }
  *first = heap->heap->addresses().base();
  *bytes = BytesIn(heap->heap->addresses().pages()).value();
  return UH_OK;
}

// A handler that gets here is on its way out of the process.
void uh_heap_destroy(uh_heap* heap) {
  if (!InterruptedOwnCall()) delete heap;
}

const char* uh_heap_option(const uh_heap* heap, const char* key) {
  if (heap == nullptr || key == nullptr) return nullptr;
  return heap->settings.Find(key);
}

uh_status uh_heap_set_limit(uh_heap* heap, size_t bytes) {
  return Run(__func__, heap, UH_BAD_SIZE,
             [&](Heap& self) { return self.SetLimit(LimitOf(bytes)); });
}

uh_status uh_heap_set_reserve(uh_heap* heap, size_t bytes) {
  if (heap == nullptr) return FailForNull(__func__);
  if (InterruptedOwnCall()) return FailForInterruption(__func__);
  return Report(__func__, heap->heap->SetReserve(PagesToHold(Bytes(bytes))));
}

uh_status uh_heap_set_limit_callback(uh_heap* heap, uh_limit_callback callback,
                                     void* context) {
  if (heap == nullptr) return FailForNull(__func__);
  return CatchingBadAlloc(__func__, [&] {
    Heap::LimitCallback adapter;
    if (callback != nullptr) {
      adapter = [=](Space& space, Bytes wanted) {
        callback(HandleOf(&space), wanted.value(), context);
      };
    }
    heap->heap->SetLimitCallback(std::move(adapter));
    return UH_OK;
  });
}

uh_status uh_heap_purge(uh_heap* heap) {
  return Run(__func__, heap, UH_OS_ERROR, &Heap::Purge);
}

uh_status uh_heap_tick(uh_heap* heap) {
  return Run(__func__, heap, UH_OS_ERROR, &Heap::Tick);
}

uh_status uh_heap_verify(uh_heap* heap) {
  if (heap == nullptr) return FailForNull(__func__);
  if (InterruptedOwnCall()) return FailForInterruption(__func__);
  const char* const call = __func__;
  return CatchingBadAlloc(call,
                          [&] { return Report(call, heap->heap->Verify()); });
}

uh_space* uh_heap_space_of(const uh_heap* heap, const void* address) {
  return heap == nullptr ? nullptr : HandleOf(heap->heap->SpaceOf(address));
}

}  // extern "C"
}  // namespace unitheap
