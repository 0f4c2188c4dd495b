// The Java heap. This file and heap.cc are all that knows about unitheap.

#ifndef UNITHEAP_EXAMPLES_JVM_HEAP_H_
#define UNITHEAP_EXAMPLES_JVM_HEAP_H_

#include <cstdint>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/status.h"
#include "examples/jvm/class_loader.h"
#include "examples/jvm/model.h"
#include "vm_iface/unitheap_gc.h"

namespace jvm {

struct HeapOptions {
  std::string limit = "512m";
  std::string collector;  // As for uh_gc_create.
};

// Any call that allocates may collect. An object survives that if it can be
// reached from a frame, the exception in flight, a static field, a class's
// mirror, or Keep() or a Pin.
class Heap {
 public:
  // Keeps an object that only C++ refers to, until the end of a scope.
  class Pin {
   public:
    Pin(Heap& heap, Object* object) : pinned_(heap.pinned_) {
      pinned_.push_back(object);
    }
    Pin(const Pin&) = delete;
    ~Pin() { pinned_.pop_back(); }

   private:
    std::vector<Object*>& pinned_;
  };

  struct Usage {
    int64_t limit_bytes;
    int64_t used_bytes;
  };

  Heap(const ClassLoader& loader, const Thread& thread)
      : loader_(loader), thread_(thread) {}
  Heap(const Heap&) = delete;
  ~Heap();

  absl::Status Open(const HeapOptions& options);

  // Every field and element is zero. Null means that the heap is full.
  Object* NewObject(Class& klass);
  Array* NewArray(Class& klass, int32_t length);

  // Goes with every write of references into an object, unless nothing was
  // allocated after it. A minor collection reads no other old object.
  void NoteWrite(const Object* object, const void* first,
                 size_t bytes = sizeof(Slot)) {
    uh_gc_write_barrier(mutator_, object, first, bytes);
  }
  void SetField(Object& object, size_t index, Object* value) {
    object.field(index) = Slot::Of(value);
    NoteWrite(&object, &object.field(index));
  }

  // Keeps `object` for good.
  void Keep(Object* object) { kept_.push_back(object); }

  // Lets the stats server take a census while a loop allocates nothing.
  void Safepoint() { uh_gc_safepoint(mutator_); }

  void Collect();
  Usage Measure();

  // Points a java.lang.ref.Reference at `referent`. False if memory ran out.
  bool SetReferent(Object& reference, Object* referent);
  Object* GetReferent(Object& reference);

 private:
  static void VisitGlobals(uh_gc_tracer* tracer, void* context);
  static void VisitThread(uh_gc_tracer* tracer, void* context);
  static void AddFrames(uh_frames* frames, void* context);
  static const char* NameType(const void* object, void* context);
  uh_gc_kind KindOf(const Class& klass);
  void* Allocate(Class& klass, size_t bytes);
  void ReleaseDeadReferences();

  const ClassLoader& loader_;
  const Thread& thread_;
  std::vector<Object*> pinned_;
  std::vector<Object*> kept_;
  void* reserve_ = nullptr;
  size_t bytes_without_reserve_ = 0;

  uh_heap* heap_ = nullptr;
  uh_gc* gc_ = nullptr;
  uh_gc_mutator* mutator_ = nullptr;
  absl::flat_hash_map<std::string, uh_gc_kind> kinds_;  // By layout.
  absl::flat_hash_map<const Class*, std::string> type_names_;
};

}  // namespace jvm

#endif  // UNITHEAP_EXAMPLES_JVM_HEAP_H_
