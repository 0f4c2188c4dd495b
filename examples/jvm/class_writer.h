#ifndef UNITHEAP_EXAMPLES_JVM_CLASS_WRITER_H_
#define UNITHEAP_EXAMPLES_JVM_CLASS_WRITER_H_

#include <map>
#include <string>
#include <vector>

#include "examples/jvm/bytecode.h"
#include "examples/jvm/class_file.h"

namespace jvm {

// Assembles the class file of a direct subclass of Object.
class ClassWriter {
 public:
  using Text = absl::string_view;

  // These add an instruction to the method that EndMethod will name.
  void Emit(int opcode) { code_ += static_cast<char>(opcode); }
  void Emit(int opcode, size_t operand) {
    Emit(opcode);
    code_ += U2(operand);
  }
  void EmitClass(Opcode opcode, Text name) { Emit(opcode, ClassIndex(name)); }
  void EmitString(Text text) { Emit(kLdcW, Index(Tag::kString, Utf8(text))); }
  void EmitMember(Opcode opcode, Text owner, Text name, Text descriptor) {
    const size_t member =
        Index(Tag::kNameAndType, Utf8(name) + Utf8(descriptor));
    Emit(opcode, Index(opcode <= kPutfield ? Tag::kField : Tag::kMethod,
                       U2(ClassIndex(owner)) + U2(member)));
  }

  void AddInterface(Text name) { interfaces_.push_back(U2(ClassIndex(name))); }
  void AddField(AccessFlag flag, Text name, Text descriptor) {
    fields_.push_back(U2(flag) + Utf8(name) + Utf8(descriptor) + U2(0));
  }
  // The frame gets `slots` locals, and as many operands.
  void EndMethod(AccessFlag flag, Text name, Text descriptor, size_t slots) {
    const std::string body =
        U2(slots) + U2(slots) + U4(code_.size()) + code_ + U2(0) + U2(0);
    methods_.push_back(U2(flag) + Utf8(name) + Utf8(descriptor) +
                       List({Utf8("Code") + U4(body.size()) + body}));
    code_.clear();
  }

  std::string Finish(Text name) {
    const std::string names =
        U2(ClassIndex(name)) + U2(ClassIndex("java/lang/Object"));
    return U4(kMagic) + U4(kJava17Version) + U2(indices_.size() + 1) + pool_ +
           U2(kPublic) + names + List(interfaces_) + List(fields_) +
           List(methods_) + List({});
  }

 private:
  static std::string U2(size_t value) {
    return {static_cast<char>(value >> 8), static_cast<char>(value)};
  }
  static std::string U4(size_t value) { return U2(value >> 16) + U2(value); }
  static std::string List(const std::vector<std::string>& items) {
    std::string bytes = U2(items.size());
    for (const std::string& item : items) bytes += item;
    return bytes;
  }

  size_t Index(Tag tag, const std::string& body) {
    const auto [entry, added] = indices_.try_emplace(
        static_cast<char>(tag) + body, indices_.size() + 1);
    if (added) pool_ += entry->first;
    return entry->second;
  }
  size_t ClassIndex(Text name) { return Index(Tag::kClass, Utf8(name)); }
  std::string Utf8(Text text) {
    return U2(Index(Tag::kUtf8, U2(text.size()) + std::string(text)));
  }

  std::map<std::string, size_t> indices_;  // By a constant's bytes.
  std::string pool_, code_;
  std::vector<std::string> interfaces_, fields_, methods_;
};

}  // namespace jvm

#endif  // UNITHEAP_EXAMPLES_JVM_CLASS_WRITER_H_
