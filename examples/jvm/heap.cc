// How a VM embeds unitheap's precise collector, in four steps: describe the
// objects, visit the roots, create the heap, allocate. The rest is optional, as
// is the write barrier in heap.h.

#include "examples/jvm/heap.h"

#include <algorithm>
#include <cstdlib>

#include "absl/strings/str_cat.h"
#include "examples/jvm/text.h"
#include "unitheap/v1/stats.pb.h"
#include "vm_iface/unitheap.h"
#include "vm_iface/unitheap_server.h"

namespace jvm {
namespace {

// Held back, and let go when the heap fills up, so that the code that catches
// OutOfMemoryError has room to report it.
constexpr size_t kReserveBytes = size_t{256} << 10;

// Any failure but a full heap is a bug in this VM, such as a root that is not
// an object, or the work of bytecode that no verifier would have passed.
void Check(uh_status status) {
  if (status == UH_OK || status == UH_OUT_OF_MEMORY) return;
  Complain(uh_last_error(), "jvm: the collector failed: ");
  std::_Exit(EXIT_FAILURE);
}

std::string FullName(const Class& owner, const Member& member) {
  return absl::StrCat(JavaName(owner.name), ".", member.name);
}

}  // namespace

// ---- 1. Describe the objects -----------------------------------------------
// A layout has a character for each word, and `r` is a reference. Classes with
// the same layout share a kind, and so share pages.

uh_gc_kind Heap::KindOf(const Class& klass) {
  std::string layout = klass.component != nullptr ? "--[r]" : "";
  for (size_t index : klass.reference_fields) {
    layout.resize(std::max(layout.size(), index + 2), '-');
    layout[index + 1] = 'r';  // The first word is the class.
  }
  // In an entry of a WeakHashMap, the value lives only as long as the key.
  if (klass.depth > 0 && klass.lineage[1]->name == "jvm/Ephemeron") {
    layout.replace(1, 2, "kv");
  }
  if (layout.empty()) return UH_GC_LEAF;
  // When the collector has no more kinds, a class is scanned conservatively.
  const auto [entry, added] = kinds_.try_emplace(layout, UH_GC_TRACED);
  if (added) {
    const char* const name = klass.component != nullptr ? "array" : "instance";
    Check(uh_gc_define_kind(gc_, name, layout.c_str(), "", &entry->second));
  }
  return entry->second;
}

// ---- 2. Visit the roots ----------------------------------------------------

namespace {

// The stack map of a frame's current instruction says which slots to visit.
void VisitFrames(uh_gc_tracer* tracer, const std::vector<Frame>& frames) {
  for (size_t depth = 0; depth < frames.size(); ++depth) {
    const Frame& frame = frames[depth];
    const SlotKinds& kinds = frame.method->stack_maps[frame.place()];
    size_t count = kinds.size();
    if (depth + 1 < frames.size()) {
      // The arguments are the callee's now, and it may have overwritten them.
      count = std::min(
          count, static_cast<size_t>(frames[depth + 1].locals - frame.locals));
    }
    if (uh_gc_in_census(tracer) != 0) {
      const std::string method = FullName(*frame.method->owner, *frame.method);
      uh_gc_name_roots(tracer, ("a local of " + method).c_str());
    }
    for (size_t i = 0; i < count; ++i) {
      if (kinds[i] == kReference) {
        uh_gc_visit(tracer, frame.locals[i].As<Object*>());
      }
    }
  }
}

void VisitClass(uh_gc_tracer* tracer, const Class& klass) {
  uh_gc_name_roots(tracer, "a loaded class");
  uh_gc_visit(tracer, klass.mirror);
  for (const Field& field : klass.fields) {
    if (!field.Is(kStatic) || field.signature.result[0] != kReference) continue;
    if (uh_gc_in_census(tracer) != 0) {
      uh_gc_name_roots(tracer, ("static " + FullName(klass, field)).c_str());
    }
    uh_gc_visit(tracer, field.static_value.As<Object*>());
  }
}

}  // namespace

void Heap::VisitGlobals(uh_gc_tracer* tracer, void* context) {
  const Heap& heap = *static_cast<Heap*>(context);
  for (const auto& klass : heap.loader_.classes()) VisitClass(tracer, *klass);
  uh_gc_name_roots(tracer, "the VM");
  uh_gc_visit_array(tracer, heap.kept_.data(), heap.kept_.size());
  uh_gc_visit(tracer, heap.reserve_);
}

void Heap::VisitThread(uh_gc_tracer* tracer, void* context) {
  const Heap& heap = *static_cast<Heap*>(context);
  uh_gc_visit_array(tracer, heap.pinned_.data(), heap.pinned_.size());
  uh_gc_visit(tracer, heap.thread_.exception);
  VisitFrames(tracer, heap.thread_.frames);
}

// ---- 3. Create the heap ----------------------------------------------------

absl::Status Heap::Open(const HeapOptions& options) {
  const std::string collector =
      "scan_stacks=no generational=yes " + options.collector;
  if (uh_heap_create(("limit=" + options.limit).c_str(), &heap_) != UH_OK ||
      uh_gc_create(heap_, "java", collector.c_str(), VisitGlobals, nullptr,
                   this, &gc_) != UH_OK ||
      uh_gc_attach(gc_, VisitThread, this, &mutator_) != UH_OK) {
    return absl::InvalidArgumentError(uh_last_error());
  }
  Check(uh_heap_set_frames_callback(heap_, AddFrames, this));
  Check(uh_gc_set_type_namer(gc_, NameType, this));
  // This does nothing unless the option `stats_socket` or `stats_tcp` is given.
  if (uh_stats_server_start(heap_) != UH_OK) {
    Complain(uh_last_error(), "jvm: warning: ");
  }
  reserve_ = uh_gc_alloc(mutator_, kReserveBytes, UH_GC_LEAF);
  return absl::OkStatus();
}

// This also writes the stats, if the option `stats_file` asks for them.
Heap::~Heap() { uh_heap_destroy(heap_); }

// ---- 4. Allocate -----------------------------------------------------------

void* Heap::Allocate(Class& klass, size_t bytes) {
  if (!klass.gc_kind.has_value()) klass.gc_kind = KindOf(klass);
  if (reserve_ == nullptr && bytes_without_reserve_ > kReserveBytes) {
    // More was allocated than the reserve gave, so there may be room again.
    reserve_ = uh_gc_alloc(mutator_, kReserveBytes, UH_GC_LEAF);
    bytes_without_reserve_ = 0;
  }
  void* const object =
      uh_gc_alloc(mutator_, bytes, static_cast<uh_gc_kind>(*klass.gc_kind));
  if (object == nullptr) {
    Check(uh_last_status());
    reserve_ = nullptr;
  } else if (reserve_ == nullptr) {
    bytes_without_reserve_ += bytes;
  }
  return object;
}

Object* Heap::NewObject(Class& klass) {
  const size_t bytes = sizeof(Object) + klass.field_count * sizeof(Slot);
  auto* const object = static_cast<Object*>(Allocate(klass, bytes));
  if (object != nullptr) object->klass = &klass;
  return object;
}

Array* Heap::NewArray(Class& klass, int32_t length) {
  const size_t bytes =
      sizeof(Array) + static_cast<size_t>(length) * klass.element_bytes;
  auto* const array = static_cast<Array*>(Allocate(klass, bytes));
  if (array != nullptr) {
    array->klass = &klass;
    array->length = length;
  }
  return array;
}

// ---- Names for a profile and a census --------------------------------------

void Heap::AddFrames(uh_frames* frames, void* context) {
  constexpr size_t kMostFrames = 72;
  for (const Frame& frame :
       static_cast<Heap*>(context)->thread_.Trace(kMostFrames)) {
    const Class& owner = *frame.method->owner;
    uh_frames_add(frames, FullName(owner, *frame.method).c_str(),
                  std::string(owner.file.source_file).c_str(),
                  frame.current->line);
  }
}

const char* Heap::NameType(const void* object, void* context) {
  const Class* const klass = static_cast<const Object*>(object)->klass;
  if (klass == nullptr) return "(held back for OutOfMemoryError)";
  std::string& name = static_cast<Heap*>(context)->type_names_[klass];
  if (name.empty()) name = SourceName(klass->name);
  return name.c_str();
}

// ---- System.gc() and Runtime.freeMemory() ----------------------------------

void Heap::Collect() {
  Check(uh_gc_collect(mutator_));
  ReleaseDeadReferences();
}

Heap::Usage Heap::Measure() {
  uh_buffer buffer{};
  Check(uh_heap_stats(heap_, &buffer));
  unitheap::v1::HeapStats stats;
  stats.ParseFromArray(buffer.data, static_cast<int>(buffer.size));
  uh_buffer_free(&buffer);
  const uint64_t most =
      stats.has_limit_pages() ? stats.limit_pages() : stats.reserved_pages();
  return {static_cast<int64_t>(most * UH_PAGE_BYTES),
          static_cast<int64_t>(stats.pages().used() * UH_PAGE_BYTES)};
}

// ---- WeakReference ---------------------------------------------------------
// A Reference's first field is a long that holds a uh_gc_weak. The finalization
// queue tells us when the Reference itself has died, and that can be destroyed.

bool Heap::SetReferent(Object& reference, Object* referent) {
  ReleaseDeadReferences();
  uh_gc_weak weak = 0;
  uh_status status = uh_gc_weak_create(mutator_, referent, &weak);
  if (status == UH_OK) {
    reference.field(0) = Slot::Of(weak);
    status = uh_gc_finalize_later(mutator_, &reference);
  }
  Check(status);
  return status == UH_OK;
}

Object* Heap::GetReferent(Object& reference) {
  void* referent = nullptr;
  Check(
      uh_gc_weak_get(mutator_, reference.field(0).As<uh_gc_weak>(), &referent));
  return static_cast<Object*>(referent);
}

void Heap::ReleaseDeadReferences() {
  void* dead = nullptr;
  while (uh_gc_next_finalizable(mutator_, &dead) == UH_OK && dead != nullptr) {
    const Slot weak = static_cast<Object*>(dead)->field(0);
    Check(uh_gc_weak_destroy(mutator_, weak.As<uh_gc_weak>()));
  }
}

}  // namespace jvm
