// What each instruction does. dispatch.cc says which opcode is which.
//
// The collector reads a frame by the stack map of its current instruction,
// which describes the slots as that instruction found them. So an instruction
// writes to its frame only after the last thing that can allocate.

#ifndef UNITHEAP_EXAMPLES_JVM_INTERPRETER_H_
#define UNITHEAP_EXAMPLES_JVM_INTERPRETER_H_

#include <algorithm>
#include <cstdint>
#include <utility>

#include "examples/jvm/arithmetic.h"
#include "examples/jvm/faults.h"
#include "examples/jvm/vm.h"

namespace jvm {

// Runs the newest frame until it is gone. False if it threw or the VM halted.
bool Interpret(Vm& vm);

// All of it is inlined into Interpret, so that its state stays in registers.
class Interpreter {
 public:
  explicit Interpreter(Vm& vm) : vm_(vm), first_(&vm.thread().frames.back()) {
    Enter(first_);
  }

  bool Run() {
    for (;;) {
      Instruction& instruction = *next_++;
      frame_->current = &instruction;
      if (Execute(instruction)) continue;
      if (vm_.ok()) return true;
      if (!Unwind()) return false;
    }
  }

 private:
  // Arithmetic that may wrap around is done on the unsigned types.
  using Int = int32_t;
  using Uint = uint32_t;
  using Long = int64_t;
  using Ulong = uint64_t;
  using Ref = Object*;

  // False if the instruction failed, or returned from the first frame.
  bool Execute(Instruction& in);

  // ---- Operands ----

  template <typename T>
  T Pop() {
    top_ -= kSlots<T>;
    return top_->As<T>();
  }

  template <typename T>
  bool Push(T value) {
    return PushSlot(Slot::Of(value), kSlots<T>);
  }

  bool PushSlot(Slot value, size_t slots) {
    *top_ = value;
    top_ += slots;
    return true;
  }

  bool PopSlot(Slot& to, size_t slots) {
    top_ -= slots;
    to = *top_;
    return true;
  }

  static bool Increment(Slot& local, Uint amount) {
    local = Slot::Of(local.As<Uint>() + amount);
    return true;
  }

  bool PushNew(Ref object) { return object != nullptr && Push(object); }

  // Copies the top `count` slots to below the `skipped` ones under them.
  bool Duplicate(Uint count, Uint skipped) {
    std::copy_n(top_ - count, count, top_);
    std::rotate(top_ - count - skipped, top_, top_ + count);
    top_ += count;
    return true;
  }

  template <typename A, typename B = A, typename Operation>
  bool Binary(Operation operation) {
    const B b = Pop<B>();
    return Push(operation(Pop<A>(), b));
  }

  template <typename T>
  bool Divide(T (*operation)(T, T)) {
    if (top_[-kSlots<T>].template As<T>() == 0) {
      return vm_.Throw("ArithmeticException", "/ by zero");
    }
    return Binary<T>(operation);
  }

  template <typename From, typename To>
  bool Cast() {
    return Push(Convert<From, To>(Pop<From>()));
  }

  // ---- Control ----

  void Enter(Frame* frame) {
    frame_ = frame;
    locals_ = frame->locals;
    top_ = locals_ + frame->method->max_locals;
    next_ = frame->current;
  }

  bool JumpIf(bool condition, Uint place) {
    if (condition) next_ = &frame_->method->code.instructions[place];
    return true;
  }

  // javac closes every loop but a do-while with this.
  bool Goto(Uint place) {
    vm_.heap().Safepoint();
    return JumpIf(true, place);
  }

  template <typename T, typename Relation>
  bool Branch(const Instruction& in, Relation relation) {
    const T b = Pop<T>();
    return JumpIf(relation(Pop<T>(), b), in.operand);
  }

  bool Switch(const Instruction& in) {
    const auto& cases = frame_->method->code.switches[in.extra];
    const auto found = cases.find(Pop<Int>());
    return JumpIf(true, found == cases.end() ? in.operand : found->second);
  }

