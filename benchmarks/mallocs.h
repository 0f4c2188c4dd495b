// Our malloc heap and its peers, behind the same three calls.

#ifndef UNITHEAP_BENCHMARKS_MALLOCS_H_
#define UNITHEAP_BENCHMARKS_MALLOCS_H_

#include <cstddef>
#include <cstdlib>
#include <iostream>

#include "benchmarks/malloc_peers.h"
#include "tools/replay/trace.h"
#include "vm_iface/unitheap.h"

namespace unitheap::bench {

class PeerMalloc {
 public:
  explicit PeerMalloc(const MallocPeer& peer)
      : malloc_(peer.malloc), realloc_(peer.realloc), free_(peer.free) {}

  void* Malloc(size_t bytes) const { return malloc_(bytes); }
  void* Realloc(void* block, size_t bytes) const {
    return realloc_(block, bytes);
  }
  void Free(void* block) const { free_(block); }

 private:
  void* (*malloc_)(size_t);
  void* (*realloc_)(void*, size_t);
  void (*free_)(void*);
};

// It calls through pointers into a shared library, as PeerMalloc does.
class OurMalloc {
 public:
  explicit OurMalloc(uh_malloc_heap* heap) : heap_(heap) {}

  void* Malloc(size_t bytes) const { return malloc_(heap_, bytes); }
  void* Realloc(void* block, size_t bytes) const {
    return realloc_(heap_, block, bytes);
  }
  void Free(void* block) const { free_(heap_, block); }

 private:
  uh_malloc_heap* heap_;
  decltype(&uh_malloc) malloc_ = uh_malloc;
  decltype(&uh_realloc) realloc_ = uh_realloc;
  decltype(&uh_free) free_ = uh_free;
};

// A malloc heap with the default options.
class OurHeap {
 public:
  OurHeap() {
    if (uh_heap_create(nullptr, &heap_) != UH_OK ||
        uh_malloc_heap_create(heap_, "bench", nullptr, &malloc_) != UH_OK) {
      std::cerr << uh_last_error() << "\n";
      std::exit(1);
    }
  }
  ~OurHeap() { uh_heap_destroy(heap_); }
  OurHeap(const OurHeap&) = delete;
  OurHeap& operator=(const OurHeap&) = delete;

  OurMalloc malloc() const { return OurMalloc(malloc_); }

 private:
  uh_heap* heap_ = nullptr;
  uh_malloc_heap* malloc_ = nullptr;
};

template <typename Malloc>
void Apply(const Malloc& malloc, const TraceOp& op, void*& block) {
  if (op.kind == TraceOp::Kind::kAlloc) {
    block = malloc.Malloc(op.bytes);
  } else if (op.kind == TraceOp::Kind::kFree) {
    malloc.Free(block);
  } else {
    block = malloc.Realloc(block, op.bytes);
  }
}

}  // namespace unitheap::bench

#endif  // UNITHEAP_BENCHMARKS_MALLOCS_H_
