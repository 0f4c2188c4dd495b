// What the class library cannot say in Java. library/jvm/Natives.java declares
// these functions and gives their contracts; its callers check the arguments.

#include <chrono>
#include <clocale>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <cwctype>
#include <map>
#include <tuple>
#include <utility>

#include "examples/jvm/vm.h"

namespace jvm {
namespace {

// Lets a function take its arguments and return its result as C++ values.
template <auto kFunction>
void Bind(Vm& vm, Slot* slots) {
  [&]<typename Result, typename... Parameters>(Result (*)(Vm&, Parameters...)) {
    [[maybe_unused]] const Slot* next = slots;
    const std::tuple<Vm&, Parameters...> arguments{
        vm, std::exchange(next, next + kSlots<Parameters>)
                ->template As<Parameters>()...};
    if constexpr (std::is_void_v<Result>) {
      std::apply(kFunction, arguments);
    } else {
      slots[0] = Slot::Of(std::apply(kFunction, arguments));
    }
  }(kFunction);
}

template <double (*kFunction)(double)>
void BindMath(Vm&, Slot* slots) {
  slots[0] = Slot::Of(kFunction(slots[0].As<double>()));
}

template <double (*kFunction)(double, double)>
void BindMath2(Vm&, Slot* slots) {
  slots[0] = Slot::Of(kFunction(slots[0].As<double>(), slots[2].As<double>()));
}

// In double, glibc's cube root of 27 is not 3, and its log10 is often a bit
// off.
template <long double (*kFunction)(long double)>
double Precisely(double x) {
  return static_cast<double>(kFunction(x));
}

// Slots have no types, so the bits of a number are already where they belong.
void KeepBits(Vm&, Slot*) {}

// ---- Objects and arrays ----

// Objects never move, so an address will do.
int32_t IdentityHash(Vm&, Object* object) {
  return static_cast<int32_t>(
      reinterpret_cast<uintptr_t>(object) * 0x9E3779B97F4A7C15 >> 33);
}

int32_t LengthOf(Vm&, Object* object) {
  return object->klass->element_bytes == 0
             ? -1
             : static_cast<Array*>(object)->length;
}

Array* NewArrayLike(Vm& vm, Array* array, int32_t length) {
  return vm.NewArray(*array->klass, length);
}

void CopyElements(Vm& vm, Array* from, uint32_t from_index, Array* to,
                  uint32_t to_index, uint32_t count) {
  const size_t size = from->klass->element_bytes;
  char* const first = to->elements<char>().data() + to_index * size;
  std::memmove(first, from->elements<char>().data() + from_index * size,
               count * size);
  if (to->klass->component != nullptr) {
    vm.heap().NoteWrite(to, first, count * size);
  }
}

Object* CopyFields(Vm& vm, Object* object) {
  Object* const copy = vm.NewObject(*object->klass);
  if (copy != nullptr) {
    std::copy_n(&object->field(0), object->klass->field_count, &copy->field(0));
  }
  return copy;
}

Slot FieldAt(Vm&, Object* object, uint32_t i) { return object->field(i); }

Object* Intern(Vm& vm, Object* string) { return vm.Intern(string); }

// ---- Classes ----

Class& ClassAt(Vm& vm, uint32_t id) { return *vm.loader().classes().at(id); }
int32_t ClassOf(Vm&, Object* object) { return object->klass->id; }
Object* Mirror(Vm& vm, uint32_t id) { return vm.Mirror(ClassAt(vm, id)); }
void Initialize(Vm& vm, uint32_t id) { vm.Initialize(ClassAt(vm, id)); }
bool IsInterface(Vm& vm, uint32_t id) { return ClassAt(vm, id).Is(kInterface); }
Array* Backtrace(Vm& vm) { return vm.Backtrace(); }

int32_t SuperclassOf(Vm& vm, uint32_t id) {
  const Class* const super = ClassAt(vm, id).super;
  return super == nullptr ? -1 : super->id;
}

bool IsAssignable(Vm& vm, uint32_t from, uint32_t to) {
  return ClassAt(vm, from).IsAssignableTo(ClassAt(vm, to));
}

Object* ClassName(Vm& vm, uint32_t id) {
  return vm.NewString(JavaName(ClassAt(vm, id).name));
}

Array* NewArrayOf(Vm& vm, uint32_t id, int32_t length) {
  return vm.NewArray(*vm.ArrayOf(ClassAt(vm, id)), length);
}

Object* SimpleName(Vm& vm, uint32_t id) {
  return vm.NewString(ClassAt(vm, id).file.simple_name);
}

Object* SourceFile(Vm& vm, uint32_t id) {
  return vm.NewString(ClassAt(vm, id).file.source_file);
}

Object* MethodName(Vm& vm, uint32_t id, uint32_t index) {
  return vm.NewString(ClassAt(vm, id).methods.at(index).name);
}

// ---- The heap ----

void Collect(Vm& vm) { vm.heap().Collect(); }
int64_t HeapLimit(Vm& vm) { return vm.heap().Measure().limit_bytes; }
int64_t HeapUsed(Vm& vm) { return vm.heap().Measure().used_bytes; }

void SetReferent(Vm& vm, Object* reference, Object* referent) {
  if (!vm.heap().SetReferent(*reference, referent)) vm.ThrowOutOfMemory();
}

Object* GetReferent(Vm& vm, Object* reference) {
  return vm.heap().GetReferent(*reference);
}

// ---- The system ----

void Exit(Vm& vm, int32_t status) { vm.Exit(status); }

std::string TextOf(Array* bytes) {
  return {bytes->elements<char>().data(), bytes->elements<char>().size()};
}

void Halt(Vm& vm, Array* utf8) { vm.Halt(TextOf(utf8)); }

bool Write(Vm&, bool to_error, Array* bytes, uint32_t count) {
  std::FILE* const stream = to_error ? stderr : stdout;
  return std::fwrite(bytes->elements<char>().data(), 1, count, stream) ==
             count &&
         std::fflush(stream) == 0;
}

template <typename Clock>
int64_t Nanoseconds(Vm&) {
  return std::chrono::nanoseconds(Clock::now().time_since_epoch()).count();
}

// ---- Text ----

// Whatever the user's locale is.
locale_t Unicode() {
  static const locale_t unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  return unicode != nullptr ? unicode : newlocale(LC_CTYPE_MASK, "C", nullptr);
}

bool IsLetter(Vm&, uint32_t code) { return iswalpha_l(code, Unicode()) != 0; }

uint32_t ChangeCase(Vm&, uint32_t code, bool to_upper) {
  return to_upper ? towupper_l(code, Unicode()) : towlower_l(code, Unicode());
}

double ParseNumber(Vm&, Array* ascii, bool as_float) {
  const std::string text = TextOf(ascii);
  return as_float ? std::strtof(text.c_str(), nullptr)
                  : std::strtod(text.c_str(), nullptr);
}

}  // namespace

Native FindNative(const Method& method) {
  // clang-format off
  static const std::map<absl::string_view, Native> kNatives = {
    {"identityHash", Bind<IdentityHash>},  {"lengthOf", Bind<LengthOf>},
    {"newArrayLike", Bind<NewArrayLike>},  {"newArrayOf", Bind<NewArrayOf>},
    {"copyElements", Bind<CopyElements>},  {"copyFields", Bind<CopyFields>},
    {"fieldBits", Bind<FieldAt>},          {"fieldObject", Bind<FieldAt>},
    {"intern", Bind<Intern>},              {"classOf", Bind<ClassOf>},
    {"mirror", Bind<Mirror>},              {"initialize", Bind<Initialize>},
    {"isInterface", Bind<IsInterface>},    {"backtrace", Bind<Backtrace>},
    {"superclassOf", Bind<SuperclassOf>},  {"isAssignable", Bind<IsAssignable>},
    {"className", Bind<ClassName>},        {"simpleName", Bind<SimpleName>},
    {"sourceFile", Bind<SourceFile>},      {"methodName", Bind<MethodName>},
    {"collect", Bind<Collect>},            {"heapLimit", Bind<HeapLimit>},
    {"heapUsed", Bind<HeapUsed>},          {"setReferent", Bind<SetReferent>},
    {"getReferent", Bind<GetReferent>},    {"exit", Bind<Exit>},
    {"halt", Bind<Halt>},                  {"write", Bind<Write>},
    {"steadyNanos", Bind<Nanoseconds<std::chrono::steady_clock>>},
    {"epochNanos", Bind<Nanoseconds<std::chrono::system_clock>>},
    {"isLetter", Bind<IsLetter>},          {"changeCase", Bind<ChangeCase>},
    {"parseNumber", Bind<ParseNumber>},    {"bitsOf", KeepBits},
    {"fromBits", KeepBits},                {"sqrt", BindMath<std::sqrt>},
    {"cbrt", BindMath<Precisely<std::cbrt>>},
    {"floor", BindMath<std::floor>},       {"rint", BindMath<std::rint>},
    {"exp", BindMath<std::exp>},           {"expm1", BindMath<std::expm1>},
    {"log", BindMath<std::log>},
    {"log10", BindMath<Precisely<std::log10>>},
    {"log1p", BindMath<std::log1p>},       {"sin", BindMath<std::sin>},
    {"cos", BindMath<std::cos>},           {"tan", BindMath<std::tan>},
    {"asin", BindMath<std::asin>},         {"acos", BindMath<std::acos>},
    {"atan", BindMath<std::atan>},         {"sinh", BindMath<std::sinh>},
    {"cosh", BindMath<std::cosh>},         {"tanh", BindMath<std::tanh>},
    {"pow", BindMath2<std::pow>},          {"atan2", BindMath2<std::atan2>},
    {"hypot", BindMath2<std::hypot>},
    {"remainder", BindMath2<std::remainder>},
  };
  // clang-format on
  const auto found = kNatives.find(method.name);
  if (method.owner->name != "jvm/Natives" || found == kNatives.end())
    return nullptr;
  return found->second;
}

}  // namespace jvm
