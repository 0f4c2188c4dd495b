#include "examples/jvm/class_file.h"

#include <algorithm>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "examples/jvm/byte_reader.h"

namespace jvm {
namespace {

constexpr size_t kMaxDimensions = 255;
constexpr size_t kMaxParameterSlots = 255;
constexpr size_t kMaxBytecodeBytes = 65535;

// Removes one type from the front of `text`.
std::optional<SlotKinds> ConsumeType(absl::string_view& text) {
  const size_t dimensions = text.find_first_not_of('[');
  if (dimensions > kMaxDimensions) return std::nullopt;
  const char letter = text[dimensions];
  const size_t last = letter == 'L' ? text.find(';') : dimensions;
  if (last == text.npos || !absl::StrContains("ZBCSIJFDL", letter)) {
    return std::nullopt;
  }
  text.remove_prefix(last + 1);
  if (dimensions > 0 || letter == 'L') return "r";
  return letter == 'J' || letter == 'D' ? "pp" : "p";
}

// Whether a constant tagged `tag` can be the value of a field.
bool FitsField(Tag tag, absl::string_view descriptor) {
  if (descriptor == "Ljava/lang/String;") return tag == Tag::kString;
  if (descriptor == "J") return tag == Tag::kLong;
  if (descriptor == "D") return tag == Tag::kDouble;
  if (descriptor == "F") return tag == Tag::kFloat;
  return descriptor.size() == 1 && tag == Tag::kInteger;
}

// Keeps the first error and reads on harmlessly until a loop notices it.
class Parser {
 public:
  explicit Parser(absl::string_view bytes) : in_(bytes) {}

  absl::StatusOr<ClassFile> Parse() && {
    Require(in_.U4() == kMagic, "not a class file");
    in_.U2();  // The minor version.
    if (const uint16_t version = in_.U2(); ok() && version > kJava17Version) {
      return absl::UnimplementedError(
          absl::StrCat("class file version ", version,
                       " is unsupported; compile with javac --release 17"));
    }
    ReadConstants();
    file_.flags = in_.U2();
    file_.name = Text(in_.U2(), Tag::kClass);
    if (const uint16_t super = in_.U2(); file_.name != "java/lang/Object") {
      file_.super_name = Text(super, Tag::kClass);
    }
    Repeat(in_, [&] {
      file_.interface_names.push_back(Text(in_.U2(), Tag::kClass));
    });
    Repeat(in_, [&] { file_.fields.push_back(ReadField()); });
    Repeat(in_, [&] { file_.methods.push_back(ReadMethod()); });
    file_.simple_name = file_.name.substr(file_.name.rfind('/') + 1);
    ReadAttributes(in_, [&](absl::string_view name, ByteReader& body) {
      ReadClassAttribute(name, body);
    });
    for (const Constant& constant : file_.constants) {
      Require(constant.tag != Tag::kInvokeDynamic ||
                  constant.bits >> 16 < file_.bootstraps.size(),
              "a call site has no bootstrap method");
    }
    Require(in_.remaining() == 0, "extra bytes at the end");
    if (!ok()) return absl::InvalidArgumentError(error_);
    return std::move(file_);
  }

 private:
  bool ok() const { return error_.empty(); }

  void Require(bool condition, absl::string_view problem) {
    if (!ok()) return;
    if (in_.overran()) {
      error_ = "truncated class file";
    } else if (!condition) {
      error_ = absl::StrCat("garbled class file: ", problem);
    }
  }

  // Reads a count and then that many items.
  template <typename ReadItem>
  void Repeat(ByteReader& in, ReadItem read_item) {
    for (int count = in.U2(); count > 0 && ok(); --count) {
      read_item();
      Require(!in.overran(), "an attribute is too short");
    }
  }

  // Reads a list of attributes. `read` must consume each one's body.
  template <typename ReadBody>
  void ReadAttributes(ByteReader& in, ReadBody read) {
    Repeat(in, [&] {
      const absl::string_view name = Text(in.U2(), Tag::kUtf8);
      ByteReader body(in.Take(in.U4()));
      read(name, body);
      Require(!body.overran() && body.remaining() == 0,
              "an attribute has the wrong length");
    });
  }

  // Skips all but the attributes named `wanted`.
  template <typename ReadBody>
  void ReadAttribute(ByteReader& in, absl::string_view wanted, ReadBody read) {
    ReadAttributes(in, [&](absl::string_view name, ByteReader& body) {
      if (name == wanted) return read(body);
      body.Take(body.remaining());
    });
  }

