#include "examples/jvm/stack_maps.h"

#include <algorithm>
#include <set>
#include <utility>

namespace jvm {
namespace {

// Bounds the time and the memory that one method can take, in slots visited.
constexpr size_t kMaxWork = size_t{1} << 28;

// What an instruction pops and pushes, where the opcode alone decides it.
// clang-format off
Signature FixedEffect(Opcode opcode) {
  switch (opcode) {
    case kAconstNull: case kLdc: case kNew: case kAload: return {"", "r"};
    case kIconst: case kFconst: case kIload: case kFload: return {"", "p"};
    case kLconst: case kDconst: case kLdc2W: case kLload: case kDload:
      return {"", "pp"};
    case kIaload: case kFaload: case kBaload: case kCaload: case kSaload:
      return {"rp", "p"};
    case kLaload: case kDaload: return {"rp", "pp"};
    case kAaload: return {"rp", "r"};
    case kIastore: case kFastore: case kBastore: case kCastore: case kSastore:
      return {"rpp", ""};
    case kLastore: case kDastore: return {"rppp", ""};
    case kAastore: return {"rpr", ""};
    case kIneg: case kFneg: case kI2f: case kF2i: case kI2b: case kI2c:
    case kI2s:
      return {"p", "p"};
    case kI2l: case kI2d: case kF2l: case kF2d: return {"p", "pp"};
    case kIadd: case kIsub: case kImul: case kIdiv: case kIrem: case kIshl:
    case kIshr: case kIushr: case kIand: case kIor: case kIxor: case kFadd:
    case kFsub: case kFmul: case kFdiv: case kFrem: case kFcmpl: case kFcmpg:
    case kL2i: case kL2f: case kD2i: case kD2f:
      return {"pp", "p"};
    case kLneg: case kDneg: case kL2d: case kD2l: return {"pp", "pp"};
    case kLshl: case kLshr: case kLushr: return {"ppp", "pp"};
    case kLadd: case kLsub: case kLmul: case kLdiv: case kLrem: case kLand:
    case kLor: case kLxor: case kDadd: case kDsub: case kDmul: case kDdiv:
    case kDrem:
      return {"pppp", "pp"};
    case kLcmp: case kDcmpl: case kDcmpg: return {"pppp", "p"};
    case kIstore: case kFstore: case kIfeq: case kIfne: case kIflt: case kIfge:
    case kIfgt: case kIfle: case kLookupswitch:
      return {"p", ""};
    case kLstore: case kDstore: case kIfIcmpeq: case kIfIcmpne: case kIfIcmplt:
    case kIfIcmpge: case kIfIcmpgt: case kIfIcmple:
      return {"pp", ""};
    case kAstore: case kIfnull: case kIfnonnull: case kAthrow:
    case kMonitorenter: case kMonitorexit:
      return {"r", ""};
    case kIfAcmpeq: case kIfAcmpne: return {"rr", ""};
    case kNewarray: case kAnewarray: return {"p", "r"};
    case kArraylength: case kInstanceof: return {"r", "p"};
    case kCheckcast: return {"r", "r"};
    default: return {"", ""};
  }
}
// clang-format on

// Runs the method on kinds in place of values, until no map changes.
class Analysis {
 public:
  Analysis(const ClassFile& file, const Member& method, const Code& code)
      : file_(file),
        method_(method),
        code_(code),
        maps_(code.instructions.size()),
        reached_(code.instructions.size()) {}

  absl::StatusOr<StackMaps> Run() && {
    SlotKinds entry = method_.signature.parameters;
    Require(entry.size() <= method_.max_locals, "too few locals");
    entry.resize(method_.max_locals, kUnusable);
    FlowTo(0, entry);
    while (!changed_.empty() && error_ == nullptr) {
      Visit(changed_.extract(changed_.begin()).value());
    }
    if (error_ != nullptr) return absl::InvalidArgumentError(error_);
    return std::move(maps_);
  }

 private:
  bool Require(bool condition, const char* problem) {
    if (!condition && error_ == nullptr) error_ = problem;
    return error_ == nullptr;
  }

