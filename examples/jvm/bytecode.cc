#include "examples/jvm/bytecode.h"

#include <algorithm>
#include <initializer_list>
#include <iterator>
#include <utility>

#include "examples/jvm/byte_reader.h"

namespace jvm {
namespace {

constexpr uint32_t kNowhere = UINT32_MAX;

class Decoder {
 public:
  Decoder(const ClassFile& file, const Member& method)
      : file_(file),
        method_(method),
        in_(method.bytecode),
        places_(method.bytecode.size() + 1, kNowhere) {}

  absl::StatusOr<Code> Decode() && {
    while (in_.remaining() > 0 && error_ == nullptr) {
      start_ = offset();
      places_[start_] = static_cast<uint32_t>(code_.instructions.size());
      Instruction& instruction = code_.instructions.emplace_back(Read());
      const auto after = method_.lines.upper_bound(start_);
      if (after != method_.lines.begin()) {
        instruction.line = std::prev(after)->second;
      }
    }
    Require(!in_.overran(), "the last instruction is cut short");
    TurnOffsetsIntoPlaces();
    if (error_ != nullptr) return absl::InvalidArgumentError(error_);
    return std::move(code_);
  }

 private:
  static Instruction Make(int opcode, int64_t operand = 0, int64_t extra = 0) {
    Instruction instruction;
    instruction.opcode = static_cast<Opcode>(opcode);
    instruction.operand = static_cast<uint32_t>(operand);
    instruction.extra = static_cast<uint32_t>(extra);
    return instruction;
  }

  void Require(bool condition, const char* problem) {
    if (!condition && error_ == nullptr) error_ = problem;
  }

  uint16_t offset() const {
    return static_cast<uint16_t>(method_.bytecode.size() - in_.remaining());
  }

  template <typename Distance>
  uint32_t ReadTarget() {
    return static_cast<uint32_t>(int64_t{start_} + in_.Read<Distance>());
  }

  uint16_t Expect(uint16_t index, std::initializer_list<Tag> tags) {
    Require(std::count(tags.begin(), tags.end(), file_.At(index).tag) > 0,
            "an instruction names the wrong kind of constant");
    return index;
  }

  Instruction Read() {
    const bool wide = method_.bytecode[start_] == static_cast<char>(kWide);
    if (wide) in_.U1();
    const int op = in_.U1();
    const auto in = [op](int first, int last) {
      return op >= first && op <= last;
    };

    if (in(kIload, kAload) || in(kIstore, kAstore) || op == kIinc) {
      const int32_t local = wide ? in_.U2() : in_.U1();
      if (op != kIinc) return Make(op, local);
      return Make(op, local, wide ? in_.Read<int16_t>() : in_.Read<int8_t>());
    }
    Require(!wide && op <= kGotoW, "an unknown instruction");
    Require(!in(kJsr, kRet), "jsr and ret are unsupported");

    if (in(kIconst, kLconst - 1)) return Make(kIconst, op - kIconst - 1);
    if (in(kLconst, kFconst - 1)) return Make(kLconst, op - kLconst);
    if (in(kFconst, kDconst - 1)) return Make(kFconst, op - kFconst);
    if (in(kDconst, kBipush - 1)) return Make(kDconst, op - kDconst);
    if (in(kIload0, kIaload - 1)) {
      return Make(kIload + (op - kIload0) / 4, (op - kIload0) % 4);
    }
    if (in(kIstore0, kIastore - 1)) {
      return Make(kIstore + (op - kIstore0) / 4, (op - kIstore0) % 4);
    }
    // dup and its kin copy `operand` slots to below `extra` more.
    if (in(kDupX1, kDup2X2)) {
      return Make(kDup2X2, (op - kDup) / 3 + 1, (op - kDup) % 3);
    }
    if (in(kIfeq, kGoto) || in(kIfnull, kIfnonnull)) {
      return Make(op, ReadTarget<int16_t>());
    }
    if (in(kIreturn, kReturn)) return Make(kReturn);
    if (in(kGetstatic, kPutfield))
      return Make(op, Expect(in_.U2(), {Tag::kField}));
    if (in(kInvokevirtual, kInvokeinterface)) {
      const uint16_t index =
          Expect(in_.U2(), {Tag::kMethod, Tag::kInterfaceMethod});
      if (op == kInvokeinterface) in_.U2();
      return Make(op, index);
    }
    return ReadIrregular(op);
  }