  // Nests and PermittedSubclasses only govern access, which we do not check,
  // and Record only serves reflection. So those are among the skipped.
  void ReadClassAttribute(absl::string_view name, ByteReader& in) {
    if (name == "SourceFile") {
      file_.source_file = Text(in.U2(), Tag::kUtf8);
    } else if (name == "BootstrapMethods") {
      Repeat(in, [&] {
        Bootstrap& bootstrap = file_.bootstraps.emplace_back();
        bootstrap.method = in.U2();
        Text(bootstrap.method, Tag::kMethodHandle);
        Repeat(in, [&] { bootstrap.arguments.push_back(in.U2()); });
      });
    } else if (name == "InnerClasses") {
      Repeat(in, [&] {
        const bool is_this = Text(in.U2(), Tag::kClass) == file_.name;
        in.U2();  // The outer class.
        const absl::string_view simple_name = file_.At(in.U2()).text;
        in.U2();  // The flags.
        if (is_this) file_.simple_name = simple_name;
      });
    } else {
      in.Take(in.remaining());
    }
  }

  absl::string_view Text(size_t index, Tag tag) {
    Require(file_.At(index).tag == tag, "a bad constant index");
    return file_.At(index).text;
  }

  Signature Checked(const std::optional<Signature>& signature) {
    Require(signature.has_value(), "a bad descriptor");
    return signature.value_or(Signature());
  }

  void ReadConstants() {
    std::vector<Constant>& pool = file_.constants;
    pool.resize(std::max<size_t>(in_.U2(), 1));
    for (size_t i = 1; i < pool.size() && ok(); ++i) {
      pool[i] = ReadConstant();
      if (pool[i].tag == Tag::kLong || pool[i].tag == Tag::kDouble) ++i;
    }
    // A member's constant leads to these, so they come first.
    for (Constant& constant : pool) FollowNames(constant);
    for (Constant& constant : pool) FollowMember(constant);
    for (Constant& constant : pool) FollowHandle(constant);
  }

  // Leaves the indices of other constants in `bits`.
  Constant ReadConstant() {
    Constant constant;
    constant.tag = static_cast<Tag>(in_.U1());
    switch (constant.tag) {
      case Tag::kUtf8:
        constant.text = in_.Take(in_.U2());
        break;
      case Tag::kClass:
      case Tag::kString:
      case Tag::kMethodType:
        constant.bits = in_.U2();
        break;
      case Tag::kMethodHandle:
        constant.bits = uint64_t{in_.U1()} << 16;
        constant.bits |= in_.U2();
        break;
      case Tag::kInteger:
      case Tag::kFloat:
      case Tag::kField:
      case Tag::kMethod:
      case Tag::kInterfaceMethod:
      case Tag::kNameAndType:
      case Tag::kInvokeDynamic:
        constant.bits = in_.U4();
        break;
      case Tag::kLong:
      case Tag::kDouble:
        constant.bits = in_.Read<uint64_t>();
        break;
      default:
        Require(false, "an unknown kind of constant");
    }
    return constant;
  }

  void FollowNames(Constant& constant) {
    if (constant.tag == Tag::kClass || constant.tag == Tag::kString) {
      constant.text = Text(constant.bits, Tag::kUtf8);
      Require(constant.tag == Tag::kString || !constant.text.empty(),
              "a class has no name");
    } else if (constant.tag == Tag::kNameAndType) {
      constant.text = Text(constant.bits >> 16, Tag::kUtf8);
      constant.descriptor = Text(constant.bits & 0xFFFF, Tag::kUtf8);
    } else if (constant.tag == Tag::kMethodType) {
      constant.descriptor = Text(constant.bits, Tag::kUtf8);
      Checked(ParseMethodDescriptor(constant.descriptor));
    }
  }

  void FollowMember(Constant& constant) {
    const Tag tag = constant.tag;
    if (tag == Tag::kField || tag == Tag::kMethod ||
        tag == Tag::kInterfaceMethod) {
      constant.class_name = Text(constant.bits >> 16, Tag::kClass);
    } else if (tag != Tag::kInvokeDynamic) {
      return;
    }
    constant.text = Text(constant.bits & 0xFFFF, Tag::kNameAndType);
    constant.descriptor = file_.At(constant.bits & 0xFFFF).descriptor;
    constant.signature = Checked(
        tag == Tag::kField ? ParseFieldDescriptor(constant.descriptor)
                           : ParseMethodDescriptor(constant.descriptor));
  }

  void FollowHandle(Constant& handle) {
    if (handle.tag != Tag::kMethodHandle) return;
    const uint64_t kind = handle.bits >> 16;
    handle = Constant(file_.At(handle.bits & 0xFFFF));
    const bool is_method =
        handle.tag == Tag::kMethod || handle.tag == Tag::kInterfaceMethod;
    Require(kind >= kHandleGetField && kind <= kHandleInterface &&
                (kind < kHandleVirtual ? handle.tag == Tag::kField : is_method),
            "a bad method handle");
    handle.tag = Tag::kMethodHandle;
    handle.bits = kind;
  }

