// A thin C++ face on unitheap.h: owners that destroy what they hold, and
// nothing else. It needs C++17, and neither throws nor includes Abseil.

#ifndef UNITHEAP_VM_IFACE_UNITHEAP_HPP_
#define UNITHEAP_VM_IFACE_UNITHEAP_HPP_

// A missing file is fatal. After #error, pages of other errors would follow.
#if __cplusplus < 201703L
#include "unitheap.hpp needs C++17: add -std=c++17, or use the C headers"
#endif

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>

#include "unitheap.h"

namespace uh {

// A value, or the status of the call that failed to give one. uh_last_error()
// has the message.
template <typename T>
class [[nodiscard]] Expected {
 public:
  Expected(T value) : value_(std::move(value)) {}
  Expected(uh_status failure) : status_(failure) {}

  bool ok() const { return status_ == UH_OK; }
  uh_status status() const { return status_; }

  // After a failure this is an empty T, on which calls fail in turn.
  T& operator*() & { return value_; }
  T&& operator*() && { return std::move(value_); }
  T* operator->() { return &value_; }

 private:
  T value_{};
  uh_status status_ = UH_OK;
};

struct Extent {
  void* first = nullptr;
  size_t bytes = 0;
};

// A side table, which its heap owns.
class SideTable {
 public:
  SideTable() = default;
  SideTable(uh_heap* heap, const uh_side_table& table)
      : heap_(heap), table_(table) {}

  void* EntryOf(const void* address) const {
    return uh_side_entry(&table_, address);
  }
  unsigned Get(const void* address) const {
    return uh_side_get(&table_, address);
  }
  void Set(const void* address, unsigned value) {
    uh_side_set(&table_, address, value);
  }
  uh_status Clear(const void* first, size_t bytes) {
    return uh_side_table_clear(heap_, &table_, first, bytes);
  }

 private:
  uh_heap* heap_ = nullptr;
  uh_side_table table_{};
};

namespace internal {
template <typename Handle>
Expected<uh_figures> Read(uh_status (*read)(const Handle*, uh_figures*, size_t),
                          const Handle* handle) {
  uh_figures figures;
  const uh_status failure = read(handle, &figures, sizeof figures);
  if (failure != UH_OK) return failure;
  return figures;
}
}  // namespace internal

// Owns a heap. Destroy its spaces' and blocks' owners first, as declaring them
// after it does.
class Heap {
 public:
  static Expected<Heap> Create(const char* options = nullptr) {
    uh_heap* handle = nullptr;
    const uh_status status = uh_heap_create(options, &handle);
    return Adopt(status, handle);
  }
  static Expected<Heap> CreateIn(void* first, size_t bytes,
                                 const char* options = nullptr) {
    uh_heap* handle = nullptr;
    const uh_status status = uh_heap_create_in(first, bytes, options, &handle);
    return Adopt(status, handle);
  }

  uh_heap* get() const { return handle_.get(); }

  uh_status SetLimit(size_t bytes) { return uh_heap_set_limit(get(), bytes); }
  uh_status SetLimitCallback(uh_limit_callback callback, void* context) {
    return uh_heap_set_limit_callback(get(), callback, context);
  }
  uh_status SetReserve(size_t bytes) {
    return uh_heap_set_reserve(get(), bytes);
  }
  // Empty for an empty owner.
  Extent extent() const {
    Extent extent;
    if (get() != nullptr) uh_heap_extent(get(), &extent.first, &extent.bytes);
    return extent;
  }
  Expected<SideTable> CreateSideTable(size_t granule_bytes, unsigned bits) {
    uh_side_table table{};
    const uh_status failure =
        uh_side_table_create(get(), granule_bytes, bits, &table);
    if (failure != UH_OK) return failure;
    return SideTable(get(), table);
  }
  uh_status Purge() { return uh_heap_purge(get()); }
  uh_status Tick() { return uh_heap_tick(get()); }
  uh_status Verify() const { return uh_heap_verify(get()); }
  uh_space* SpaceOf(const void* address) const {
    return uh_heap_space_of(get(), address);
  }

  Expected<uh_figures> Figures() const {
    return internal::Read(uh_heap_figures, get());
  }
  // A serialized unitheap.v1.HeapStats.
  Expected<std::string> Stats() const {
    uh_buffer buffer{};
    if (const uh_status failure = uh_heap_stats(get(), &buffer)) return failure;
    const std::unique_ptr<uh_buffer, void (*)(uh_buffer*)> owner(
        &buffer, uh_buffer_free);
    return std::string(static_cast<const char*>(buffer.data), buffer.size);
  }