  void Visit(uint32_t place) {
    const Instruction& instruction = code_.instructions[place];
    const Opcode opcode = instruction.opcode;
    SlotKinds kinds = maps_[place];
    work_ += code_.handlers.size();
    for (const Handler& handler : code_.handlers) {
      if (place >= handler.start && place < handler.end && error_ == nullptr) {
        FlowTo(handler.target,
               kinds.substr(0, method_.max_locals) + kReference);
      }
    }
    Apply(instruction, kinds);
    if (Jumps(opcode)) FlowTo(instruction.operand, kinds);
    if (opcode == kLookupswitch) {
      for (auto [key, target] : code_.switches[instruction.extra]) {
        FlowTo(target, kinds);
      }
    } else if (opcode != kGoto && opcode != kReturn && opcode != kAthrow) {
      FlowTo(place + 1, kinds);
    }
  }

  void Apply(const Instruction& instruction, SlotKinds& kinds) {
    const SlotKinds stack = kinds.substr(method_.max_locals);
    const auto [popped, pushed] = Effect(instruction, stack);
    if (!Require(stack.ends_with(popped), "the wrong operands")) return;
    kinds.replace(kinds.size() - popped.size(), popped.size(), pushed);

    const size_t local = instruction.operand;
    const auto fits = [&](const SlotKinds& value) {
      return Require(local + value.size() <= method_.max_locals,
                     "too few locals");
    };
    const Opcode opcode = instruction.opcode;
    if (opcode >= kIstore && opcode <= kAstore) {
      if (fits(popped)) kinds.replace(local, popped.size(), popped);
    } else if ((opcode >= kIload && opcode <= kAload) || opcode == kIinc) {
      const SlotKinds read = opcode == kIinc ? "p" : pushed;
      Require(fits(read) && kinds.substr(local, read.size()) == read,
              "a local of the wrong kind");
    }
  }

  Signature Effect(const Instruction& instruction, const SlotKinds& stack) {
    const auto top = [&](size_t count) {
      Require(count <= stack.size(), "too few operands");
      return stack.substr(stack.size() - std::min(count, stack.size()));
    };
    const Signature& named = file_.At(instruction.operand).signature;
    switch (instruction.opcode) {
      case kPop:
        return {top(1), ""};
      case kPop2:
        return {top(2), ""};
      case kDup:
        return {"", top(1)};
      case kDup2X2: {
        const SlotKinds all = top(instruction.operand + instruction.extra);
        return {all, top(instruction.operand) + all};
      }
      case kSwap:
        return {top(2), top(1) + top(2).substr(0, 1)};
      case kReturn:
        return {method_.signature.result, ""};
      case kGetstatic:
      case kInvokestatic:
      case kInvokedynamic:
        return named;
      case kPutstatic:
        return {named.result, ""};
      case kPutfield:
        return {kReference + named.result, ""};
      case kGetfield:
      case kInvokevirtual:
      case kInvokespecial:
      case kInvokeinterface:
        return {kReference + named.parameters, named.result};
      case kMultianewarray:
        return {SlotKinds(instruction.extra, 'p'), "r"};
      default:
        return FixedEffect(instruction.opcode);
    }
  }

  // Merges `kinds` into the map at `place`.
  void FlowTo(uint32_t place, const SlotKinds& kinds) {
    const size_t locals = method_.max_locals;
    work_ += kinds.size() + 1;
    Require(work_ <= kMaxWork, "too complex to analyse");
    Require(kinds.size() <= locals + method_.max_stack, "too many operands");
    if (!Require(place < maps_.size(), "no return")) return;

    SlotKinds& map = maps_[place];
    if (!reached_[place]) {
      reached_[place] = true;
      map = kinds;
      changed_.insert(place);
    }
    Require(map.compare(locals, map.npos, kinds, locals) == 0,
            "paths meet with different operands");
    for (size_t i = 0; i < locals; ++i) {
      if (map[i] != kinds[i] && map[i] != kUnusable) {
        map[i] = kUnusable;
        changed_.insert(place);
      }
    }
  }

  const ClassFile& file_;
  const Member& method_;
  const Code& code_;
  StackMaps maps_;
  std::vector<bool> reached_;
  std::set<uint32_t> changed_;
  size_t work_ = 0;
  const char* error_ = nullptr;
};

}  // namespace

absl::StatusOr<StackMaps> ComputeStackMaps(const ClassFile& file,
                                           const Member& method,
                                           const Code& code) {
  return Analysis(file, method, code).Run();
}

}  // namespace jvm