  bool Invoke(Instruction& in) {
    const Opcode opcode = in.opcode;
    if (in.method == nullptr) {
      in.method =
          vm_.ResolveMethod(klass(), in.operand, opcode == kInvokestatic);
      if (in.method == nullptr) return false;
    }
    Method* method = in.method;
    Slot* const arguments = top_ - method->signature.parameters.size();
    if (opcode == kInvokestatic) {
      if (!vm_.Initialize(*method->owner)) return false;
    } else if (Ref receiver = arguments->As<Ref>(); receiver == nullptr) {
      return RejectObject(vm_, receiver);
    } else if (receiver->klass == in.klass) {
      method = in.target;
    } else {
      if (!receiver->klass->IsAssignableTo(*method->owner)) {
        return RejectObject(vm_, receiver);
      }
      if (opcode != kInvokespecial)
        method = &FindOverride(*receiver->klass, *method);
      in.klass = receiver->klass;
      in.target = method;
    }

    if (!method->bytecode.empty()) {
      if (!vm_.PushFrame(*method, arguments)) return false;
      Enter(frame_ + 1);
      return true;
    }
    if (method->native == nullptr) return RejectCall(vm_, *method);
    method->native(vm_, arguments);
    top_ = arguments + method->signature.result.size();
    return vm_.ok();
  }

  // Turns an invokedynamic into a static call.
  bool Link(Instruction& in) {
    in.method = vm_.ResolveCallSite(klass(), in.operand);
    if (in.method != nullptr) in.opcode = kInvokestatic;
    next_ = &in;
    return in.method != nullptr;
  }

  bool Return() {
    const size_t slots = frame_->method->signature.result.size();
    Slot* const result = locals_;
    if (slots > 0) PopSlot(*result, slots);
    if (!Leave()) return false;
    top_ = result + slots;
    ++next_;
    return true;
  }

  bool Leave() {
    vm_.thread().frames.pop_back();
    if (frame_ == first_) return false;
    Enter(frame_ - 1);
    return true;
  }

  bool Throw(Ref exception) {
    const auto is_throwable = [](const Class& klass) {
      return klass.depth > 0 && klass.lineage[1]->name == "java/lang/Throwable";
    };
    if (exception == nullptr || !is_throwable(*exception->klass)) {
      return RejectObject(vm_, exception);
    }
    vm_.thread().exception = exception;
    return false;
  }

  // Goes on at the exception's handler. False if none of our frames has one.
  bool Unwind() {
    Ref& exception = vm_.thread().exception;
    do {
      if (vm_.halted()) continue;
      if (const Handler* handler = FindHandler(*frame_, *exception->klass)) {
        Enter(frame_);
        Push(std::exchange(exception, nullptr));
        return JumpIf(true, handler->target);
      }
    } while (Leave());
    return false;
  }

  // ---- Objects ----

  Class& klass() const { return *frame_->method->owner; }

  bool ResolveClass(Instruction& in) {
    if (in.klass == nullptr)
      in.klass = vm_.Load(klass().file.At(in.operand).text);
    return in.klass != nullptr;
  }

  bool LoadConstant(Instruction& in) {
    if (in.constant == nullptr)
      in.constant = vm_.ResolveObject(klass(), in.operand);
    return PushNew(in.constant);
  }

