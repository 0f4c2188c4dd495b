// Mutates an object graph through the C API and in a plain model, and compares
// the two at every collection.

#ifndef UNITHEAP_TESTS_RUNTIME_SPACES_GC_GRAPH_MODEL_H_
#define UNITHEAP_TESTS_RUNTIME_SPACES_GC_GRAPH_MODEL_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <mutex>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "vm_iface/unitheap_gc.hpp"

namespace unitheap::gc {

// How the roots and UH_GC_TRACED objects are read. Every mode has objects of
// all the other kinds too.
enum class Mode {
  kPrecise,
  // Interior pointers in a registered range and in objects. No stray word looks
  // like a pointer, so here too exactly the reachable objects survive.
  kConservative,
  // As that, but stacks are scanned, so more may survive.
  kConservativeWithStacks,
};

// Several mutators may change the one graph. They allocate and collect at the
// same time, and take turns for the rest.
class GraphModel {
 public:
  // Gives a number below its argument.
  using Choose = std::function<size_t(size_t)>;

  GraphModel(Mode mode, const std::string& options, Choose choose);

  uh::Mutator Attach() { return *uh::Mutator::Attach(collector_); }

  // Makes one change to the graph, or collects.
  void Step(uh::Mutator& self);
  void Collect(uh::Mutator& self, bool minor = false);
  // Adds a bushy tree, which is work for several markers. It must be the only
  // change under way.
  void Grow(uh::Mutator& self, size_t objects);

  // The first disagreement, or "".
  std::string failure();
  size_t collections() const { return collections_; }
  size_t minor_collections() const { return minor_collections_; }
  size_t freed() const { return freed_; }
  size_t broken_ephemerons() const { return broken_ephemerons_; }

 private:
  using Id = uint64_t;  // 0 is null.

  // A kind, with its layout in two parts.
  struct Shape {
    char LetterAt(size_t word) const;

    std::string head;
    std::string element;
    bool tagged = false;
    uh_gc_kind kind = UH_GC_LEAF;
  };

  // Its first word is its length in words, which the callbacks read. Words of
  // data hold references too, which must keep nothing alive.
  struct Object {
    char LetterAt(size_t word) const;

    uintptr_t* address;
    const Shape* shape;
    bool old;
    std::vector<uintptr_t> words;
    std::map<size_t, Id> targets;  // By word.
  };

  static void OnRoots(uh_gc_tracer* tracer, void* context);
  static void OnEvent(const uh_gc_event* event, void* context);

  void DefineShapes();
  // Gives 0 if memory ran out. It releases the lock while it allocates.
  Id Allocate(uh::Mutator& self, size_t bytes,
              std::unique_lock<std::mutex>& lock);
  void AddObject(uh::Mutator& self, std::unique_lock<std::mutex>& lock);
  // Without a mutator, it calls no barrier.
  void Link(uh::Mutator* self, Id holder, Id target);
  void Write(uh::Mutator* self, Object& object, size_t word, Id target);
  void SetRoot(Id target);
  void AddWeak(uh::Mutator& self, Id target);
  void FinalizeLater(uh::Mutator& self, Id target);
  void TakeFinalizable(uh::Mutator& self);
  Id AnyObject();
  uintptr_t ReferenceTo(Id id, bool interior);

  void CollectInModel(bool minor);
  void Reach(std::vector<Id> from, std::set<Id>& reached) const;
  void BreakEphemerons(Object& object, const std::set<Id>& reached);
  void CompareObjects(const uh_gc_event& event);
  void CompareWeak(uh::Mutator& self);
  void Check(bool holds, const char* claim);
  bool exact() const { return mode_ != Mode::kConservativeWithStacks; }

  const Mode mode_;
  const bool stressed_;
  const Choose choose_;
  uh::Heap heap_;
  uh::Collector collector_;
  std::vector<Shape> shapes_;

  // No mutator holds it at a safepoint, so a collection needs it not.
  std::mutex mutex_;
  std::map<Id, Object> objects_;
  Id last_id_ = 0;
  std::array<Id, 17> root_ids_{};  // The last is Grow's.
  std::array<uintptr_t, 17> roots_{};
  std::map<uh_gc_weak, Id> weak_;
  std::multiset<Id> registered_;
  std::multiset<Id> queued_;

  bool needs_compare_ = false;
  std::vector<const void*> just_freed_;
  size_t collections_ = 0;
  size_t minor_collections_ = 0;
  size_t freed_ = 0;
  size_t broken_ephemerons_ = 0;
  std::string failure_;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_TESTS_RUNTIME_SPACES_GC_GRAPH_MODEL_H_
