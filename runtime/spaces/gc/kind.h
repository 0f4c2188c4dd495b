// A kind of object: how the collector finds the references in one.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_KIND_H_
#define UNITHEAP_RUNTIME_SPACES_GC_KIND_H_

#include <cstddef>
#include <cstdint>
#include <string>

#include "runtime/spaces/gc/layout.h"
#include "runtime/spaces/gc/object_state.h"

struct uh_gc_tracer;

namespace unitheap::gc {

// One of the VM's callbacks, which may be null, and its context.
template <typename... Args>
struct Callback {
  void (*function)(uh_gc_tracer*, Args..., void* context) = nullptr;
  void* context = nullptr;
};
using RootsCallback = Callback<>;
using TraceCallback = Callback<void*>;

// Every collector has the first two, and the VM defines the rest.
enum class KindId : uint16_t { kTraced = 0, kLeaf = 1 };
inline constexpr size_t kBuiltInKinds = 2;
inline constexpr size_t kMaxKinds = 4096;

constexpr size_t IndexOf(KindId kind) { return static_cast<size_t>(kind); }

// Which of the marker's loops scans an object.
enum class Scan : uint8_t {
  kNothing,
  kBitmap,
  kTaggedBitmap,
  kConservativeBitmap,
  kArray,
  kTaggedArray,
  kConservative,
  // The same, for every word of a small object.
  kFewWords,
  kWordByWord,
  kCallback,
  // A large array: a page at a time, by one of the above.
  kSlices,
};

inline constexpr size_t kMostFewWords = 32;

struct ScanPlan {
  bool ReadsWholeObject() const {
    return scan == Scan::kArray || scan == Scan::kTaggedArray ||
           scan == Scan::kConservative || scan == Scan::kWordByWord;
  }

  Scan scan = Scan::kNothing;
  // The bitmap, or the words that come before the array.
  uint32_t detail = 0;
};

struct Kind {
  // The quickest way to scan an object of this size. It is never kSlices.
  ScanPlan PlanFor(size_t bytes) const;
  // The state of a new object.
  State NewState() const;

  std::string name;
  // Used if there is no callback.
  Layout layout{};
  Tagging tagging{};
  TraceCallback trace{};
  // Only the thread that collects may call `trace`.
  bool serial = false;
  // Its objects are roots until the VM frees them. Only calls allocate them,
  // never the inline path.
  bool uncollectable = false;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_KIND_H_
