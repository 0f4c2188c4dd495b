// What a program can set, beyond the variables that Boehm GC exports. A setter
// and a getter for each are in settings.cc.

#ifndef UNITHEAP_VM_IFACE_LIBGC_SETTINGS_H_
#define UNITHEAP_VM_IFACE_LIBGC_SETTINGS_H_

#include <atomic>
#include <csignal>
#include <cstddef>

#include "freelist/quantity.h"
#include "vm_iface/libgc/boehm.h"

namespace unitheap::libgc {

inline int NeverStop() { return 0; }

struct Settings {
  // These count only before the collector starts.
  std::atomic<unsigned> markers{0};
  std::atomic<int> suspend_signal{SIGPWR};
  std::atomic<int> restart_signal{SIGXCPU};  // It is never sent.
  std::atomic<bool> fork_takes_lock{false};
  std::atomic<bool> pages_executable{false};

  // The sum of what GC_expand_hp was asked for.
  std::atomic<size_t> expansion{0};
  std::atomic<size_t> max_heap{0};
  std::atomic<size_t> min_bytes_allocated{1};
  std::atomic<GC_word> bytes_per_finalizer{10'000};
  std::atomic<int> no_automatic_collections{0};
  std::atomic<int> unmap_on_request{0};
  std::atomic<bool> print_stats{false};

  std::atomic<GC_stop_func> stop_func{NeverStop};
  std::atomic<GC_start_callback_proc> on_start{nullptr};
  std::atomic<GC_on_collection_event_proc> on_event{nullptr};
  std::atomic<GC_has_static_roots_func> has_static_roots{nullptr};
  std::atomic<void (*)(void** stack_pointer, void* thread)> sp_corrector{
      nullptr};
};
constinit inline Settings settings;

// Applies the GC_* variables of the environment.
void ReadEnvironment();

}  // namespace unitheap::libgc

#endif  // UNITHEAP_VM_IFACE_LIBGC_SETTINGS_H_
