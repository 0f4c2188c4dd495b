// Feeds the toy JVM's parser, decoder, stack maps and writer of call sites.
// Whatever they accept must have the properties that the interpreter and the
// collector rely on.

#include <cstddef>
#include <cstdint>
#include <cstdlib>

#include "examples/jvm/bytecode.h"
#include "examples/jvm/call_sites.h"
#include "examples/jvm/class_file.h"
#include "examples/jvm/stack_maps.h"

namespace jvm {
namespace {

void Require(bool condition) {
  if (!condition) std::abort();
}

// A local that is usable after a step must have been so, alike, before it.
void CheckEdge(const Member& method, const StackMaps& maps, size_t from,
               size_t to) {
  Require(to < maps.size() && maps[to].size() >= method.max_locals);
  for (size_t i = 0; i < method.max_locals; ++i) {
    Require(maps[to][i] == kUnusable || maps[to][i] == maps[from][i]);
  }
}

void CheckMaps(const Member& method, const Code& code, const StackMaps& maps) {
  Require(maps.size() == code.instructions.size());
  for (size_t place = 0; place < maps.size(); ++place) {
    const SlotKinds& kinds = maps[place];
    if (kinds.empty()) continue;
    const Instruction& instruction = code.instructions[place];
    Require(kinds.size() <= size_t{method.max_locals} + method.max_stack);
    Require(kinds.find(kUnusable, method.max_locals) == SlotKinds::npos);
    if (instruction.opcode == kAload) {
      Require(instruction.operand < method.max_locals &&
              kinds[instruction.operand] == kReference);
    }
    if (Jumps(instruction.opcode)) {
      CheckEdge(method, maps, place, instruction.operand);
    }
  }
  for (const Handler& handler : code.handlers) {
    if (handler.start < handler.end && !maps[handler.start].empty()) {
      CheckEdge(method, maps, handler.start, handler.target);
      Require(maps[handler.target].substr(method.max_locals) == "r");
    }
  }
}

void CheckMethods(const ClassFile& file) {
  for (const Member& method : file.methods) {
    if (method.bytecode.empty()) continue;
    const absl::StatusOr<Code> code = Decode(file, method);
    if (!code.ok()) continue;
    const absl::StatusOr<StackMaps> maps =
        ComputeStackMaps(file, method, *code);
    if (maps.ok()) CheckMaps(method, *code, *maps);
  }
}

// The interpreter calls the first method with the operands that the site has.
void CheckCallSite(const ClassFile& host, const Constant& site) {
  const absl::StatusOr<CallSiteClass> written =
      WriteCallSiteClass(host, site, 1);
  if (!written.ok()) return;
  const absl::StatusOr<ClassFile> file = ParseClassFile(written->bytes);
  if (!file.ok()) return;
  Require(file->name == written->name && !file->methods.empty());
  const Member& method = file->methods[0];
  Require(method.Is(kStatic) &&
          method.signature.parameters == site.signature.parameters &&
          method.signature.result == site.signature.result);
  CheckMethods(*file);
}

void CheckClassFile(absl::string_view bytes) {
  const absl::StatusOr<ClassFile> file = ParseClassFile(bytes);
  if (!file.ok()) return;
  Require(!ParseClassFile(bytes.substr(0, bytes.size() - 1)).ok());
  CheckMethods(*file);
  for (const Constant& constant : file->constants) {
    if (constant.tag == Tag::kInvokeDynamic) CheckCallSite(*file, constant);
  }
}

}  // namespace
}  // namespace jvm

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  jvm::CheckClassFile({reinterpret_cast<const char*>(data), size});
  return 0;
}