  Instruction ReadIrregular(int op) {
    switch (op) {
      case kBipush:
        return Make(kIconst, in_.Read<int8_t>());
      case kSipush:
        return Make(kIconst, in_.Read<int16_t>());
      case kLdc:
      case kLdcW: {
        const uint16_t index =
            Expect(op == kLdc ? in_.U1() : in_.U2(),
                   {Tag::kInteger, Tag::kFloat, Tag::kString, Tag::kClass});
        const Constant& constant = file_.At(index);
        if (constant.tag == Tag::kString || constant.tag == Tag::kClass) {
          return Make(kLdc, index);
        }
        return Make(kIconst, static_cast<int32_t>(constant.bits));
      }
      case kLdc2W:
        return Make(op, Expect(in_.U2(), {Tag::kLong, Tag::kDouble}));
      case kGotoW:
        return Make(kGoto, ReadTarget<int32_t>());
      case kTableswitch:
      case kLookupswitch:
        return ReadSwitch(op);
      case kInvokedynamic:
        return Make(op, Expect(static_cast<uint16_t>(in_.U4() >> 16),
                               {Tag::kInvokeDynamic}));
      case kNew:
      case kAnewarray:
      case kCheckcast:
      case kInstanceof:
        return Make(op, Expect(in_.U2(), {Tag::kClass}));
      case kNewarray: {
        const uint8_t type = in_.U1();
        Require(type >= 4 && type <= 11, "an unknown type of array");
        return Make(op, "ZCFDBSIJ"[(type - 4U) % 8]);
      }
      case kMultianewarray: {
        const uint16_t index = Expect(in_.U2(), {Tag::kClass});
        const uint8_t dimensions = in_.U1();
        Require(dimensions > 0 &&
                    dimensions <= file_.At(index).text.find_first_not_of('['),
                "a bad count of dimensions");
        return Make(op, index, dimensions);
      }
      default:
        return Make(op);
    }
  }

  // Both kinds become a lookupswitch whose operand is the default.
  Instruction ReadSwitch(int op) {
    while (offset() % 4 != 0 && !in_.overran()) in_.U1();
    const uint32_t otherwise = ReadTarget<int32_t>();
    const int64_t first = op == kTableswitch ? in_.Read<int32_t>() : 1;
    const int64_t last = in_.Read<int32_t>();
    std::map<int32_t, uint32_t>& cases = code_.switches.emplace_back();
    for (int64_t i = first; i <= last && !in_.overran(); ++i) {
      const int32_t key =
          op == kTableswitch ? static_cast<int32_t>(i) : in_.Read<int32_t>();
      cases[key] = ReadTarget<int32_t>();
    }
    return Make(kLookupswitch, otherwise, std::ssize(code_.switches) - 1);
  }

  void ToPlace(uint32_t& offset) {
    offset = offset < places_.size() ? places_[offset] : kNowhere;
    Require(offset != kNowhere, "a jump or a handler misses its instruction");
  }

  void TurnOffsetsIntoPlaces() {
    for (Instruction& instruction : code_.instructions) {
      if (Jumps(instruction.opcode)) ToPlace(instruction.operand);
    }
    for (auto& cases : code_.switches) {
      for (auto& [key, target] : cases) ToPlace(target);
    }
    code_.handlers = method_.handlers;
    for (Handler& handler : code_.handlers) ToPlace(handler.target);
    // Only a handler's range may reach the end.
    places_.back() = static_cast<uint32_t>(code_.instructions.size());
    for (Handler& handler : code_.handlers) {
      ToPlace(handler.start);
      ToPlace(handler.end);
    }
  }

  const ClassFile& file_;
  const Member& method_;
  ByteReader in_;
  std::vector<uint32_t> places_;  // By bytecode offset.
  uint16_t start_ = 0;            // The offset of the instruction being read.
  Code code_;
  const char* error_ = nullptr;
};

}  // namespace

absl::StatusOr<Code> Decode(const ClassFile& file, const Member& method) {
  return Decoder(file, method).Decode();
}

}  // namespace jvm
