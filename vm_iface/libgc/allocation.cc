#include "vm_iface/libgc/allocation.h"

#include <algorithm>
#include <bit>
#include <cerrno>
#include <cstdint>
#include <cstring>

#include "runtime/os/virtual_memory.h"
#include "vm_iface/libgc/boehm.h"
#include "vm_iface/libgc/kinds.h"
#include "vm_iface/libgc/messages.h"
#include "vm_iface/libgc/process_collector.h"
#include "vm_iface/libgc/settings.h"
#include "vm_iface/libgc/threads.h"

namespace unitheap::libgc {
namespace {

using gc::KindId;
using gc::Mutator;

// A finalizer may register its object again.
constexpr int kMostFinalizationRounds = 4;

// Whole chunks keep the process's mappings few. False if the system refuses.
bool AllowExecutionAround(const gc::Collector& collector, const void* object) {
  const gc::Block& block = collector.table().BlockOf(object);
  const AddressRange& addresses = collector.pages().reservation().addresses();
  const Page first = addresses.PageOf(collector.table().StartOf(block));
  const Page start = PagesOf(ChunkOf(first)).first;
  const Page end = PagesOf(ChunkOf(first + Pages(block.pages - 1))).end();
  const auto any_use =
      static_cast<Access>(static_cast<int>(Access::kReadWrite) |
                          static_cast<int>(Access::kExecute));
  return collector.pages()
      .memory()
      .SetAccess(addresses.MemoryOf({start, end - start}), any_use)
      .ok();
}

// Null if memory ran out. It may collect, and run finalizers.
[[gnu::noinline]] void* AllocateOrCollect(size_t bytes, KindId kind) {
  ProcessCollector& process = ProcessCollector::Get();
  if (drop_in::ExceedsTheMachine(Bytes(bytes))) return nullptr;
  GC_word retries_left = GC_max_retries;
  for (int rounds_left = kMostFinalizationRounds;;) {
    void* object = nullptr;
    absl::StatusCode status{};
    ClearDeadFrames();
    AsMutator([&](Mutator& self) {
      const absl::StatusOr<void*> result =
          self.collector.Allocate(self, bytes, kind);
      status = result.status().code();
      object = result.value_or(nullptr);
    });
    if (object != nullptr && settings.pages_executable &&
        !AllowExecutionAround(process.collector(), object)) {
      Abort("the system does not let the heap's pages be executable");
    }
    const bool finalizers_wait = process.collector().AnyFinalizerIsReady();
    process.Settle(status);
    if (status == absl::StatusCode::kFailedPrecondition) continue;
    if (object != nullptr) return object;
    // The next collection frees the objects whose finalizers have just run.
    if (finalizers_wait && rounds_left > 0) {
      --rounds_left;
    } else if (retries_left-- == 0) {
      return nullptr;
    }
  }
}

[[gnu::noinline]] void* Allocate(size_t bytes, KindId kind) {
  if (bytes >= gc::Collector::kMaxObjectBytes) return GC_oom_fn(bytes);
  // The first call may change the padding, from the environment.
  Mutator* const self = RunningMutator();
  if (self == nullptr) ProcessCollector::Get();
  const size_t padded = std::max<size_t>(bytes + Padding(), 1);
  void* object = self != nullptr
                     ? self->collector.TryAllocate(*self, padded, kind)
                     : nullptr;
  if (object == nullptr) object = AllocateOrCollect(padded, kind);
  return object != nullptr ? object : GC_oom_fn(bytes);
}

// The same steps as uh_gc_alloc, for a built-in kind.
[[gnu::always_inline]] inline void* AllocateInline(size_t bytes, KindId kind) {
  constexpr size_t kMostBytes = gc::kLinearClasses * gc::kGranuleBytes;
  Mutator* const self = RunningMutator();
  if (bytes - 1 < kMostBytes - 1 && self != nullptr) [[likely]] {
    const size_t size_class = (bytes + Padding() - 1) / gc::kGranuleBytes;
    gc::Cursor& cursor = self->cursors[gc::IndexOf(kind)][size_class];
    if (!cursor.empty()) [[likely]]
      return cursor.Bump((size_class + 1) * gc::kGranuleBytes);
  }
  return Allocate(bytes, kind);
}

// `bytes` includes any padding.
void AllocateList(size_t bytes, KindId kind, void** first) {
  bytes = std::max<size_t>(bytes, 1);
  Mutator* const self = RunningMutator();
  if (self != nullptr &&
      self->collector.TryAllocateList(*self, bytes, kind, first))
    return;
  *first = bytes < gc::Collector::kMaxObjectBytes
               ? AllocateOrCollect(bytes, kind)
               : nullptr;
  // A large atomic object is not cleared.
  if (*first != nullptr) GC_NEXT(*first) = nullptr;
}

char* Duplicate(const char* text, size_t length) {
  auto* const copy =
      static_cast<char*>(AllocateInline(length + 1, KindId::kLeaf));
  if (copy == nullptr) {
    errno = ENOMEM;
    return nullptr;
  }
  copy[length] = '\0';
  return static_cast<char*>(std::memcpy(copy, text, length));
}

}  // namespace

void* AllocateOfKind(size_t bytes, KindId kind) {
  return gc::IndexOf(kind) < gc::kBuiltInKinds ? AllocateInline(bytes, kind)
                                               : Allocate(bytes, kind);
}

extern "C" {

[[gnu::flatten]] void* GC_malloc(size_t bytes) {
  return AllocateInline(bytes, KindId::kTraced);
}
[[gnu::flatten]] void* GC_malloc_atomic(size_t bytes) {
  return AllocateInline(bytes, KindId::kLeaf);
}
void* GC_malloc_ignore_off_page(size_t bytes) {
  return AllocateInline(bytes, KindId::kTraced);
}
void* GC_malloc_atomic_ignore_off_page(size_t bytes) {
  return AllocateInline(bytes, KindId::kLeaf);
}
void* GC_malloc_stubborn(size_t bytes) {
  return Allocate(bytes, KindId::kTraced);
}
void* GC_malloc_uncollectable(size_t bytes) {
  return Allocate(bytes, KindNumbered(kUncollectable));
}
void* GC_malloc_atomic_uncollectable(size_t bytes) {
  return Allocate(bytes, KindNumbered(kAtomicUncollectable));
}

void* GC_malloc_kind(size_t bytes, int kind) {
  return Allocate(bytes, KindNumbered(kind));
}
void* GC_malloc_kind_global(size_t bytes, int kind) {
  return Allocate(bytes, KindNumbered(kind));
}
void* GC_generic_malloc(size_t bytes, int kind) {
  return Allocate(bytes, KindNumbered(kind));
}
void* GC_generic_malloc_ignore_off_page(size_t bytes, int kind) {
  return Allocate(bytes, KindNumbered(kind));
}
void* GC_generic_or_special_malloc(size_t bytes, int kind) {
  return Allocate(bytes, KindNumbered(kind));
}
void* GC_generic_malloc_uncollectable(size_t bytes, int kind) {
  return Allocate(bytes, UncollectableLike(kind));
}

void GC_generic_malloc_many(size_t bytes, int kind, void** first) {
  AllocateList(bytes, KindNumbered(kind), first);
}

void* GC_malloc_many(size_t bytes) {
  void* first = nullptr;
  AllocateList(std::max(bytes, bytes + Padding()), KindId::kTraced, &first);
  return first;
}

void* GC_malloc_explicitly_typed(size_t bytes, GC_descr descriptor) {
  return Allocate(bytes, KindDescribedBy(descriptor));
}
void* GC_malloc_explicitly_typed_ignore_off_page(size_t bytes,
                                                 GC_descr descriptor) {
  return Allocate(bytes, KindDescribedBy(descriptor));
}

void* GC_calloc_explicitly_typed(size_t count, size_t each,
                                 GC_descr descriptor) {
  size_t bytes = 0;
  if (__builtin_mul_overflow(count, each, &bytes)) return GC_oom_fn(SIZE_MAX);
  return Allocate(bytes, KindOfArray(descriptor, each));
}

void* GC_gcj_malloc(size_t bytes, void* type) {
  auto** const object =
      static_cast<void**>(Allocate(bytes, KindNumbered(GC_gcj_kind)));
  if (object != nullptr) *object = type;
  return object;
}
void* GC_gcj_malloc_ignore_off_page(size_t bytes, void* type) {
  return GC_gcj_malloc(bytes, type);
}

// A cell is as aligned as its size, up to a page.
void* GC_memalign(size_t alignment, size_t bytes) {
  if (alignment > kPageBytes || bytes >= gc::Collector::kMaxObjectBytes)
    return GC_oom_fn(bytes);
  GC_init();
  const size_t last_byte = bytes | (std::bit_ceil(alignment) - 1);
  return Allocate(last_byte + 1 - Padding(), KindId::kTraced);
}

int GC_posix_memalign(void** out, size_t alignment, size_t bytes) {
  if (!std::has_single_bit(alignment) || alignment < sizeof(void*))
    return EINVAL;
  void* const object = GC_memalign(alignment, bytes);
  if (object == nullptr) return ENOMEM;
  *out = object;
  return 0;
}

char* GC_strdup(const char* text) {
  return text != nullptr ? Duplicate(text, std::strlen(text)) : nullptr;
}
char* GC_strndup(const char* text, size_t most) {
  return Duplicate(text, strnlen(text, most));
}

// There is no write barrier.
void GC_change_stubborn(const void* /*object*/) {}
void GC_end_stubborn_change(const void* /*object*/) {}
void GC_ptr_store_and_dirty(void* slot, const void* value) {
  *static_cast<const void**>(slot) = value;
}

}  // extern "C"

extern "C" void GC_noop1(GC_word /*kept*/) {}

}  // namespace unitheap::libgc