  bool AccessField(Instruction& in, Opcode opcode) {
    const bool is_static = opcode == kGetstatic || opcode == kPutstatic;
    const bool is_store = opcode == kPutstatic || opcode == kPutfield;
    if (in.field == nullptr) {
      in.field = vm_.ResolveField(klass(), in.operand, is_static);
      if (in.field == nullptr) return false;
    }
    Field& field = *in.field;
    const size_t slots = field.signature.result.size();
    if (is_static && !vm_.Initialize(*field.owner)) return false;
    Slot value{};
    if (is_store) PopSlot(value, slots);
    Slot* place = &field.static_value;
    if (!is_static) {
      Ref object = Pop<Ref>();
      if (object == nullptr || !object->klass->Extends(*field.owner)) {
        return RejectObject(vm_, object);
      }
      place = &object->field(field.index);
      if (is_store && field.signature.result[0] == kReference) {
        vm_.heap().NoteWrite(object, place);
      }
    }
    if (!is_store) return PushSlot(*place, slots);
    *place = value;
    return true;
  }

  bool New(Instruction& in) {
    if (!ResolveClass(in)) return false;
    if (in.klass->Is(kAbstract))
      return vm_.Throw("InstantiationError", in.klass->name);
    return vm_.Initialize(*in.klass) && PushNew(vm_.NewObject(*in.klass));
  }

  bool TestType(Instruction& in) {
    Ref object = Pop<Ref>();
    if (object != nullptr && !ResolveClass(in)) return false;
    const bool fits =
        object != nullptr && object->klass->IsAssignableTo(*in.klass);
    if (in.opcode == kInstanceof) return Push(fits);
    if (fits || object == nullptr) return Push(object);
    return RejectCast(vm_, *object->klass, *in.klass);
  }

  // ---- Arrays ----

  bool NewArray(Instruction& in) {
    if (in.klass == nullptr && in.opcode == kNewarray) {
      const char name[] = {'[', static_cast<char>(in.operand), '\0'};
      in.klass = vm_.Load(name);
    } else if (in.klass == nullptr && ResolveClass(in)) {
      in.klass = vm_.ArrayOf(*in.klass);
    }
    return in.klass != nullptr && PushNew(vm_.NewArray(*in.klass, Pop<Int>()));
  }

  bool NewArrays(Instruction& in) {
    top_ -= in.extra;
    return ResolveClass(in) &&
           PushNew(vm_.NewArrays(*in.klass, {top_, top_ + in.extra}));
  }

  bool ArrayLength(Ref array) {
    if (array == nullptr || array->klass->element_bytes == 0)
      return RejectObject(vm_, array);
    return Push(static_cast<Array*>(array)->length);
  }

  // Pops an array and an index, and leaves the array's slot as it was.
  template <typename T>
  T* PopElement() {
    const Int index = Pop<Int>();
    Ref object = Pop<Ref>();
    if (object == nullptr ||
        object->klass->element_bytes != sizeof(T) ||  // NOLINT(*-sizeof-*)
        (object->klass->component != nullptr) != std::is_same_v<T, Ref>) {
      RejectObject(vm_, object);
      return nullptr;
    }
    Array& array = *static_cast<Array*>(object);
    if (index >= 0 && index < array.length)
      return array.elements<T>().data() + index;
    RejectIndex(vm_, index, array.length);
    return nullptr;
  }

  template <typename T>
  bool LoadElement() {
    const T* const element = PopElement<T>();
    return element != nullptr && Push(*element);
  }

  template <typename T>
  bool StoreElement() {
    const T value = Pop<T>();
    T* const element = PopElement<T>();
    if (element == nullptr) return false;
    if constexpr (std::is_same_v<T, Ref>) {
      const Class& component = *top_->As<Ref>()->klass->component;
      if (value != nullptr && !value->klass->IsAssignableTo(component)) {
        return RejectStore(vm_, *value->klass);
      }
      vm_.heap().NoteWrite(top_->As<Ref>(), element);
    }
    *element = value;
    return true;
  }

  Vm& vm_;
  Frame* const first_;
  Frame* frame_ = nullptr;
  Instruction* next_ = nullptr;
  Slot* locals_ = nullptr;
  Slot* top_ = nullptr;  // Just above the top operand.
};

}  // namespace jvm

#endif  // UNITHEAP_EXAMPLES_JVM_INTERPRETER_H_
