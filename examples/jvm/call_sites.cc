#include "examples/jvm/call_sites.h"

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "examples/jvm/class_writer.h"

namespace jvm {
namespace {

using absl::StrCat;
using Type = absl::string_view;  // A field descriptor, or "V".

constexpr size_t kMaxBootstrapArguments = 512;
constexpr Type kObjectType = "Ljava/lang/Object;";
constexpr Type kStringType = "Ljava/lang/String;";
constexpr char kBuilder[] = "java/lang/StringBuilder";
enum LambdaFlag { kSerializable = 1, kHasMarkers = 2, kHasBridges = 4 };

struct Primitive {
  absl::string_view type, name, box;
};

constexpr Primitive kPrimitives[] = {
    {"Z", "boolean", "java/lang/Boolean"}, {"C", "char", "java/lang/Character"},
    {"B", "byte", "java/lang/Byte"},       {"S", "short", "java/lang/Short"},
    {"I", "int", "java/lang/Integer"},     {"J", "long", "java/lang/Long"},
    {"F", "float", "java/lang/Float"},     {"D", "double", "java/lang/Double"}};

// The place of `type` among opcodes that come as i, l, f, d and a.
int Rank(Type type) {
  if (type.size() > 1) return kAload - kIload;
  return type == "J" ? 1 : type == "F" ? 2 : type == "D" ? 3 : 0;
}

absl::string_view ClassNameOf(Type type) {
  return type[0] == 'L' ? type.substr(1, type.size() - 2) : type;
}

// The primitive that `type` is, or with `boxed`, that it boxes; or null.
const Primitive* PrimitiveOf(Type type, bool boxed = false) {
  for (const Primitive& p : kPrimitives) {
    if (boxed ? ClassNameOf(type) == p.box : type == p.type) return &p;
  }
  return nullptr;
}

class SiteWriter : private ClassWriter {
 public:
  SiteWriter(const ClassFile& host, const Constant& site)
      : host_(host),
        site_(site),
        type_(SplitMethodDescriptor(site.descriptor)),
        bootstrap_(host.bootstraps[site.bits >> 16]) {}

  absl::StatusOr<CallSiteClass> Write(int serial) && {
    const Constant& method = host_.At(bootstrap_.method);
    const std::string name = StrCat(method.class_name, ".", method.text);
    Require(bootstrap_.arguments.size() <= kMaxBootstrapArguments);
    if (method.class_name == "java/lang/invoke/LambdaMetafactory") {
      name_ = StrCat(host_.name, "$$Lambda$", serial);
      WriteLambda(method.text == "altMetafactory");
    } else if (method.class_name == "java/lang/invoke/StringConcatFactory") {
      name_ = StrCat(host_.name, "$$Concat$", serial);
      WriteConcat(method.text == "makeConcatWithConstants");
    } else if (method.class_name == "java/lang/runtime/ObjectMethods") {
      name_ = StrCat(host_.name, "$$Record$", serial);
      WriteRecordMethod();
    } else {
      return absl::UnimplementedError("this bootstrap method is unsupported: " +
                                      JavaName(name));
    }
    if (Require(!HasArgument())) return CallSiteClass{name_, Finish(name_)};
    return absl::InvalidArgumentError(
        StrCat(host_.name, ".class: garbled arguments for ", JavaName(name)));
  }

 private:
  bool Require(bool condition) { return ok_ = ok_ && condition; }
  bool HasArgument() const {
    return ok_ && next_ < bootstrap_.arguments.size();
  }

  const Constant& Argument(Tag tag) {
    const Constant& constant =
        host_.At(HasArgument() ? bootstrap_.arguments[next_++] : 0);
    return Require(constant.tag == tag) ? constant : host_.At(0);
  }

  void LoadNextLocal(Type type) {
    Emit(kWide);
    Emit(kIload + Rank(type), local_);
    local_ += type == "J" || type == "D" ? 2U : 1U;
  }

  void EndSiteMethod() {
    Emit(kIreturn + Rank(type_.result));
    EndMethod(kStatic, "<site>", site_.descriptor, local_ + 8);
  }

