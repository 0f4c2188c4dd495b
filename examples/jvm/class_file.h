// The class-file format, from chapter 4 of the JVM specification.

#ifndef UNITHEAP_EXAMPLES_JVM_CLASS_FILE_H_
#define UNITHEAP_EXAMPLES_JVM_CLASS_FILE_H_

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace jvm {

inline constexpr uint32_t kMagic = 0xCAFEBABE;
inline constexpr uint16_t kJava17Version = 61;

enum AccessFlag : uint16_t {
  kPublic = 0x1,
  kPrivate = 0x2,
  kProtected = 0x4,
  kStatic = 0x8,
  kNative = 0x100,
  kInterface = 0x200,
  kAbstract = 0x400,
};

// What a run of slots holds, a letter for each: 'r' for a reference, 'p' for a
// primitive, '-' for nothing usable. A long or a double is "pp".
using SlotKinds = std::string;
inline constexpr char kReference = 'r';
inline constexpr char kUnusable = '-';

// A descriptor in slots. A field's has only a result.
struct Signature {
  SlotKinds parameters;
  SlotKinds result;
};

// Both return nothing for a malformed descriptor.
std::optional<Signature> ParseFieldDescriptor(absl::string_view descriptor);
std::optional<Signature> ParseMethodDescriptor(absl::string_view descriptor);

// A well-formed method descriptor, cut into the descriptors of its types.
struct MethodType {
  std::vector<absl::string_view> parameters;
  absl::string_view result;
};
MethodType SplitMethodDescriptor(absl::string_view descriptor);

// As in "java.lang.String".
std::string JavaName(absl::string_view class_name);
// The same, but "int[]" for the array class "[I".
std::string SourceName(absl::string_view class_name);

enum class Tag : uint8_t {
  kNone = 0,
  kUtf8 = 1,
  kInteger = 3,
  kFloat = 4,
  kLong = 5,
  kDouble = 6,
  kClass = 7,
  kString = 8,
  kField = 9,
  kMethod = 10,
  kInterfaceMethod = 11,
  kNameAndType = 12,
  kMethodHandle = 15,
  kMethodType = 16,
  kInvokeDynamic = 18,
};

// What a method handle does. Those below kHandleVirtual are for fields.
enum HandleKind : uint8_t {
  kHandleGetField = 1,
  kHandleVirtual = 5,
  kHandleStatic,
  kHandleSpecial,
  kHandleNew,
  kHandleInterface,
};

// A constant, with its references to other constants already followed.
struct Constant {
  Tag tag = Tag::kNone;
  uint64_t bits = 0;       // A number's value, or a HandleKind.
  absl::string_view text;  // A string, or the name of a class or a member.
  absl::string_view class_name;
  absl::string_view descriptor;
  Signature signature;
};

// Catches what is thrown in [start, end).
struct Handler {
  uint32_t start;
  uint32_t end;
  uint32_t target;
  absl::string_view class_name;  // Empty to catch everything.
};

// A field or a method.
struct Member {
  bool Is(AccessFlag flag) const { return (flags & flag) != 0; }

  uint16_t flags = 0;
  absl::string_view name;
  absl::string_view descriptor;
  Signature signature;  // The parameters include the receiver.

  uint16_t initial_value = 0;  // A static field's constant, or 0.

  uint16_t max_stack = 0;
  uint16_t max_locals = 0;
  absl::string_view bytecode;
  std::vector<Handler> handlers;       // In bytecode offsets.
  std::map<uint16_t, uint16_t> lines;  // From a first offset to its line.
};

// How an invokedynamic is linked, as indices of constants.
struct Bootstrap {
  uint16_t method = 0;
  std::vector<uint16_t> arguments;
};

struct ClassFile {
  // The constant at `index`, or one tagged kNone.
  const Constant& At(size_t index) const {
    return constants[index < constants.size() ? index : 0];
  }

  std::vector<Constant> constants;
  uint16_t flags = 0;
  absl::string_view name;
  absl::string_view super_name;   // Empty for java/lang/Object.
  absl::string_view simple_name;  // Empty for an anonymous class.
  absl::string_view source_file;
  std::vector<absl::string_view> interface_names;
  std::vector<Bootstrap> bootstraps;
  std::vector<Member> fields;
  std::vector<Member> methods;
};

// The result points into `bytes`.
absl::StatusOr<ClassFile> ParseClassFile(absl::string_view bytes);

}  // namespace jvm

#endif  // UNITHEAP_EXAMPLES_JVM_CLASS_FILE_H_
