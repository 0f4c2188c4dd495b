#include "benchmarks/malloc_peers.h"

#include <dlfcn.h>

#include <iostream>

namespace unitheap::bench {
namespace {

void Load(const char* name, const char* file, std::vector<MallocPeer>& peers) {
  void* const library = dlopen(file, RTLD_NOW | RTLD_LOCAL);
  if (library == nullptr) {
    std::cerr << "leaving out " << name << ": " << dlerror() << "\n";
    return;
  }
  const auto find = [&]<typename F>(const char* symbol, F*& function) {
    function = reinterpret_cast<F*>(dlsym(library, symbol));
  };
  MallocPeer& peer = peers.emplace_back();
  peer.name = name;
  find("malloc", peer.malloc);
  find("realloc", peer.realloc);
  find("aligned_alloc", peer.aligned_alloc);
  find("free", peer.free);
}

}  // namespace

const std::vector<MallocPeer>& MallocPeers() {
  static const std::vector<MallocPeer> peers = [] {
    std::vector<MallocPeer> loaded;
    Load("glibc", "libc.so.6", loaded);
    Load("mimalloc", "libmimalloc.so.2", loaded);
    Load("jemalloc", "libjemalloc.so.2", loaded);
    Load("tcmalloc", "libtcmalloc_minimal.so.4", loaded);
    return loaded;
  }();
  return peers;
}

}  // namespace unitheap::bench
