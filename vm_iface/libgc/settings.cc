#include "vm_iface/libgc/settings.h"

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <optional>

#include "vm_iface/libgc/allocation_lock.h"
#include "vm_iface/libgc/messages.h"
#include "vm_iface/libgc/process_collector.h"
#include "vm_iface/options/values.h"

namespace unitheap::libgc {
namespace {

// A size or a count above zero.
std::optional<size_t> NumberIn(const char* variable) {
  const char* const text = secure_getenv(variable);
  if (text == nullptr) return std::nullopt;
  const std::optional<Bytes> number = ParseSize(text);
  if (number.value_or(Bytes(0)) != Bytes(0)) return number->value();
  Warn("GC Warning: ignoring the bad value of %s\n", variable);
  return std::nullopt;
}

bool IsSet(const char* variable) { return secure_getenv(variable) != nullptr; }

// Each of these is kept for its getter, and changes nothing.
struct Hints {
  std::atomic<int> rate{10};
  std::atomic<int> max_prior_attempts{1};
  std::atomic<int> manual_vdb_allowed{0};
  std::atomic<unsigned long> time_limit_nanos{0};
};
constinit Hints hints;

void ApplyPacingIfStarted() {
  if (ProcessCollector* const process = ProcessCollector::GetIfStarted())
    process->ApplyPacing();
}

}  // namespace

void ReadEnvironment() {
  if (const auto size = NumberIn("GC_INITIAL_HEAP_SIZE"))
    settings.expansion += *size;
  if (const auto size = NumberIn("GC_MAXIMUM_HEAP_SIZE"))
    settings.max_heap = *size;
  if (const auto divisor = NumberIn("GC_FREE_SPACE_DIVISOR"))
    GC_free_space_divisor = *divisor;
  for (const char* const variable : {"GC_NPROCS", "GC_MARKERS"}) {
    if (const auto count = NumberIn(variable))
      settings.markers =
          static_cast<unsigned>(std::min<size_t>(*count, UINT8_MAX));
  }
  if (IsSet("GC_DONT_GC")) GC_dont_gc = 1;
  if (IsSet("GC_USE_ENTIRE_HEAP")) GC_use_entire_heap = 1;
  if (IsSet("GC_ALL_INTERIOR_POINTERS")) GC_all_interior_pointers = 1;
  if (const char* const text = secure_getenv("GC_FORCE_UNMAP_ON_GCOLLECT")) {
    settings.unmap_on_request = ParseFlag(text).value_or(true) ? 1 : 0;
  }
  settings.print_stats =
      IsSet("GC_PRINT_STATS") || IsSet("GC_PRINT_VERBOSE_STATS");
  if (const char* const path = secure_getenv("GC_LOG_FILE")) LogTo(path);
  if (GC_find_leak != 0 || IsSet("GC_FIND_LEAK")) LeftOut("GC_find_leak");
}

// Defines GC_set_NAME and GC_get_NAME.
#define UNITHEAP_SETTING(name, Type, place)           \
  void GC_set_##name(Type value) { (place) = value; } \
  Type GC_get_##name() { return place; }

// The same, and the variable GC_NAME.
#define UNITHEAP_VARIABLE(name, Type, initial) \
  Type GC_##name = initial;                    \
  UNITHEAP_SETTING(name, Type, GC_##name)

// The same two functions for a setting that the pacer must hear of.
#define UNITHEAP_PACING(name, Type, place) \
  void GC_set_##name(Type value) {         \
    (place) = value;                       \
    ApplyPacingIfStarted();                \
  }                                        \
  Type GC_get_##name() { return place; }

extern "C" {

constinit GC_word GC_free_space_divisor = PacingWishes().free_space_divisor;
int GC_dont_expand = 0;
int GC_use_entire_heap = 0;
UNITHEAP_PACING(free_space_divisor, GC_word, GC_free_space_divisor)
UNITHEAP_PACING(dont_expand, int, GC_dont_expand)
UNITHEAP_PACING(min_bytes_allocd, size_t, settings.min_bytes_allocated)
UNITHEAP_PACING(allocd_bytes_per_finalizer, GC_word,
                settings.bytes_per_finalizer)

UNITHEAP_VARIABLE(all_interior_pointers, int, 1)
UNITHEAP_VARIABLE(no_dls, int, 0)
UNITHEAP_VARIABLE(max_retries, GC_word, 0)
UNITHEAP_VARIABLE(finalize_on_demand, int, 0)
UNITHEAP_VARIABLE(finalizer_notifier, GC_finalizer_notifier_proc, nullptr)
UNITHEAP_VARIABLE(on_heap_resize, GC_on_heap_resize_proc, nullptr)
UNITHEAP_VARIABLE(oom_fn, GC_oom_func, [](size_t) -> void* { return nullptr; })
UNITHEAP_SETTING(disable_automatic_collection, int,
                 settings.no_automatic_collections)
UNITHEAP_SETTING(force_unmap_on_gcollect, int, settings.unmap_on_request)
UNITHEAP_SETTING(stop_func, GC_stop_func, settings.stop_func)
UNITHEAP_SETTING(start_callback, GC_start_callback_proc, settings.on_start)
UNITHEAP_SETTING(on_collection_event, GC_on_collection_event_proc,
                 settings.on_event)
#if UNITHEAP_BOEHM_VERSION > 0x080202
UNITHEAP_SETTING(sp_corrector, GC_sp_corrector_proc, settings.sp_corrector)
#endif

int GC_dont_gc = 0;
void GC_disable() {
  const AllocationLock after_any_collection_that_has_begun;
  __atomic_add_fetch(&GC_dont_gc, 1, __ATOMIC_SEQ_CST);
}
void GC_enable() { __atomic_sub_fetch(&GC_dont_gc, 1, __ATOMIC_SEQ_CST); }
int GC_is_disabled() {
  return __atomic_load_n(&GC_dont_gc, __ATOMIC_RELAXED) != 0 ? 1 : 0;
}

void GC_register_has_static_roots_callback(GC_has_static_roots_func filter) {
  settings.has_static_roots = filter;
}
void GC_set_markers_count(unsigned count) { settings.markers = count; }
void GC_set_suspend_signal(int signal) {
  if (GC_is_init_called() == 0) settings.suspend_signal = signal;
}
void GC_set_thr_restart_signal(int signal) {
  if (GC_is_init_called() == 0) settings.restart_signal = signal;
}
void GC_set_pages_executable(int wanted) {
  if (GC_is_init_called() == 0) settings.pages_executable = wanted != 0;
}
int GC_get_pages_executable() { return settings.pages_executable ? 1 : 0; }
int GC_get_suspend_signal() { return settings.suspend_signal; }
int GC_get_thr_restart_signal() { return settings.restart_signal; }
unsigned GC_get_version() { return UNITHEAP_BOEHM_VERSION; }

int GC_find_leak = 0;
int GC_get_find_leak() { return GC_find_leak; }
void GC_set_find_leak(int wanted) {
  if (wanted != 0) LeftOut("GC_set_find_leak");
}

// ---- Hints, of which docs/gc_drop_in.md says why they change nothing

UNITHEAP_VARIABLE(java_finalization, int, 1)
UNITHEAP_VARIABLE(dont_precollect, int, 0)
UNITHEAP_VARIABLE(full_freq, int, 19)
UNITHEAP_VARIABLE(time_limit, unsigned long, GC_TIME_UNLIMITED)
UNITHEAP_SETTING(rate, int, hints.rate)
UNITHEAP_SETTING(max_prior_attempts, int, hints.max_prior_attempts)
UNITHEAP_SETTING(manual_vdb_allowed, int, hints.manual_vdb_allowed)

void GC_set_time_limit_tv(GC_timeval_s limit) {
  GC_time_limit = limit.tv_ms;
  hints.time_limit_nanos = limit.tv_nsec;
}
GC_timeval_s GC_get_time_limit_tv() {
  return {GC_time_limit, hints.time_limit_nanos};
}

// There is no incremental mode.
void GC_enable_incremental() { GC_init(); }
void GC_start_incremental_collection() {}
int GC_is_incremental_mode() { return 0; }
int GC_incremental_protection_needs() { return GC_PROTECTS_NONE; }

// Markers start when they are needed.
void GC_start_mark_threads() { GC_init(); }

}  // extern "C"

}  // namespace unitheap::libgc
