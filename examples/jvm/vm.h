// The services that instructions and native methods need.

#ifndef UNITHEAP_EXAMPLES_JVM_VM_H_
#define UNITHEAP_EXAMPLES_JVM_VM_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/string_view.h"
#include "examples/jvm/class_loader.h"
#include "examples/jvm/heap.h"
#include "examples/jvm/model.h"

namespace jvm {

// A call that returns null or false has thrown a Java exception or halted the
// VM; its caller returns in turn, until the interpreter unwinds.
class Vm {
 public:
  explicit Vm(ClassPath class_path);

  // Returns the exit status.
  int RunMain(const HeapOptions& options, absl::string_view class_name,
              std::span<const std::string> arguments);

  ClassLoader& loader() { return loader_; }
  Heap& heap() { return heap_; }
  Thread& thread() { return thread_; }

  // ---- Failing. These return false. ----

  // Throws a new java.lang.`name`, whose constructor is not run.
  bool Throw(absl::string_view name, absl::string_view message = {});
  bool ThrowOutOfMemory();
  // Reports what the VM cannot do, with the Java stack, and halts.
  bool Halt(absl::string_view problem);
  // No handler and no `finally` runs after this.
  void Exit(int status) { exit_status_ = status; }

  bool halted() const { return exit_status_.has_value(); }
  bool ok() const { return thread_.exception == nullptr && !halted(); }

  // ---- Classes ----

  Class* Load(absl::string_view name, std::string bytes = "");
  Class* ArrayOf(Class& component);
  bool Initialize(Class& klass) {
    return klass.state == Class::State::kReady || RunInitializers(klass);
  }

  // What the constant at `index` of `from` names.
  Field* ResolveField(Class& from, uint32_t index, bool is_static);
  Method* ResolveMethod(Class& from, uint32_t index, bool is_static);
  Object* ResolveObject(Class& from, uint32_t index);
  Method* ResolveCallSite(Class& from, uint32_t index);

  // ---- Objects ----

  Object* NewObject(Class& klass);
  Array* NewArray(Class& klass, int32_t length);
  Array* NewArrays(Class& klass, std::span<const Slot> lengths);
  Object* NewString(absl::string_view utf8);
  Object* Intern(Object* string);
  Object* Mirror(Class& klass);
  // An int[] with a class's id, a method's index and a line for each frame; or
  // null, with nothing thrown, if there is no room for it.
  Array* Backtrace();

  // ---- Frames ----

  // Enters `method`, whose arguments start at `locals`.
  bool PushFrame(Method& method, Slot* locals) {
    if (thread_.frames.size() == kMaxFrames ||
        stack_.get() + kStackSlots - locals <
            method.max_locals + method.max_stack) {
      return Throw("StackOverflowError");
    }
    thread_.frames.push_back(
        {&method, method.code.instructions.data(), locals});
    return true;
  }

 private:
  static constexpr size_t kMaxFrames = 50'000;
  static constexpr size_t kStackSlots = size_t{1} << 21;

  bool Boot();
  bool Launch(absl::string_view class_name,
              std::span<const std::string> arguments);
  bool RunInitializers(Class& klass);
  bool InitializeSupertypes(Class& klass);
  bool SetConstantFields(Class& klass);
  // Runs a static method that takes at most a reference and returns nothing.
  bool Call(Method& method, Object* argument = nullptr);
  // Hands the exception in flight to a method of the library's jvm.Hooks.
  bool PassException(absl::string_view hook);

  ClassLoader loader_;
  Thread thread_;
  Heap heap_;
  std::unique_ptr<Slot[]> stack_;
  absl::flat_hash_map<std::string, Object*>
      interned_;  // By their chars' bytes.
  Class* int_array_ = nullptr;
  Object* out_of_memory_ = nullptr;
  int nested_initializers_ = 0;
  std::optional<int> exit_status_;
};

// What natives.cc has for a native method, or null.
Native FindNative(const Method& method);

}  // namespace jvm

#endif  // UNITHEAP_EXAMPLES_JVM_VM_H_
