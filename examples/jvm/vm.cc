#include "examples/jvm/vm.h"

#include <cstdlib>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "examples/jvm/call_sites.h"
#include "examples/jvm/interpreter.h"
#include "examples/jvm/text.h"

namespace jvm {
namespace {

constexpr int32_t kMaxArrayLength = INT32_MAX - 2;  // As in OpenJDK.
constexpr size_t kMaxBacktraceFrames = 1024;
constexpr size_t kMaxReportedFrames = 16;
// Each takes some of the C++ stack.
constexpr int kMaxNestedInitializers = 1000;

// The fields of library classes that the VM fills in.
constexpr size_t kStringChars = 0;
constexpr size_t kClassId = 0;
constexpr size_t kThrowableMessage = 0;
constexpr size_t kThrowableBacktrace = 1;

bool HasDefaultMethod(const Class& interface) {
  return std::any_of(
      interface.methods.begin(), interface.methods.end(),
      [](const Method& m) { return !m.Is(kAbstract) && !m.Is(kStatic); });
}

}  // namespace

Vm::Vm(ClassPath class_path)
    : loader_(std::move(class_path)),
      heap_(loader_, thread_),
      stack_(new Slot[kStackSlots]) {
  thread_.frames.reserve(kMaxFrames);  // So that frames never move.
}

// ---- Running a program -----------------------------------------------------

int Vm::RunMain(const HeapOptions& options, absl::string_view class_name,
                std::span<const std::string> arguments) {
  if (absl::Status status = heap_.Open(options); !status.ok()) {
    Halt(status.message());
  } else if (!Boot()) {
    Halt("the heap's limit is too small to start with");
  } else if (Launch(class_name, arguments)) {
    return EXIT_SUCCESS;
  } else if (!halted() && !PassException("reportUncaught") && !halted()) {
    Halt(JavaName(thread_.exception->klass->name) +
         " was thrown while reporting an uncaught exception");
  }
  return exit_status_.value_or(EXIT_FAILURE);
}

// Makes what must exist before the heap is full.
bool Vm::Boot() {
  int_array_ = Load("[I");
  if (!Initialize(*Load("java/lang/System"))) return false;
  Throw("OutOfMemoryError", "Java heap space");
  out_of_memory_ = std::exchange(thread_.exception, nullptr);
  heap_.Keep(out_of_memory_);
  return out_of_memory_ != nullptr;
}

bool Vm::Launch(absl::string_view class_name,
                std::span<const std::string> arguments) {
  Class* const klass = Load(absl::StrReplaceAll(class_name, {{".", "/"}}));
  if (klass == nullptr) return false;
  Method* const main = FindMethod(*klass, "main", "([Ljava/lang/String;)V");
  if (main == nullptr || !main->Is(kStatic) || !main->Is(kPublic)) {
    return Halt(
        absl::StrCat(class_name, " has no public static void main(String[])"));
  }
  Array* const strings = NewArray(*Load("[Ljava/lang/String;"),
                                  static_cast<int32_t>(arguments.size()));
  if (strings == nullptr) return false;
  const Heap::Pin pin(heap_, strings);
  for (size_t i = 0; i < arguments.size() && ok(); ++i) {
    strings->elements<Object*>()[i] = NewString(arguments[i]);
    heap_.NoteWrite(strings, &strings->elements<Object*>()[i]);
  }
  return ok() && Initialize(*klass) && Call(*main, strings);
}

bool Vm::Call(Method& method, Object* argument) {
  if (method.bytecode.empty())
    return Halt(absl::StrCat(method.name, " has no code"));
  Slot* locals = stack_.get();
  if (!thread_.frames.empty()) {
    const Frame& top = thread_.frames.back();
    locals = top.locals + top.method->max_locals + top.method->max_stack;
  }
  if (!PushFrame(method, locals)) return false;
  if (!method.signature.parameters.empty()) locals[0] = Slot::Of(argument);
  return Interpret(*this);
}

bool Vm::PassException(absl::string_view hook) {
  return Call(*FindMethod(*Load("jvm/Hooks"), hook, "(Ljava/lang/Throwable;)V"),
              std::exchange(thread_.exception, nullptr));
}

// ---- Failing ---------------------------------------------------------------

bool Vm::Throw(absl::string_view name, absl::string_view message) {
  Object* const exception = NewObject(*Load(absl::StrCat("java/lang/", name)));
  if (exception == nullptr) return false;
  thread_.exception = exception;
  heap_.SetField(*exception, kThrowableBacktrace, Backtrace());
  if (!message.empty()) {
    const Heap::Pin pin(heap_, exception);
    heap_.SetField(*exception, kThrowableMessage, NewString(message));
  }
  return false;
}

bool Vm::ThrowOutOfMemory() {
  thread_.exception = out_of_memory_;
  if (out_of_memory_ != nullptr) {
    heap_.SetField(*out_of_memory_, kThrowableBacktrace, Backtrace());
  }
  return false;
}

bool Vm::Halt(absl::string_view problem) {
  Complain(problem);
  for (const Frame& frame : thread_.Trace(kMaxReportedFrames)) {
    const Class& owner = *frame.method->owner;
    Complain(
        absl::StrCat(JavaName(owner.name), ".", frame.method->name, "(",
                     owner.file.source_file, ":", frame.current->line, ")"),
        "\tat ");
  }
  Exit(EXIT_FAILURE);
  return false;
}

// ---- Classes ---------------------------------------------------------------

Class* Vm::Load(absl::string_view name, std::string bytes) {
  const absl::StatusOr<Class*> klass = loader_.Load(name, std::move(bytes));
  if (!klass.ok()) Halt(klass.status().message());
  return klass.value_or(nullptr);
}

Class* Vm::ArrayOf(Class& component) {
  if (component.array_class == nullptr) {
    component.array_class =
        Load(component.element_bytes != 0 ? "[" + component.name
                                          : "[L" + component.name + ";");
  }
  return component.array_class;
}

// Section 5.5 of the specification, for one thread.
bool Vm::RunInitializers(Class& klass) {
  if (klass.state == Class::State::kFailed) {
    return Throw("NoClassDefFoundError",
                 "Could not initialize class " + JavaName(klass.name));
  }
  if (nested_initializers_ == kMaxNestedInitializers)
    return Throw("StackOverflowError");
  ++nested_initializers_;
  klass.state = Class::State::kReady;
  if (SetConstantFields(klass) && InitializeSupertypes(klass)) {
    Method* const initializer = FindMethod(klass, "<clinit>", "()V");
    if (initializer != nullptr && !Call(*initializer) && !halted()) {
      PassException("failInitializer");
    }
  }
  if (!ok()) klass.state = Class::State::kFailed;
  --nested_initializers_;
  return ok();
}

bool Vm::InitializeSupertypes(Class& klass) {
  if (klass.Is(kInterface) || klass.super == nullptr) return true;
  return Initialize(*klass.super) &&
         std::all_of(klass.interfaces.begin(), klass.interfaces.end(),
                     [&](Class* interface) {
                       return !HasDefaultMethod(*interface) ||
                              Initialize(*interface);
                     });
}

bool Vm::SetConstantFields(Class& klass) {
  for (Field& field : klass.fields) {
    if (field.initial_value == 0 || !field.Is(kStatic) || !ok()) continue;
    const Constant& constant = klass.file.At(field.initial_value);
    field.static_value =
        constant.tag == Tag::kString
            ? Slot::Of(ResolveObject(klass, field.initial_value))
            : Slot::Of(constant.bits);
  }
  return ok();
}

Field* Vm::ResolveField(Class& from, uint32_t index, bool is_static) {
  const Constant& wanted = from.file.At(index);
  Class* const klass = Load(wanted.class_name);
  if (klass == nullptr) return nullptr;
  Field* const field = FindField(*klass, wanted.text, wanted.descriptor);
  if (field != nullptr && field->Is(kStatic) == is_static) return field;
  if (klass->depth > 1 && klass->super->name == "java/lang/Enum") {
    // A switch catches this for a constant that its enum has since lost.
    Throw("NoSuchFieldError", wanted.text);
    return nullptr;
  }
  // int.class compiles to Integer.TYPE.
  Halt(DescribeMissing(
      wanted.text == "TYPE" ? "java/lang/Class" : klass->name,
      absl::StrCat("field ", JavaName(klass->name), ".", wanted.text)));
  return nullptr;
}

Method* Vm::ResolveMethod(Class& from, uint32_t index, bool is_static) {
  const Constant& wanted = from.file.At(index);
  Class* const klass = Load(wanted.class_name);
  if (klass == nullptr) return nullptr;
  Method* const method = FindMethod(*klass, wanted.text, wanted.descriptor);
  if (method != nullptr && method->Is(kStatic) == is_static) {
    if (method->Is(kNative)) method->native = FindNative(*method);
    return method;
  }
  // A program's class may lack it only because its library superclass does.
  const Class* lacking = klass;
  for (const Class* ancestor : klass->lineage) {
    if (ancestor->depth > 0 && ancestor->name.starts_with("java/"))
      lacking = ancestor;
  }
  Halt(DescribeMissing(lacking->name,
                       absl::StrCat("method ", JavaName(klass->name), ".",
                                    wanted.text, wanted.descriptor)));
  return nullptr;
}

Object* Vm::ResolveObject(Class& from, uint32_t index) {
  const Constant& constant = from.file.At(index);
  if (constant.tag == Tag::kString) {
    Object* const string = NewString(constant.text);
    return string == nullptr ? nullptr : Intern(string);
  }
  Class* const klass = Load(constant.text);
  return klass == nullptr ? nullptr : Mirror(*klass);
}

Method* Vm::ResolveCallSite(Class& from, uint32_t index) {
  const absl::StatusOr<CallSiteClass> written = WriteCallSiteClass(
      from.file, from.file.At(index), ++from.linked_call_sites);
  if (!written.ok()) Halt(written.status().message());
  Class* const klass = ok() ? Load(written->name, written->bytes) : nullptr;
  if (klass == nullptr) return nullptr;
  if (klass->hidden) return klass->methods.data();
  Halt(absl::StrCat("the name ", JavaName(klass->name), " is reserved"));
  return nullptr;
}

// ---- Objects ---------------------------------------------------------------

Object* Vm::NewObject(Class& klass) {
  Object* const object = heap_.NewObject(klass);
  if (object == nullptr) ThrowOutOfMemory();
  return object;
}

Array* Vm::NewArray(Class& klass, int32_t length) {
  if (length < 0) {
    Throw("NegativeArraySizeException", absl::StrCat(length));
    return nullptr;
  }
  if (length > kMaxArrayLength) {
    Throw("OutOfMemoryError", "Requested array size exceeds VM limit");
    return nullptr;
  }
  Array* const array = heap_.NewArray(klass, length);
  if (array == nullptr) ThrowOutOfMemory();
  return array;
}

Array* Vm::NewArrays(Class& klass, std::span<const Slot> lengths) {
  for (Slot length : lengths) {
    if (length.As<int32_t>() < 0) return NewArray(klass, length.As<int32_t>());
  }
  Array* const array = NewArray(klass, lengths[0].As<int32_t>());
  if (array == nullptr || lengths.size() == 1) return array;
  const Heap::Pin pin(heap_, array);
  for (Object*& element : array->elements<Object*>()) {
    element = NewArrays(*klass.component, lengths.subspan(1));
    if (element == nullptr) return nullptr;
    heap_.NoteWrite(array, &element);
  }
  return array;
}

Object* Vm::NewString(absl::string_view utf8) {
  const std::u16string utf16 = Utf8ToUtf16(utf8);
  Array* const chars =
      NewArray(*Load("[C"), static_cast<int32_t>(utf16.size()));
  if (chars == nullptr) return nullptr;
  std::copy(utf16.begin(), utf16.end(), chars->elements<char16_t>().begin());
  const Heap::Pin pin(heap_, chars);
  Object* const string = NewObject(*Load("java/lang/String"));
  if (string != nullptr) string->field(kStringChars) = Slot::Of(chars);
  return string;
}

Object* Vm::Intern(Object* string) {
  const auto chars =
      string->field(kStringChars).As<Array*>()->elements<char16_t>();
  const auto [entry, added] = interned_.try_emplace(
      std::string(reinterpret_cast<char*>(chars.data()), chars.size_bytes()),
      string);
  if (added) heap_.Keep(string);
  return entry->second;
}

Object* Vm::Mirror(Class& klass) {
  if (klass.mirror == nullptr) {
    klass.mirror = NewObject(*Load("java/lang/Class"));
    if (klass.mirror != nullptr)
      klass.mirror->field(kClassId) = Slot::Of(klass.id);
  }
  return klass.mirror;
}

Array* Vm::Backtrace() {
  const std::vector<Frame> trace = thread_.Trace(kMaxBacktraceFrames);
  Array* const array =
      heap_.NewArray(*int_array_, static_cast<int32_t>(3 * trace.size()));
  if (array == nullptr) return nullptr;
  auto out = array->elements<int32_t>().begin();
  for (const Frame& frame : trace) {
    const Class& owner = *frame.method->owner;
    *out++ = owner.id;
    *out++ = static_cast<int32_t>(frame.method - owner.methods.data());
    *out++ = frame.current->line;
  }
  return array;
}

}  // namespace jvm
