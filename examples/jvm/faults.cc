#include "examples/jvm/faults.h"

#include <string>

#include "absl/strings/str_cat.h"
#include "absl/strings/substitute.h"

namespace jvm {
namespace {

// Where OpenJDK would say that the class comes from.
std::string Origin(const Class& klass) {
  if (klass.component != nullptr) return Origin(*klass.component);
  return klass.element_bytes != 0 || klass.name.starts_with("java/")
             ? " in module java.base of loader 'bootstrap'"
             : " in unnamed module of loader 'app'";
}

}  // namespace

bool RejectObject(Vm& vm, Object* object) {
  if (object == nullptr) return vm.Throw("NullPointerException");
  return vm.Halt("garbled code: an instruction cannot use this " +
                 JavaName(object->klass->name));
}

bool RejectIndex(Vm& vm, int32_t index, int32_t length) {
  return vm.Throw(
      "ArrayIndexOutOfBoundsException",
      absl::StrCat("Index ", index, " out of bounds for length ", length));
}

bool RejectStore(Vm& vm, const Class& klass) {
  return vm.Throw("ArrayStoreException", JavaName(klass.name));
}

bool RejectCast(Vm& vm, const Class& from, const Class& to) {
  const std::string origins =
      Origin(from) == Origin(to) ? "$0 and $1 are$2" : "$0 is$2; $1 is$3";
  return vm.Throw(
      "ClassCastException",
      absl::Substitute("class $0 cannot be cast to class $1 (" + origins + ")",
                       JavaName(from.name), JavaName(to.name), Origin(from),
                       Origin(to)));
}

bool RejectCall(Vm& vm, const Method& method) {
  const std::string name =
      absl::StrCat(JavaName(method.owner->name), ".", method.name);
  return method.Is(kNative) ? vm.Halt("native methods are unsupported: " + name)
                            : vm.Throw("AbstractMethodError", name);
}

const Handler* FindHandler(const Frame& frame, const Class& thrown) {
  for (const Handler& handler : frame.method->code.handlers) {
    if (frame.place() < handler.start || frame.place() >= handler.end) continue;
    for (const Class* klass : thrown.lineage) {
      if (handler.class_name.empty() || handler.class_name == klass->name)
        return &handler;
    }
  }
  return nullptr;
}

}  // namespace jvm
