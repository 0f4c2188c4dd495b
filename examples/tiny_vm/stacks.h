// Stacks for the VM's threads, which fault when they overflow.

#ifndef UNITHEAP_EXAMPLES_TINY_VM_STACKS_H_
#define UNITHEAP_EXAMPLES_TINY_VM_STACKS_H_

#include <cstddef>
#include <functional>

#include "examples/tiny_vm/cage.h"
#include "vm_iface/unitheap.hpp"

namespace tiny_vm {

class Stacks {
 public:
  static constexpr size_t kBytes = 1 << 20;

  explicit Stacks(Cage& cage) : space_(cage.NewSpace("stacks", "guard=64K")) {}

  // A stack costs only addresses until it runs.
  uh::PageBlock New() {
    return Checked(space_.Acquire(PagesIn(kBytes), 0, UH_UNCOMMITTED));
  }

  // Runs `body` on a thread that has `stack`, and waits for it. What `body`
  // throws, this throws.
  void Run(const uh::PageBlock& stack, std::function<void()> body);

 private:
  uh::Space space_;
};

}  // namespace tiny_vm

#endif  // UNITHEAP_EXAMPLES_TINY_VM_STACKS_H_
