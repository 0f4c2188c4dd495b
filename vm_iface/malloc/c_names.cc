// The C library's names, with the conventions of glibc's manual.

#include <gnu/libc-version.h>
#include <malloc.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <climits>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <variant>

#include "vm_iface/malloc/calls.h"

namespace unitheap::drop_in {
namespace {

// A product that overflows is a size that cannot be had.
size_t Times(size_t count, size_t bytes) {
  size_t total = 0;
  return __builtin_mul_overflow(count, bytes, &total) ? SIZE_MAX : total;
}

size_t PageSize() { return static_cast<size_t>(getpagesize()); }

void* FailWith(int error) {
  errno = error;
  return nullptr;
}

// Any alignment is rounded up to a power of two.
void* Memalign(size_t alignment, size_t bytes, const void* caller) {
  if (alignment > SIZE_MAX / 2 + 1) return FailWith(EINVAL);
  return AllocateAligned(bytes, std::bit_ceil(alignment), caller);
}

[[gnu::always_inline]] inline void* Realloc(void* block, size_t bytes,
                                            const void* caller) {
  if (block == nullptr) {
    void* const fresh = TryAllocateSmall(bytes);
    return fresh != nullptr ? fresh : Allocate(bytes, caller);
  }
  if (bytes == 0) {
    Free(block, caller);
    return nullptr;
  }
  if (Arena* const arena = Arena::pinned) {
    if (void* const resized = arena->TryReallocate(block, Bytes(bytes))) {
      return resized;
    }
  }
  return Reallocate(block, bytes, caller);
}

// The whole heap counts as glibc's main arena, and none of it as mapped apart.
template <typename Info, typename Field>
Info Describe(size_t most) {
  const SpaceSnapshot space = Measure();
  const auto* const blocks = std::get_if<MallocSnapshot>(&space.allocator);
  const Bytes held = BytesIn(space.pages.used + space.pages.resident);
  const Bytes live = blocks != nullptr ? blocks->live : Bytes(0);
  const auto field = [&](Bytes bytes) {
    return static_cast<Field>(std::min(bytes.value(), most));
  };
  Info info{};
  info.arena = field(held);
  info.uordblks = field(live);
  info.fordblks = field(held - live);
  info.keepcost = field(BytesIn(space.pages.resident));
  return info;
}

}  // namespace

// glibc's headers give the parameters reserved names.
// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" {

[[gnu::flatten]] void* malloc(size_t bytes) noexcept {
  if (void* const block = TryAllocateSmall(bytes)) [[likely]] {
    return block;
  }
  return Allocate(bytes, UNITHEAP_CALLER);
}

[[gnu::flatten]] void free(void* block) noexcept {
  if (!TryFreeSmall(block)) [[unlikely]] {
    Free(block, UNITHEAP_CALLER);
  }
}

// The name that old programs use, and those that C23 adds.
[[gnu::alias("free"), gnu::leaf]] void cfree(void* block) noexcept;
void free_sized(void* block, size_t /*bytes*/) noexcept { free(block); }
void free_aligned_sized(void* block, size_t /*alignment*/,
                        size_t /*bytes*/) noexcept {
  free(block);
}

[[gnu::flatten]] void* calloc(size_t count, size_t bytes) noexcept {
  const size_t total = Times(count, bytes);
  if (void* const block = TryAllocateSmallZeroed(total)) [[likely]] {
    return block;
  }
  return AllocateZeroed(total, UNITHEAP_CALLER);
}

void* realloc(void* block, size_t bytes) noexcept {
  return Realloc(block, bytes, UNITHEAP_CALLER);
}

void* reallocarray(void* block, size_t count, size_t bytes) noexcept {
  return realloc(block, Times(count, bytes));
}

void* memalign(size_t alignment, size_t bytes) noexcept {
  return Memalign(alignment, bytes, UNITHEAP_CALLER);
}

void* aligned_alloc(size_t alignment, size_t bytes) noexcept {
  // Before 2.38, glibc took this for another name of memalign.
  if (!std::has_single_bit(alignment) &&
      strverscmp(gnu_get_libc_version(), "2.38") >= 0) {
    return FailWith(EINVAL);
  }
  return Memalign(alignment, bytes, UNITHEAP_CALLER);
}

int posix_memalign(void** out, size_t alignment, size_t bytes) noexcept {
  if (!std::has_single_bit(alignment) || alignment < sizeof(void*)) {
    return EINVAL;
  }
  void* const block = AllocateAligned(bytes, alignment, UNITHEAP_CALLER);
  if (block == nullptr) return ENOMEM;
  *out = block;
  return 0;
}

void* valloc(size_t bytes) noexcept {
  return AllocateAligned(bytes, PageSize(), UNITHEAP_CALLER);
}

void* pvalloc(size_t bytes) noexcept {
  const size_t page = PageSize();
  const size_t pages = bytes / page + (bytes % page != 0 ? 1 : 0);
  return AllocateAligned(Times(pages, page), page, UNITHEAP_CALLER);
}

size_t malloc_usable_size(void* block) noexcept { return UsableSize(block); }

int malloc_trim(size_t /*pad*/) noexcept { return Purge() ? 1 : 0; }

struct mallinfo2 mallinfo2() noexcept {
  return Describe<struct mallinfo2, size_t>(SIZE_MAX);
}

struct mallinfo mallinfo() noexcept {
  return Describe<struct mallinfo, int>(INT_MAX);
}

// glibc's second names, by which a program's own malloc reaches the real one.
#define UNITHEAP_LIBC_NAME(name, ...) \
  [[gnu::alias(#name), gnu::leaf, __VA_ARGS__]] decltype(name) __libc_##name
UNITHEAP_LIBC_NAME(calloc, gnu::malloc, gnu::alloc_size(1, 2));
UNITHEAP_LIBC_NAME(free, gnu::nothrow);
UNITHEAP_LIBC_NAME(malloc, gnu::malloc, gnu::alloc_size(1));
UNITHEAP_LIBC_NAME(memalign, gnu::malloc, gnu::alloc_align(1),
                   gnu::alloc_size(2));
UNITHEAP_LIBC_NAME(pvalloc, gnu::malloc);
UNITHEAP_LIBC_NAME(realloc, gnu::alloc_size(2));
UNITHEAP_LIBC_NAME(valloc, gnu::malloc, gnu::alloc_size(1));
[[gnu::alias("mallinfo"), gnu::leaf]] struct mallinfo
__libc_mallinfo() noexcept;

}  // extern "C"
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
}  // namespace unitheap::drop_in