 private:
  static Expected<Heap> Adopt(uh_status status, uh_heap* handle) {
    if (status != UH_OK) return status;
    Heap heap;
    heap.handle_.reset(handle);
    return heap;
  }

  struct Destroy {
    void operator()(uh_heap* heap) const { uh_heap_destroy(heap); }
  };
  std::unique_ptr<uh_heap, Destroy> handle_;
};

// Owns a block of pages.
class PageBlock {
 public:
  PageBlock() = default;
  PageBlock(uh_space* space, void* first) : first_(first, Release{space}) {}

  void* get() const { return first_.get(); }
  // Gives up ownership, without releasing the pages.
  void* Detach() { return first_.release(); }

  // 0 for an empty owner.
  size_t pages() const {
    size_t count = 0;
    if (first_ != nullptr) uh_pages_size(space(), get(), &count);
    return count;
  }
  uh_status Resize(size_t count) {
    return uh_pages_resize(space(), get(), count);
  }
  // Keeps the first `count` pages, and gives the rest as a block of their own.
  Expected<PageBlock> Split(size_t count) {
    if (const uh_status failure = uh_pages_split(space(), get(), count)) {
      return failure;
    }
    return PageBlock(space(),
                     static_cast<char*>(get()) + count * UH_PAGE_BYTES);
  }

 private:
  struct Release {
    void operator()(void* first) const { uh_pages_release(space, first); }
    uh_space* space;
  };
  uh_space* space() const { return first_.get_deleter().space; }

  std::unique_ptr<void, Release> first_{nullptr, Release{nullptr}};
};

// What the owners of all kinds of space have in common.
template <typename Owner, typename Handle,
          uh_status (*kCreate)(uh_heap*, const char*, const char*, Handle**),
          uh_space* (*kSpaceOf)(Handle*)>
class SpaceOwner {
 public:
  static Expected<Owner> Create(Heap& heap, const char* name,
                                const char* options = nullptr) {
    Handle* handle = nullptr;
    if (const uh_status failure = kCreate(heap.get(), name, options, &handle)) {
      return failure;
    }
    Owner owner;
    static_cast<SpaceOwner&>(owner).handle_.reset(handle);
    return owner;
  }

  Handle* get() const { return handle_.get(); }
  uh_space* space() const { return kSpaceOf(get()); }
  const char* name() const { return uh_space_name(space()); }
  uh_status SetLimit(size_t bytes) {
    return uh_space_set_limit(space(), bytes);
  }
  Expected<uh_figures> Figures() const {
    return internal::Read(uh_space_figures, space());
  }
  uh_status SetCounter(const char* name, uint64_t value) {
    return uh_space_set_counter(space(), name, value);
  }