  Member ReadMemberHeader() {
    Member member;
    member.flags = in_.U2();
    member.name = Text(in_.U2(), Tag::kUtf8);
    member.descriptor = Text(in_.U2(), Tag::kUtf8);
    return member;
  }

  Member ReadField() {
    Member field = ReadMemberHeader();
    field.signature = Checked(ParseFieldDescriptor(field.descriptor));
    ReadAttribute(in_, "ConstantValue", [&](ByteReader& body) {
      field.initial_value = body.U2();
      Require(FitsField(file_.At(field.initial_value).tag, field.descriptor),
              "a field's constant has the wrong type");
    });
    return field;
  }

  Member ReadMethod() {
    Member method = ReadMemberHeader();
    method.signature = Checked(ParseMethodDescriptor(method.descriptor));
    if (!method.Is(kStatic)) method.signature.parameters.insert(0, "r");
    ReadAttribute(in_, "Code",
                  [&](ByteReader& body) { ReadCode(body, method); });
    Require(
        method.bytecode.empty() == (method.Is(kNative) || method.Is(kAbstract)),
        "a method's code contradicts its flags");
    Require(method.name != "<clinit>" || method.Is(kStatic),
            "a static initialiser is not static");
    return method;
  }

  void ReadCode(ByteReader& in, Member& method) {
    method.max_stack = in.U2();
    method.max_locals = in.U2();
    method.bytecode = in.Take(in.U4());
    Require(method.bytecode.size() <= kMaxBytecodeBytes,
            "a method is too long");
    Repeat(in, [&] {
      Handler handler{in.U2(), in.U2(), in.U2(), {}};
      if (const uint16_t caught = in.U2(); caught != 0) {
        handler.class_name = Text(caught, Tag::kClass);
      }
      method.handlers.push_back(handler);
    });
    ReadAttribute(in, "LineNumberTable", [&](ByteReader& body) {
      Repeat(body, [&] {
        const uint16_t offset = body.U2();
        method.lines[offset] = body.U2();
      });
    });
  }

  ByteReader in_;
  ClassFile file_;
  std::string error_;
};

}  // namespace

std::optional<Signature> ParseFieldDescriptor(absl::string_view descriptor) {
  const std::optional<SlotKinds> kinds = ConsumeType(descriptor);
  if (!kinds || !descriptor.empty()) return std::nullopt;
  return Signature{"", *kinds};
}

std::optional<Signature> ParseMethodDescriptor(absl::string_view descriptor) {
  if (!absl::ConsumePrefix(&descriptor, "(")) return std::nullopt;
  SlotKinds parameters;
  while (!absl::ConsumePrefix(&descriptor, ")")) {
    const std::optional<SlotKinds> kinds = ConsumeType(descriptor);
    if (!kinds || parameters.size() >= kMaxParameterSlots) return std::nullopt;
    parameters += *kinds;
  }
  if (descriptor == "V") return Signature{parameters, ""};
  const std::optional<Signature> returned = ParseFieldDescriptor(descriptor);
  if (!returned) return std::nullopt;
  return Signature{parameters, returned->result};
}

MethodType SplitMethodDescriptor(absl::string_view descriptor) {
  MethodType type;
  absl::string_view rest = descriptor.substr(1);
  for (auto from = rest; rest[0] != ')' && ConsumeType(rest); from = rest) {
    type.parameters.push_back(from.substr(0, from.size() - rest.size()));
  }
  type.result = rest.substr(1);
  return type;
}

std::string JavaName(absl::string_view class_name) {
  return absl::StrReplaceAll(class_name, {{"/", "."}});
}

std::string SourceName(absl::string_view class_name) {
  if (!absl::ConsumePrefix(&class_name, "[")) return JavaName(class_name);
  constexpr const char* kPrimitives[] = {"boolean", "byte", "char",  "short",
                                         "int",     "long", "float", "double"};
  const size_t primitive = absl::string_view("ZBCSIJFD").find(class_name[0]);
  if (primitive < std::size(kPrimitives))
    return absl::StrCat(kPrimitives[primitive], "[]");
  if (absl::ConsumePrefix(&class_name, "L")) class_name.remove_suffix(1);
  return SourceName(class_name) + "[]";
}

absl::StatusOr<ClassFile> ParseClassFile(absl::string_view bytes) {
  return Parser(bytes).Parse();
}

}  // namespace jvm
