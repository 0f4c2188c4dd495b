// The general-purpose allocators that Debian packages, side by side.

#ifndef UNITHEAP_BENCHMARKS_MALLOC_PEERS_H_
#define UNITHEAP_BENCHMARKS_MALLOC_PEERS_H_

#include <cstddef>
#include <functional>
#include <string>
#include <vector>

namespace unitheap::bench {

struct MallocPeer {
  std::string name;
  std::string file;
  void* (*malloc)(size_t bytes);
  void* (*realloc)(void* block, size_t bytes);
  void* (*aligned_alloc)(size_t alignment, size_t bytes);
  void (*free)(void* block);
  // Gives its free memory back to the OS now.
  std::function<void()> purge;
};

// glibc, mimalloc, jemalloc and tcmalloc, less any that is not installed. Each
// is loaded privately, and is called across a library boundary as ours is.
const std::vector<MallocPeer>& MallocPeers();

}  // namespace unitheap::bench

#endif  // UNITHEAP_BENCHMARKS_MALLOC_PEERS_H_
