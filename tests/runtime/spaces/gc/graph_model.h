// Mutates an object graph through the C API and in a plain model, and compares
// the two after every collection.

#ifndef UNITHEAP_TESTS_RUNTIME_SPACES_GC_GRAPH_MODEL_H_
#define UNITHEAP_TESTS_RUNTIME_SPACES_GC_GRAPH_MODEL_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "vm_iface/unitheap_gc.hpp"

namespace unitheap::gc {

enum class Mode {
  kPrecise,
  // Interior pointers in a registered range and in objects. No stray word looks
  // like a pointer, so here too exactly the reachable objects survive.
  kConservative,
  // As that, but stacks are scanned, so more may survive.
  kConservativeWithStacks,
};

class GraphModel {
 public:
  // Gives a number below its argument.
  using Choose = std::function<size_t(size_t)>;

  GraphModel(Mode mode, const std::string& options, Choose choose);

  // Makes one change to the graph, or collects.
  void Step();
  void Collect();

  // The first disagreement, or "".
  const std::string& failure() const { return failure_; }
  size_t collections() const { return collections_; }
  size_t freed() const { return freed_; }

 private:
  using Id = uint64_t;  // 0 is null.

  // In the heap it is a count, that many references, and then filler.
  struct Object {
    std::byte* address;
    size_t bytes;
    // A leaf holds references too, which must keep nothing alive.
    bool leaf;
    std::vector<Id> targets;
    std::vector<void*> words;
  };

  static void OnRoots(uh_gc_tracer* tracer, void* context);
  static void OnTrace(uh_gc_tracer* tracer, void* object, void* context);

  void Allocate();
  void Link(Id holder, Id target);
  void SetRoot(Id target);
  void AddWeak(Id target);
  void FinalizeLater(Id target);
  void TakeFinalizable();
  Id AnyObject();
  void* ReferenceTo(Id id);

  void CollectInModel();
  void Reach(std::vector<Id> from, std::set<Id>& reached) const;
  void Compare(const void* newest);
  void CompareObject(Id id, const Object& object);
  void Check(bool holds, const char* claim);
  bool exact() const { return mode_ != Mode::kConservativeWithStacks; }

  const Mode mode_;
  const Choose choose_;
  uh::Heap heap_;
  uh::Collector collector_;
  uh::Mutator mutator_;

  std::map<Id, Object> objects_;
  Id last_id_ = 0;
  std::array<Id, 16> root_ids_{};
  std::array<void*, 16> roots_{};
  std::map<uh_gc_weak, Id> weak_;
  std::multiset<Id> registered_;
  std::multiset<Id> queued_;

  bool needs_compare_ = false;
  std::vector<const void*> just_freed_;
  size_t collections_ = 0;
  size_t freed_ = 0;
  std::string failure_;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_TESTS_RUNTIME_SPACES_GC_GRAPH_MODEL_H_
