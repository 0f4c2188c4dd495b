// Turns a method's bytecode into instructions of one size.

#ifndef UNITHEAP_EXAMPLES_JVM_BYTECODE_H_
#define UNITHEAP_EXAMPLES_JVM_BYTECODE_H_

#include <cstdint>
#include <map>
#include <vector>

#include "absl/status/statusor.h"
#include "examples/jvm/class_file.h"

namespace jvm {

struct Class;
struct Field;
struct Method;
struct Object;

// The specification's opcodes. Decoding replaces those in the comments with
// their general forms.
// clang-format off
enum Opcode : uint8_t {
  kNop, kAconstNull,
  kIconst = 2, kLconst = 9, kFconst = 11, kDconst = 14,  // And bipush, sipush.
  kBipush = 16, kSipush, kLdc, kLdcW, kLdc2W,
  kIload, kLload, kFload, kDload, kAload, kIload0,  // To aload_3.
  kIaload = 46, kLaload, kFaload, kDaload, kAaload, kBaload, kCaload, kSaload,
  kIstore, kLstore, kFstore, kDstore, kAstore, kIstore0,  // To astore_3.
  kIastore = 79, kLastore, kFastore, kDastore, kAastore, kBastore, kCastore,
  kSastore,
  kPop, kPop2, kDup, kDupX1, kDupX2, kDup2, kDup2X1, kDup2X2, kSwap,
  kIadd, kLadd, kFadd, kDadd, kIsub, kLsub, kFsub, kDsub,
  kImul, kLmul, kFmul, kDmul, kIdiv, kLdiv, kFdiv, kDdiv,
  kIrem, kLrem, kFrem, kDrem, kIneg, kLneg, kFneg, kDneg,
  kIshl, kLshl, kIshr, kLshr, kIushr, kLushr,
  kIand, kLand, kIor, kLor, kIxor, kLxor, kIinc,
  kI2l, kI2f, kI2d, kL2i, kL2f, kL2d, kF2i, kF2l, kF2d, kD2i, kD2l, kD2f,
  kI2b, kI2c, kI2s, kLcmp, kFcmpl, kFcmpg, kDcmpl, kDcmpg,
  kIfeq, kIfne, kIflt, kIfge, kIfgt, kIfle,
  kIfIcmpeq, kIfIcmpne, kIfIcmplt, kIfIcmpge, kIfIcmpgt, kIfIcmple,
  kIfAcmpeq, kIfAcmpne, kGoto, kJsr, kRet, kTableswitch, kLookupswitch,
  kIreturn, kReturn = 177,  // And the returns between.
  kGetstatic, kPutstatic, kGetfield, kPutfield,
  kInvokevirtual, kInvokespecial, kInvokestatic, kInvokeinterface,
  kInvokedynamic, kNew, kNewarray, kAnewarray, kArraylength, kAthrow,
  kCheckcast, kInstanceof, kMonitorenter, kMonitorexit, kWide,
  kMultianewarray, kIfnull, kIfnonnull, kGotoW,
};
// clang-format on

// Whether the instruction's operand is a place to jump to.
inline bool Jumps(Opcode opcode) {
  return (opcode >= kIfeq && opcode <= kGoto) || opcode == kLookupswitch ||
         opcode == kIfnull || opcode == kIfnonnull;
}

struct Instruction {
  Opcode opcode = kNop;
  uint16_t line = 0;
  uint32_t operand = 0;  // A value, a local, a constant or a jump's target.
  uint32_t extra = 0;    // An increment, a count of dimensions or a switch.

  // What the operand names, from the first time that the instruction runs.
  union {
    Field* field = nullptr;
    Method* method;
    Object* constant;
  };
  Class* klass = nullptr;    // For a virtual call, the last receiver's.
  Method* target = nullptr;  // The method that it led to.
};

// Places in a method are indices into `instructions`.
struct Code {
  std::vector<Instruction> instructions;
  std::vector<std::map<int32_t, uint32_t>> switches;  // From key to place.
  std::vector<Handler> handlers;
};

// Checks that jumps land on instructions, and that constants are of the kind
// that their instruction needs.
absl::StatusOr<Code> Decode(const ClassFile& file, const Member& method);

}  // namespace jvm

#endif  // UNITHEAP_EXAMPLES_JVM_BYTECODE_H_