  // ---- Lambdas: the fields are what was captured ----

  void WriteLambda(bool has_flags) {
    std::vector<Text> descriptors = {Argument(Tag::kMethodType).descriptor};
    const Constant& target = Argument(Tag::kMethodHandle);
    const Text instantiated = Argument(Tag::kMethodType).descriptor;
    const auto number = [&](bool present) {
      return present ? Argument(Tag::kInteger).bits : 0;
    };
    const uint64_t flags = number(has_flags);
    AddInterface(ClassNameOf(type_.result));
    if (flags & kSerializable) AddInterface("java/io/Serializable");
    for (uint64_t n = number(flags & kHasMarkers); n > 0 && ok_; --n) {
      AddInterface(Argument(Tag::kClass).text);
    }
    for (uint64_t n = number(flags & kHasBridges); n > 0 && ok_; --n) {
      descriptors.push_back(Argument(Tag::kMethodType).descriptor);
    }
    if (!Require(target.bits >= kHandleVirtual)) return;
    WriteFactory();
    for (Text descriptor : descriptors) {
      WriteForwarder(descriptor, SplitMethodDescriptor(instantiated), target);
    }
  }

  void WriteFactory() {
    if (type_.parameters.empty()) {  // Then one instance serves every time.
      AddField(kStatic, "instance", kObjectType);
      EmitMember(kGetstatic, name_, "instance", kObjectType);
      Emit(kIfnonnull, 9);  // Past the next two instructions.
      EmitClass(kNew, name_);
      EmitMember(kPutstatic, name_, "instance", kObjectType);
      EmitMember(kGetstatic, name_, "instance", kObjectType);
    } else {
      EmitClass(kNew, name_);
    }
    for (int i = 0; Type type : type_.parameters) {
      AddField(kPrivate, StrCat("captured", i), type);
      Emit(kDup);
      LoadNextLocal(type);
      EmitMember(kPutfield, name_, StrCat("captured", i++), type);
    }
    EndSiteMethod();
  }

  void WriteForwarder(Text descriptor, const MethodType& instantiated,
                      const Constant& target) {
    const MethodType own = SplitMethodDescriptor(descriptor);
    MethodType callee = SplitMethodDescriptor(target.descriptor);
    const std::string owner = StrCat("L", target.class_name, ";");
    if (target.bits == kHandleNew) {
      EmitClass(kNew, target.class_name);
      Emit(kDup);
      callee.result = owner;
    } else if (target.bits != kHandleStatic) {
      callee.parameters.insert(callee.parameters.begin(), owner);
    }
    const size_t captured = type_.parameters.size();
    const size_t passed = own.parameters.size();
    Require(own.result == "V" || callee.result != "V");
    Require(instantiated.parameters.size() == passed);
    if (!Require(callee.parameters.size() == captured + passed)) return;
    for (size_t i = 0; i < captured; ++i) {
      local_ = 0;
      LoadNextLocal(kObjectType);
      EmitMember(kGetfield, name_, StrCat("captured", i), type_.parameters[i]);
    }
    local_ = 1;
    for (size_t i = 0; i < passed; ++i) {
      LoadNextLocal(own.parameters[i]);
      Convert(own.parameters[i], instantiated.parameters[i]);
      Convert(instantiated.parameters[i], callee.parameters[captured + i]);
    }
    const bool is_exact =
        target.bits == kHandleSpecial || target.bits == kHandleNew;
    const Opcode call = is_exact ? kInvokespecial : kInvokevirtual;
    EmitMember(target.bits == kHandleStatic ? kInvokestatic : call,
               target.class_name, target.text, target.descriptor);
    if (own.result != "V") Convert(callee.result, own.result);
    Emit(own.result == "V" ? kReturn : kIreturn + Rank(own.result));
    EndMethod(kPublic, site_.text, descriptor, 2 * (captured + passed) + 4);
  }

