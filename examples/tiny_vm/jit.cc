#include "examples/tiny_vm/jit.h"

#include <array>
#include <cstring>

namespace tiny_vm {
namespace {

auto InstructionsToAdd(uint8_t addend) {
#if defined(__x86_64__)
  // lea rax, [rdi + addend]; ret
  return std::array<uint8_t, 8>{0x48, 0x8d, 0x87, addend, 0, 0, 0, 0xc3};
#elif defined(__aarch64__)
  // add x0, x0, #addend; ret
  return std::array<uint32_t, 2>{0x91000000U | addend * 1024U, 0xd65f03c0U};
#else
#error "This JIT knows only x86-64 and AArch64."
#endif
}

}  // namespace

Jit::Function Jit::CompileAdd(uint8_t addend) {
  const auto instructions = InstructionsToAdd(addend);
  void* const entry = Checked(code_.Acquire(1)).Detach();
  std::memcpy(Checked(code_.WritableView(entry)), instructions.data(),
              sizeof instructions);
  Check(code_.FlushCode(entry, sizeof instructions));
  return reinterpret_cast<Function>(entry);
}

}  // namespace tiny_vm
