// How the collector's pauses depend on the old data.

#include <cstddef>
#include <memory>
#include <vector>

#include "benchmarks/harness.h"
#include "vm_iface/unitheap_gc.hpp"

namespace unitheap::bench {
namespace {

struct Node {
  Node* left;
  Node* right;
  size_t payload[2];
};

// A tree of old nodes, and a mutator that makes short-lived ones.
class Vm {
 public:
  explicit Vm(size_t old_mib) {
    root_ = self_.NewOfKind<Node>(nodes_);
    Grow(root_, root_->left, (old_mib << 20) / sizeof(Node));
    self_.Collect();
  }

  // Both give milliseconds.
  double FullPause() {
    return NanosPer(1, [&] { self_.Collect(); }) / 1e6;
  }
  double MinorPause() {
    for (size_t i = 0; i < (size_t{3} << 20) / sizeof(Node); ++i) {
      self_.Write(root_, root_->right, self_.NewOfKind<Node>(nodes_));
    }
    return NanosPer(1, [&] { self_.CollectMinor(); }) / 1e6;
  }

 private:
  static void VisitRoots(uh_gc_tracer* tracer, void* vm) {
    uh_gc_visit(tracer, static_cast<Vm*>(vm)->root_);
  }

  void Grow(Node* parent, Node*& slot, size_t count) {
    if (count == 0) return;
    Node* const node = self_.NewOfKind<Node>(nodes_);
    self_.Write(parent, slot, node);
    Grow(node, node->left, count / 2);
    Grow(node, node->right, (count - 1) / 2);
  }

  Node* root_ = nullptr;
  uh::Heap heap_ = *uh::Heap::Create("");
  uh::Collector gc_ =
      *uh::Collector::Create(heap_, "bench", "generational=yes,scan_stacks=no",
                             VisitRoots, nullptr, this);
  const uh_gc_kind nodes_ = *gc_.DefineKind("node", "rr");
  uh::Mutator self_ = *uh::Mutator::Attach(gc_);
};

Contender Pausing(const char* name, size_t old_mib, double (Vm::*pause)()) {
  return {name, [=]() -> Runner {
            return [pause, vm = std::make_shared<Vm>(old_mib)] {
              return Pass{(*vm.*pause)()};
            };
          }};
}

const Suite kSuite([] {
  return std::vector<Contest>{{"gc-minor/1 GiB old",
                               {Pausing("minor", 1024, &Vm::MinorPause),
                                Pausing("full", 1024, &Vm::FullPause)},
                               /*passes=*/5,
                               "ms"},
                              {"gc-scaling/full",
                               {Pausing("100 MiB", 100, &Vm::FullPause),
                                Pausing("1000 MiB", 1000, &Vm::FullPause)},
                               /*passes=*/5,
                               "ms"}};
});

}  // namespace
}  // namespace unitheap::bench