  // Casts, boxes, unboxes or widens the top operand.
  void Convert(Type from, Type to) {
    const Primitive* source = PrimitiveOf(from);
    const Primitive* const goal = PrimitiveOf(to);
    if (source == nullptr && goal != nullptr) {
      source = PrimitiveOf(from, /*boxed=*/true);
      if (source == nullptr) source = goal;
      const bool is_number = !absl::StrContains("ZC", source->type);
      const Text box = is_number ? "java/lang/Number" : source->box;
      EmitClass(kCheckcast, box);
      EmitMember(kInvokevirtual, box, StrCat(source->name, "Value"),
                 StrCat("()", source->type));
    }
    if (goal != nullptr) {
      // The conversions run i2l, i2f, i2d, l2i, l2f, l2d, f2i, f2l, f2d.
      const int low = Rank(source->type), high = Rank(to);
      if (low < high) Emit(kI2l + 3 * low + high - 1);
    } else if (source != nullptr) {
      EmitMember(kInvokestatic, source->box, "valueOf",
                 StrCat("(", from, ")L", source->box, ";"));
    } else if (from != to && to != kObjectType) {
      EmitClass(kCheckcast, ClassNameOf(to));
    }
  }

  // ---- Concatenation ----

  void Append(Type type) {
    if (type == "B" || type == "S") type = "I";
    if (type.size() > 1 && type != kStringType) type = kObjectType;
    EmitMember(kInvokevirtual, kBuilder, "append",
               StrCat("(", type, ")L", kBuilder, ";"));
  }

  void AppendText(Text text) {
    if (text.empty()) return;
    EmitString(text);
    Append(kStringType);
  }

  // In a recipe, \1 stands for the next operand and \2 for the next constant.
  void WriteConcat(bool has_recipe) {
    const std::string all_operands(type_.parameters.size(), '\1');
    Text recipe = has_recipe ? Argument(Tag::kString).text : all_operands;
    auto operand = type_.parameters.begin();
    EmitClass(kNew, kBuilder);
    Emit(kDup);
    EmitMember(kInvokespecial, kBuilder, "<init>", "()V");
    for (size_t at; ok_ && (at = recipe.find_first_of("\1\2")) != Text::npos;
         recipe.remove_prefix(at + 1)) {
      AppendText(recipe.substr(0, at));
      if (recipe[at] == '\2') {
        AppendText(Argument(Tag::kString).text);
      } else if (Require(operand != type_.parameters.end())) {
        LoadNextLocal(*operand);
        Append(*operand++);
      }
    }
    Require(operand == type_.parameters.end());
    AppendText(recipe);
    EmitMember(kInvokevirtual, kBuilder, "toString", "()Ljava/lang/String;");
    EndSiteMethod();
  }

  // ---- Records: the library's jvm.Records does the work ----

  void WriteRecordMethod() {
    Require(Argument(Tag::kClass).text == host_.name);
    std::string parameters, types;
    for (Type type : type_.parameters) {
      LoadNextLocal(type);
      absl::StrAppend(&parameters, kObjectType);
    }
    for (const Member& field : host_.fields) {
      if (!field.Is(kStatic)) types += field.descriptor[0];
    }
    EmitString(types);
    EmitString(Argument(Tag::kString).text);
    for (char type : types) {
      Require(Argument(Tag::kMethodHandle).descriptor.find(type) == 0);
    }
    EmitMember(
        kInvokestatic, "jvm/Records", site_.text,
        StrCat("(", parameters, kStringType, kStringType, ")", type_.result));
    EndSiteMethod();
  }

  const ClassFile& host_;
  const Constant& site_;
  const MethodType type_;
  const Bootstrap& bootstrap_;
  std::string name_;
  size_t next_ = 0;  // Among the bootstrap method's arguments.
  size_t local_ = 0;
  bool ok_ = true;
};

}  // namespace

absl::StatusOr<CallSiteClass> WriteCallSiteClass(const ClassFile& host,
                                                 const Constant& site,
                                                 int serial) {
  return SiteWriter(host, site).Write(serial);
}

}  // namespace jvm
