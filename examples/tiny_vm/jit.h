// Writes machine code that no page ever holds both writable and executable.

#ifndef UNITHEAP_EXAMPLES_TINY_VM_JIT_H_
#define UNITHEAP_EXAMPLES_TINY_VM_JIT_H_

#include <cstdint>

#include "examples/tiny_vm/cage.h"
#include "vm_iface/unitheap.hpp"

namespace tiny_vm {

class Jit {
 public:
  using Function = int64_t (*)(int64_t);

  explicit Jit(Cage& cage)
      : code_(cage.NewSpace("code", "code=yes,extent=4M")) {}

  // A function that adds `addend` to its argument. It lasts as long as the Jit.
  Function CompileAdd(uint8_t addend);

 private:
  uh::Space code_;
};

}  // namespace tiny_vm

#endif  // UNITHEAP_EXAMPLES_TINY_VM_JIT_H_