 private:
  struct Destroy {
    void operator()(Handle* handle) const {
      uh_space_destroy(kSpaceOf(handle));
    }
  };
  std::unique_ptr<Handle, Destroy> handle_;
};

namespace internal {
inline uh_space* Itself(uh_space* space) { return space; }
}  // namespace internal

class Space
    : public SpaceOwner<Space, uh_space, uh_space_create, internal::Itself> {
 public:
  Expected<PageBlock> Acquire(size_t pages, size_t alignment = 0,
                              unsigned flags = 0) {
    void* first = nullptr;
    const uh_status failure =
        alignment == 0 && flags == 0
            ? uh_pages_acquire(get(), pages, &first)
            : uh_pages_acquire_aligned(get(), pages, alignment, flags, &first);
    if (failure != UH_OK) return failure;
    return PageBlock(get(), first);
  }

  Expected<PageBlock> AcquireAt(void* first, size_t pages, unsigned flags = 0) {
    const uh_status failure = uh_pages_acquire_at(get(), first, pages, flags);
    if (failure != UH_OK) return failure;
    return PageBlock(get(), first);
  }

  uh_status Commit(void* first, size_t pages) {
    return uh_pages_commit(get(), first, pages);
  }
  uh_status Decommit(void* first, size_t pages) {
    return uh_pages_decommit(get(), first, pages);
  }
  uh_status Discard(void* first, size_t pages) {
    return uh_pages_discard(get(), first, pages);
  }
  uh_status Protect(void* first, size_t pages, unsigned access) {
    return uh_pages_protect(get(), first, pages, access);
  }
  uh_status MapFile(void* first, size_t pages, int fd, uint64_t offset,
                    unsigned access) {
    return uh_pages_map_file(get(), first, pages, fd, offset, access);
  }

  Expected<void*> WritableView(const void* address) const {
    void* view = nullptr;
    const uh_status failure = uh_pages_writable_view(get(), address, &view);
    if (failure != UH_OK) return failure;
    return view;
  }
  uh_status FlushCode(const void* first, size_t bytes) {
    return uh_pages_flush_code(get(), first, bytes);
  }

  Expected<Extent> Find(const void* address) const {
    Extent block;
    size_t pages = 0;
    const uh_status failure =
        uh_pages_find(get(), address, &block.first, &pages);
    if (failure != UH_OK) return failure;
    block.bytes = pages * UH_PAGE_BYTES;
    return block;
  }
  // Calls `visit(Extent)`, which must not throw, for each block.
  template <typename Visit>
  uh_status ForEachBlock(Visit visit) const {
    const auto adapter = [](void* first, size_t pages, void* context) {
      (*static_cast<Visit*>(context))(Extent{first, pages * UH_PAGE_BYTES});
      return 0;
    };
    return uh_pages_walk(get(), adapter, &visit);
  }

  // For blocks that were detached from their owners.
  uh_status Reset() { return uh_space_reset(get()); }
  uh_status Release(void* first) { return uh_pages_release(get(), first); }
  uh_status ReleaseBatch(void* const* firsts, size_t count) {
    return uh_pages_release_batch(get(), firsts, count);
  }

  uh_status SetLiveBytes(size_t bytes) {
    return uh_space_set_live_bytes(get(), bytes);
  }
  uh_status AddCollection(uh_collection_kind kind,
                          std::chrono::nanoseconds pause) {
    return uh_space_add_collection(get(), kind,
                                   static_cast<uint64_t>(pause.count()));
  }

  // Tells whether the object was sampled.
  Expected<bool> SampleObject(uh_sampler& sampler, void* object, size_t bytes) {
    int sampled = 0;
    if (bytes != 0 && bytes <= sampler.bytes_left) {
      sampler.bytes_left -= bytes;
    } else if (const uh_status failure = uh_space_sample_object(
                   get(), &sampler, object, bytes, &sampled)) {
      return failure;
    }
    return sampled != 0;
  }
  uh_status MoveObject(void* object, void* to) {
    return uh_space_move_object(get(), object, to);
  }
  // `locate(object)` gives the object's address now, or null.
  template <typename Locate>
  uh_status LocateObjects(Locate locate) {
    const uh_object_locator call = [](void* object, void* context) -> void* {
      return (*static_cast<Locate*>(context))(object);
    };
    return uh_space_locate_objects(get(), call, &locate);
  }
};

class Pool : public SpaceOwner<Pool, uh_pool, uh_pool_create, uh_pool_space> {
 public:
  Expected<void*> Alloc(size_t bytes, size_t alignment = 0) {
    void* block = nullptr;
    const uh_status failure = uh_pool_alloc(get(), bytes, alignment, &block);
    if (failure != UH_OK) return failure;
    return block;
  }
  uh_status Free(void* block, size_t bytes) {
    return uh_pool_free(get(), block, bytes);
  }
};

class MallocHeap
    : public SpaceOwner<MallocHeap, uh_malloc_heap, uh_malloc_heap_create,
                        uh_malloc_heap_space> {
 public:
  void* Malloc(size_t bytes) { return uh_malloc(get(), bytes); }
  void* Calloc(size_t count, size_t bytes) {
    return uh_calloc(get(), count, bytes);
  }
  void* AlignedAlloc(size_t alignment, size_t bytes) {
    return uh_aligned_alloc(get(), alignment, bytes);
  }
  void* Realloc(void* block, size_t bytes) {
    return uh_realloc(get(), block, bytes);
  }
  uh_status Free(void* block) { return uh_free(get(), block); }
  size_t UsableSize(const void* block) const {
    return uh_usable_size(get(), block);
  }
};

}  // namespace uh

#endif  // UNITHEAP_VM_IFACE_UNITHEAP_HPP_
