#include <cmath>
#include <functional>

#include "examples/jvm/interpreter.h"

namespace jvm {

// clang-format off
inline bool Interpreter::Execute(Instruction& in) {
  const auto modulo = [](auto a, auto b) { return std::fmod(a, b); };
  switch (in.opcode) {
    case kAconstNull: return Push<Ref>(nullptr);
    case kIconst:     return Push(in.operand);
    case kLconst:     return Push<Long>(in.operand);
    case kFconst:     return Push(static_cast<float>(in.operand));
    case kDconst:     return Push<double>(in.operand);
    case kLdc:        return LoadConstant(in);
    case kLdc2W:      return Push(klass().file.At(in.operand).bits);

    case kIload: case kFload: case kAload:
      return PushSlot(locals_[in.operand], 1);
    case kLload: case kDload:
      return PushSlot(locals_[in.operand], 2);
    case kIstore: case kFstore: case kAstore:
      return PopSlot(locals_[in.operand], 1);
    case kLstore: case kDstore:
      return PopSlot(locals_[in.operand], 2);
    case kIinc:
      return Increment(locals_[in.operand], in.extra);

    case kIaload: case kFaload:   return LoadElement<Int>();
    case kLaload: case kDaload:   return LoadElement<Long>();
    case kAaload:                 return LoadElement<Ref>();
    case kBaload:                 return LoadElement<int8_t>();
    case kCaload:                 return LoadElement<uint16_t>();
    case kSaload:                 return LoadElement<int16_t>();
    case kIastore: case kFastore: return StoreElement<Int>();
    case kLastore: case kDastore: return StoreElement<Long>();
    case kAastore:                return StoreElement<Ref>();
    case kBastore:                return StoreElement<int8_t>();
    case kCastore: case kSastore: return StoreElement<int16_t>();

    case kPop:    top_ -= 1; return true;
    case kPop2:   top_ -= 2; return true;
    case kDup:    return PushSlot(top_[-1], 1);
    case kDup2X2: return Duplicate(in.operand, in.extra);
    case kSwap:   std::swap(top_[-1], top_[-2]); return true;

    case kIadd: return Binary<Uint>(std::plus());
    case kLadd: return Binary<Ulong>(std::plus());
    case kFadd: return Binary<float>(std::plus());
    case kDadd: return Binary<double>(std::plus());
    case kIsub: return Binary<Uint>(std::minus());
    case kLsub: return Binary<Ulong>(std::minus());
    case kFsub: return Binary<float>(std::minus());
    case kDsub: return Binary<double>(std::minus());
    case kImul: return Binary<Uint>(std::multiplies());
    case kLmul: return Binary<Ulong>(std::multiplies());
    case kFmul: return Binary<float>(std::multiplies());
    case kDmul: return Binary<double>(std::multiplies());
    case kIdiv: return Divide(Quotient<Int>);
    case kLdiv: return Divide(Quotient<Long>);
    case kFdiv: return Binary<float>(std::divides());
    case kDdiv: return Binary<double>(std::divides());
    case kIrem: return Divide(Remainder<Int>);
    case kLrem: return Divide(Remainder<Long>);
    case kFrem: return Binary<float>(modulo);
    case kDrem: return Binary<double>(modulo);
    case kIneg: return Push(-Pop<Uint>());
    case kLneg: return Push(-Pop<Ulong>());
    case kFneg: return Push(-Pop<float>());
    case kDneg: return Push(-Pop<double>());

    case kIshl:  return Binary<Uint, Uint>(ShiftLeft<Uint>);
    case kLshl:  return Binary<Ulong, Uint>(ShiftLeft<Ulong>);
    case kIshr:  return Binary<Int, Uint>(ShiftRight<Int>);
    case kLshr:  return Binary<Long, Uint>(ShiftRight<Long>);
    case kIushr: return Binary<Uint, Uint>(ShiftRight<Uint>);
    case kLushr: return Binary<Ulong, Uint>(ShiftRight<Ulong>);
    case kIand:  return Binary<Int>(std::bit_and());
    case kLand:  return Binary<Long>(std::bit_and());
    case kIor:   return Binary<Int>(std::bit_or());
    case kLor:   return Binary<Long>(std::bit_or());
    case kIxor:  return Binary<Int>(std::bit_xor());
    case kLxor:  return Binary<Long>(std::bit_xor());

    case kI2l: return Cast<Int, Long>();
    case kI2f: return Cast<Int, float>();
    case kI2d: return Cast<Int, double>();
    case kL2i: return Cast<Long, Int>();
    case kL2f: return Cast<Long, float>();
    case kL2d: return Cast<Long, double>();
    case kF2i: return Cast<float, Int>();
    case kF2l: return Cast<float, Long>();
    case kF2d: return Cast<float, double>();
    case kD2i: return Cast<double, Int>();
    case kD2l: return Cast<double, Long>();
    case kD2f: return Cast<double, float>();
    case kI2b: return Cast<Int, int8_t>();
    case kI2c: return Cast<Int, uint16_t>();
    case kI2s: return Cast<Int, int16_t>();

    case kLcmp:  return Binary<Long>(Compare<Long, 0>);
    case kFcmpl: return Binary<float>(Compare<float, -1>);
    case kFcmpg: return Binary<float>(Compare<float, 1>);
    case kDcmpl: return Binary<double>(Compare<double, -1>);
    case kDcmpg: return Binary<double>(Compare<double, 1>);

    case kIfeq:         return JumpIf(Pop<Int>() == 0, in.operand);
    case kIfne:         return JumpIf(Pop<Int>() != 0, in.operand);
    case kIflt:         return JumpIf(Pop<Int>() < 0, in.operand);
    case kIfge:         return JumpIf(Pop<Int>() >= 0, in.operand);
    case kIfgt:         return JumpIf(Pop<Int>() > 0, in.operand);
    case kIfle:         return JumpIf(Pop<Int>() <= 0, in.operand);
    case kIfnull:       return JumpIf(Pop<Ref>() == nullptr, in.operand);
    case kIfnonnull:    return JumpIf(Pop<Ref>() != nullptr, in.operand);
    case kIfIcmpeq:     return Branch<Int>(in, std::equal_to());
    case kIfIcmpne:     return Branch<Int>(in, std::not_equal_to());
    case kIfIcmplt:     return Branch<Int>(in, std::less());
    case kIfIcmpge:     return Branch<Int>(in, std::greater_equal());
    case kIfIcmpgt:     return Branch<Int>(in, std::greater());
    case kIfIcmple:     return Branch<Int>(in, std::less_equal());
    case kIfAcmpeq:     return Branch<Ref>(in, std::equal_to());
    case kIfAcmpne:     return Branch<Ref>(in, std::not_equal_to());
    case kGoto:         return Goto(in.operand);
    case kLookupswitch: return Switch(in);
    case kReturn:       return Return();
    case kAthrow:       return Throw(Pop<Ref>());

    case kGetstatic: return AccessField(in, kGetstatic);
    case kPutstatic: return AccessField(in, kPutstatic);
    case kGetfield:  return AccessField(in, kGetfield);
    case kPutfield:  return AccessField(in, kPutfield);

    case kInvokevirtual: case kInvokespecial: case kInvokestatic:
    case kInvokeinterface:
      return Invoke(in);
    case kInvokedynamic:
      return Link(in);

    case kNew:                         return New(in);
    case kNewarray: case kAnewarray:   return NewArray(in);
    case kMultianewarray:              return NewArrays(in);
    case kArraylength:                 return ArrayLength(Pop<Ref>());
    case kCheckcast: case kInstanceof: return TestType(in);
    case kMonitorenter: case kMonitorexit:  // There is only one thread.
      return Pop<Ref>() != nullptr || RejectObject(vm_, nullptr);
    default:  // Only nop is left after decoding.
      return true;
  }
}
// clang-format on

[[gnu::flatten]] bool Interpret(Vm& vm) { return Interpreter(vm).Run(); }

}  // namespace jvm
