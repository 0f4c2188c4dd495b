#include "benchmarks/malloc_peers.h"

#include <dlfcn.h>
#include <malloc.h>

#include <iostream>

namespace unitheap::bench {
namespace {

// A library finds the C library's call too, so that one comes last.
std::function<void()> PurgeOf(void* library) {
  if (void* const call = dlsym(library, "mi_collect")) {
    return [call] { reinterpret_cast<void (*)(bool)>(call)(true); };
  }
  if (void* const call = dlsym(library, "MallocExtension_ReleaseFreeMemory")) {
    return reinterpret_cast<void (*)()>(call);
  }
  if (void* const call = dlsym(library, "mallctl")) {
    using Control = int (*)(const char*, void*, size_t*, void*, size_t);
    return [call] {
      for (const char* name : {"thread.tcache.flush", "arena.4096.purge"}) {
        reinterpret_cast<Control>(call)(name, nullptr, nullptr, nullptr, 0);
      }
    };
  }
  return [] { malloc_trim(0); };
}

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
  peer.file = file;
  find("malloc", peer.malloc);
  find("realloc", peer.realloc);
  find("aligned_alloc", peer.aligned_alloc);
  find("free", peer.free);
  peer.purge = PurgeOf(library);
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
