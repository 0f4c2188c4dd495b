// V8's PageAllocator on unitheap, for any embedder: copy this file, and return
// an instance from v8::Platform::GetPageAllocator(). It keeps no state of its
// own, so it is safe from any thread.

#ifndef UNITHEAP_EXAMPLES_NODE_PAGE_ALLOCATOR_H_
#define UNITHEAP_EXAMPLES_NODE_PAGE_ALLOCATOR_H_

#include <unitheap/unitheap.h>
#include <v8-platform.h>
#include <v8-version.h>

#include <cstddef>
#include <cstdint>

namespace unitheap_v8 {

class PageAllocator final : public v8::PageAllocator {
 public:
  // Ordinary spaces of pages in one heap. They need not differ.
  struct Spaces {
    uh_space* objects;  // The pages of the collected heaps.
    uh_space* code;     // Each isolate's code range, and WebAssembly's code.
    uh_space* wasm;     // WebAssembly memories and resizable array buffers.
  };

  PageAllocator(uh_heap* heap, Spaces spaces) : heap_(heap), spaces_(spaces) {}

  size_t AllocatePageSize() override { return uh_os_page_bytes(); }
  size_t CommitPageSize() override { return uh_os_page_bytes(); }

  // V8 only hints at addresses. The heap places each block, so there are none.
  void SetRandomMmapSeed(int64_t /*seed*/) override {}
  void* GetRandomMmapAddr() override { return nullptr; }

  void* AllocatePages(void* /*hint*/, size_t bytes, size_t alignment,
                      Permission permission) override {
    uh_space* const space = SpaceFor(permission, alignment);
    const unsigned access = AccessOf(permission);
    void* block = nullptr;
    if (uh_pages_acquire_aligned(space, Pages(bytes), alignment,
                                 access == 0 ? UH_UNCOMMITTED : UH_ZEROED,
                                 &block) != UH_OK) {
      return nullptr;
    }
    if (access != 0 && access != kReadAndWrite &&
        uh_pages_protect(space, block, Pages(bytes), access) != UH_OK) {
      uh_pages_release(space, block);
      return nullptr;
    }
    return block;
  }

  bool FreePages(void* block, size_t /*bytes*/) override {
    return uh_pages_release(SpaceOf(block), block) == UH_OK;
  }

  bool ReleasePages(void* block, size_t bytes, size_t new_bytes) override {
    if (new_bytes == 0) return FreePages(block, bytes);
    return uh_pages_resize(SpaceOf(block), block, Pages(new_bytes)) == UH_OK;
  }

  bool SetPermissions(void* first, size_t bytes,
                      Permission permission) override {
    if (kOpensCodeRangesWhole && permission == kReadWriteExecute &&
        SpaceOf(first) == spaces_.code) {
      return true;
    }
    return RecommitPages(first, bytes, permission);
  }

  bool RecommitPages(void* first, size_t bytes,
                     Permission permission) override {
    if (bytes == 0) return true;
    const unsigned access = AccessOf(permission);
    // V8's own allocator also drops the contents of inaccessible pages.
    if (access == 0) return DecommitPages(first, bytes);
    uh_space* const space = SpaceOf(first);
    if (access == kReadAndWrite) {
      return uh_pages_commit(space, first, Pages(bytes)) == UH_OK;
    }
    // Pages that are committed may hold running code, so they must not pass
    // through the access that a commit gives.
    const uh_status status =
        uh_pages_protect(space, first, Pages(bytes), access);
    if (status != UH_BAD_STATE) return status == UH_OK;
    return uh_pages_commit(space, first, Pages(bytes)) == UH_OK &&
           uh_pages_protect(space, first, Pages(bytes), access) == UH_OK;
  }

  bool DiscardSystemPages(void* first, size_t bytes) override {
    return uh_pages_discard(SpaceOf(first), first, Pages(bytes)) == UH_OK;
  }

  bool DecommitPages(void* first, size_t bytes) override {
    return uh_pages_decommit(SpaceOf(first), first, Pages(bytes)) == UH_OK;
  }

 private:
  static constexpr unsigned kReadAndWrite = UH_READ | UH_WRITE;
  static constexpr size_t kWasmPageBytes = size_t{64} << 10;

  // From version 13, V8 makes a whole reservation for code executable, up to
  // 512 MiB, and calls RecommitPages before it uses each part. Only that second
  // call commits, so that the rest counts towards no limit.
  static constexpr bool kOpensCodeRangesWhole = V8_MAJOR_VERSION >= 13;

  static size_t Pages(size_t bytes) { return bytes / UH_PAGE_BYTES; }

  static unsigned AccessOf(Permission permission) {
    switch (permission) {
      case kRead:
        return UH_READ;
      case kReadWrite:
        return kReadAndWrite;
      case kReadWriteExecute:
        return kReadAndWrite | UH_EXECUTE;
      case kReadExecute:
        return UH_READ | UH_EXECUTE;
      case kNoAccess:
      case kNoAccessWillJitLater:
        break;
    }
    return 0;
  }

  // V8 does not say what a block is for. A collected heap's page may also start
  // inaccessible, but is aligned more coarsely than any WebAssembly memory.
  uh_space* SpaceFor(Permission permission, size_t alignment) const {
    if (permission == kNoAccessWillJitLater ||
        (AccessOf(permission) & UH_EXECUTE) != 0) {
      return spaces_.code;
    }
    return permission == kNoAccess && alignment <= kWasmPageBytes
               ? spaces_.wasm
               : spaces_.objects;
  }

  uh_space* SpaceOf(const void* address) const {
    return uh_heap_space_of(heap_, address);
  }

  uh_heap* const heap_;
  const Spaces spaces_;
};

}  // namespace unitheap_v8

#endif  // UNITHEAP_EXAMPLES_NODE_PAGE_ALLOCATOR_H_
