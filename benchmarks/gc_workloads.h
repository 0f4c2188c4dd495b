// Programs for collectors to run. Each is a template on the VM, which offers
//   void* New(size_t bytes), NewLeaf(size_t bytes)   zeroed objects
//   Vm::Root root(vm, object)                        keeps one alive in a scope
// and returns a checksum of what it read back.

#ifndef UNITHEAP_BENCHMARKS_GC_WORKLOADS_H_
#define UNITHEAP_BENCHMARKS_GC_WORKLOADS_H_

#include <cstddef>
#include <cstdint>
#include <random>

#include "vm_iface/unitheap_gc.h"

namespace unitheap::bench {

// Trees of `Node`, which starts with `left` and `right`.
template <typename Node>
struct Trees {
  static void Trace(uh_gc_tracer* tracer, void* object, void* /*context*/) {
    uh_gc_visit_array(tracer, object, 2);
  }

  template <typename Vm>
  static Node* NewNode(Vm& vm) {
    return static_cast<Node*>(vm.New(sizeof(Node)));
  }

  template <typename Vm>
  static Node* BottomUp(Vm& vm, int depth) {
    if (depth == 0) return NewNode(vm);
    Node* const left = BottomUp(vm, depth - 1);
    const typename Vm::Root keep_left(vm, left);
    Node* const right = BottomUp(vm, depth - 1);
    const typename Vm::Root keep_right(vm, right);
    Node* const node = NewNode(vm);
    node->left = left;
    node->right = right;
    return node;
  }

  template <typename Vm>
  static Node* TopDown(Vm& vm, int depth) {
    Node* const top = NewNode(vm);
    const typename Vm::Root keep(vm, top);
    Populate(vm, *top, depth);
    return top;
  }

  template <typename Vm>
  static void Populate(Vm& vm, Node& node, int depth) {
    if (depth == 0) return;
    node.left = NewNode(vm);
    node.right = NewNode(vm);
    Populate(vm, *node.left, depth - 1);
    Populate(vm, *node.right, depth - 1);
  }

  static uint64_t Count(const Node* node) {
    if (node->left == nullptr) return 1;
    return 1 + Count(node->left) + Count(node->right);
  }
};

struct BareNode {
  BareNode* left;
  BareNode* right;
};

// Builds and walks trees of many depths while one long-lived tree stays.
struct BinaryTrees : Trees<BareNode> {
  static constexpr char kName[] = "binary trees";
  static constexpr size_t kHeapBytes = size_t{48} << 20;
  static constexpr int kDepth = 17;

  template <typename Vm>
  static uint64_t Run(Vm& vm) {
    uint64_t sum = Count(BottomUp(vm, kDepth + 1));
    BareNode* const long_lived = BottomUp(vm, kDepth);
    const typename Vm::Root keep(vm, long_lived);
    for (int depth = 5; depth <= kDepth; depth += 2) {
      for (int i = 0; i < 8 << (kDepth - depth); ++i) {
        sum += Count(BottomUp(vm, depth));
      }
    }
    return sum + Count(long_lived);
  }
};

struct DataNode {
  DataNode* left;
  DataNode* right;
  int32_t data[2];
};

// Builds trees from the top and from the bottom, beside a long-lived tree and a
// long-lived array of numbers, in the manner of GCBench.
struct GcBench : Trees<DataNode> {
  static constexpr char kName[] = "gcbench";
  static constexpr size_t kHeapBytes = size_t{48} << 20;
  static constexpr int kDepth = 16;
  static constexpr size_t kNumbers = 500'000;

  template <typename Vm>
  static uint64_t Run(Vm& vm) {
    BottomUp(vm, kDepth + 2);
    DataNode* const long_lived = TopDown(vm, kDepth);
    const typename Vm::Root keep_tree(vm, long_lived);
    auto* const numbers =
        static_cast<uint64_t*>(vm.NewLeaf(kNumbers * sizeof(uint64_t)));
    const typename Vm::Root keep_numbers(vm, numbers);
    for (size_t i = 0; i < kNumbers; ++i) numbers[i] = i;
    for (int depth = 4; depth <= kDepth; depth += 2) {
      const int trees = 8 << (kDepth - depth);
      for (int i = 0; i < trees; ++i) TopDown(vm, depth);
      for (int i = 0; i < trees; ++i) BottomUp(vm, depth);
    }
    return Count(long_lived) + numbers[kNumbers - 1];
  }
};

// Replaces random entries of a table with records of short strings, and now and
// then with an array of 16 to 512 KiB, of numbers or of references. The large
// arrays are about half of the bytes.
struct LargeArrays {
  static constexpr char kName[] = "large arrays";
  static constexpr size_t kHeapBytes = size_t{96} << 20;
  static constexpr size_t kEntries = 16'384;
  static constexpr size_t kSteps = 400'000;

  // Every object is a length and then that many words.
  struct Array {
    Array** items() { return reinterpret_cast<Array**>(this + 1); }
    size_t length;
  };

  static void Trace(uh_gc_tracer* tracer, void* object, void* /*context*/) {
    auto* const array = static_cast<Array*>(object);
    uh_gc_visit_array(tracer, array->items(), array->length);
  }

  template <typename Vm>
  static Array* NewArray(Vm& vm, size_t length, bool leaf) {
    const size_t bytes = (1 + length) * sizeof(void*);
    auto* const array =
        static_cast<Array*>(leaf ? vm.NewLeaf(bytes) : vm.New(bytes));
    array->length = length;
    return array;
  }

  template <typename Vm>
  static uint64_t Run(Vm& vm) {
    std::mt19937_64 random(1);
    Array* const table = NewArray(vm, kEntries, /*leaf=*/false);
    const typename Vm::Root keep(vm, table);
    uint64_t sum = 0;
    for (size_t step = 0; step < kSteps; ++step) {
      Array*& entry = table->items()[random() % kEntries];
      if (entry != nullptr) sum += entry->length;
      const bool large = step % 256 == 0;
      const size_t length =
          large ? (2048 + random() % 2048) << random() % 5 : 4 + random() % 16;
      const bool numbers = large && random() % 2 == 0;
      entry = NewArray(vm, length, numbers);
      uint64_t sizes = random();
      for (size_t i = 0; !numbers && i < length; i += large ? 64 : 1) {
        entry->items()[i] = NewArray(vm, 1 + sizes % 8, /*leaf=*/true);
        sizes = sizes >> 3 | sizes << 61;
      }
    }
    return sum;
  }
};

}  // namespace unitheap::bench

#endif  // UNITHEAP_BENCHMARKS_GC_WORKLOADS_H_
