// The four kinds of space behind one face, on a heap whose frames a test names.

#ifndef UNITHEAP_TESTS_RUNTIME_PROFILE_ANY_SPACE_H_
#define UNITHEAP_TESTS_RUNTIME_PROFILE_ANY_SPACE_H_

#include <gtest/gtest.h>

#include <cstddef>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "tests/vm_iface/test_heap.h"
#include "vm_iface/unitheap_gc.h"

namespace unitheap::profile {

enum class Kind { kPages, kPool, kMalloc, kGc };

inline constexpr Kind kKinds[] = {Kind::kPages, Kind::kPool, Kind::kMalloc,
                                  Kind::kGc};

// The one frame of this thread's samples.
inline thread_local std::string site_name = "site";

class AnySpace {
 public:
  AnySpace(Kind kind, const std::string& options) : heap(options), kind_(kind) {
    const uh_frames_callback name_site = [](uh_frames* frames,
                                            void* /*context*/) {
      uh_frames_add(frames, site_name.c_str(), "test.vm", 7);
    };
    const uh_gc_roots_callback visit = [](uh_gc_tracer* tracer, void* context) {
      for (void* const root : *static_cast<std::set<void*>*>(context)) {
        uh_gc_visit(tracer, root);
      }
    };
    EXPECT_UH_OK(uh_heap_set_frames_callback(heap, name_site, nullptr));
    if (kind == Kind::kPages) {
      space = heap.NewSpace();
    } else if (kind == Kind::kPool) {
      EXPECT_UH_OK(uh_pool_create(heap, "test", nullptr, &pool_));
      space = uh_pool_space(pool_);
    } else if (kind == Kind::kMalloc) {
      EXPECT_UH_OK(uh_malloc_heap_create(heap, "test", nullptr, &blocks));
      space = uh_malloc_heap_space(blocks);
    } else {
      uh_gc* gc = nullptr;
      EXPECT_UH_OK(uh_gc_create(heap, "test", "scan_stacks=no", visit, nullptr,
                                &roots_, &gc));
      EXPECT_UH_OK(uh_gc_attach(gc, nullptr, nullptr, &mutator_));
      space = uh_gc_space(gc);
    }
  }

  // A size that this kind can be asked for.
  size_t Round(size_t bytes) const {
    return kind_ == Kind::kPages ? (bytes / UH_PAGE_BYTES + 1) * UH_PAGE_BYTES
                                 : bytes;
  }

  void* Allocate(size_t bytes) {
    void* block = nullptr;
    if (kind_ == Kind::kPages)
      uh_pages_acquire(space, bytes / UH_PAGE_BYTES, &block);
    if (kind_ == Kind::kPool) uh_pool_alloc(pool_, bytes, 0, &block);
    if (kind_ == Kind::kMalloc) block = uh_malloc(blocks, bytes);
    if (kind_ == Kind::kGc)
      roots_.insert(block = uh_gc_alloc(mutator_, bytes, UH_GC_LEAF));
    EXPECT_NE(block, nullptr) << uh_last_error();
    return block;
  }

  uh_status Free(void* block, size_t bytes) {
    if (kind_ == Kind::kPages) return uh_pages_release(space, block);
    if (kind_ == Kind::kPool) return uh_pool_free(pool_, block, bytes);
    if (kind_ == Kind::kMalloc) return uh_free(blocks, block);
    return roots_.erase(block) != 0 ? UH_OK : UH_DOUBLE_FREE;
  }

  // By the name of the frame, once a collector has found what was let go.
  std::map<std::string, v1::Profile::Site> Sites() {
    if (mutator_ != nullptr && space != nullptr) {
      EXPECT_UH_OK(uh_gc_collect(mutator_));
    }
    const v1::Profile profile = heap.Stats().profile();
    std::map<std::string, v1::Profile::Site> sites;
    for (const v1::Profile::Site& site : profile.sites()) {
      const auto frame =
          static_cast<int>(site.frames().empty() ? 0 : site.frames(0));
      sites[site.frames().empty() ? "" : profile.frames(frame).function()] =
          site;
    }
    return sites;
  }

  TestHeap heap;
  uh_space* space = nullptr;
  uh_malloc_heap* blocks = nullptr;

 private:
  const Kind kind_;
  uh_pool* pool_ = nullptr;
  uh_gc_mutator* mutator_ = nullptr;
  std::set<void*> roots_;
};

}  // namespace unitheap::profile

#endif  // UNITHEAP_TESTS_RUNTIME_PROFILE_ANY_SPACE_H_
