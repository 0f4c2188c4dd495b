// What a running program consists of: objects, classes and frames.

#ifndef UNITHEAP_EXAMPLES_JVM_MODEL_H_
#define UNITHEAP_EXAMPLES_JVM_MODEL_H_

#include <algorithm>
#include <bit>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "examples/jvm/bytecode.h"
#include "examples/jvm/class_file.h"
#include "examples/jvm/stack_maps.h"

namespace jvm {

// A local, an operand or a field: 64 bits with no tag. In a frame, a long or a
// double is followed by a second slot, which is unused.
class Slot {
 public:
  template <typename T>
  static Slot Of(T value) {
    if constexpr (std::is_same_v<T, float>) {
      return Of(std::bit_cast<uint32_t>(value));
    } else if constexpr (sizeof(T) < sizeof(Slot)) {  // NOLINT(*-sizeof-*)
      return Of(int64_t{value});
    } else {
      return std::bit_cast<Slot>(value);
    }
  }

  template <typename T>
  T As() const {
    if constexpr (std::is_same_v<T, float>) {
      return std::bit_cast<float>(As<uint32_t>());
    } else if constexpr (std::is_integral_v<T>) {
      return static_cast<T>(bits_);
    } else {
      return std::bit_cast<T>(bits_);
    }
  }

 private:
  uint64_t bits_;
};

// How many slots of a frame a value takes.
template <typename T>
constexpr int kSlots = !std::is_pointer_v<T> && sizeof(T) == 8 ? 2 : 1;

// An instance is its class and then a slot for each field.
struct Object {
  Slot& field(size_t index) { return reinterpret_cast<Slot*>(this + 1)[index]; }

  Class* klass;
};

// An array is its class, its length and then its elements, packed.
struct Array : Object {
  template <typename T>
  std::span<T> elements() {
    return {reinterpret_cast<T*>(this + 1), static_cast<size_t>(length)};
  }

  int32_t length;
};

struct Field : Member {
  Class* owner = nullptr;
  size_t index = 0;     // Of an instance field, among its object's.
  Slot static_value{};  // Of a static field.
};

class Vm;

// Reads its arguments from `slots`, and leaves its result in the first.
using Native = void (*)(Vm& vm, Slot* slots);

struct Method : Member {
  Class* owner = nullptr;
  Code code;
  StackMaps stack_maps;
  Native native = nullptr;
};

struct Class {
  enum class State { kLoaded, kReady, kFailed };

  bool Is(AccessFlag flag) const { return (file.flags & flag) != 0; }

  bool Extends(const Class& other) const {
    return other.depth < lineage.size() && lineage[other.depth] == &other;
  }

  bool IsAssignableTo(const Class& other) const {
    if (Extends(other)) return true;
    if (other.Is(kInterface)) {
      return std::count(interfaces.begin(), interfaces.end(), &other) > 0;
    }
    return component != nullptr && other.component != nullptr &&
           component->IsAssignableTo(*other.component);
  }

  int32_t id = 0;
  std::string name;  // As in "java/lang/String" or "[I".
  std::string bytes;
  ClassFile file;
  State state = State::kLoaded;  // Ready from the start of its initialiser.
  bool hidden = false;  // Written for a call site, and left out of traces.
  int linked_call_sites = 0;

  Class* super = nullptr;
  size_t depth = 0;
  std::vector<Class*> lineage;     // From Object down to this class.
  std::vector<Class*> interfaces;  // All of them, each after its own.

  std::vector<Field> fields;
  std::vector<Method> methods;
  absl::flat_hash_map<const Method*, Method*> overrides;  // A cache.

  size_t field_count = 0;  // In an instance, inherited fields included.
  std::vector<size_t> reference_fields;
  std::optional<unsigned> gc_kind;  // From its first instance on.

  size_t element_bytes = 0;    // Zero unless this is an array class.
  Class* component = nullptr;  // Of an array of references.
  Class* array_class = nullptr;

  Object* mirror = nullptr;  // Its java.lang.Class, once there is one.
};

// A frame's operands follow its locals. The arguments of a call become the
// first locals of the next frame where they lie.
struct Frame {
  uint32_t place() const {
    return static_cast<uint32_t>(current - method->code.instructions.data());
  }

  Method* method;
  Instruction* current;
  Slot* locals;
};

struct Thread {
  // The newest frames that a stack trace shows, newest first.
  std::vector<Frame> Trace(size_t most) const {
    std::vector<Frame> trace;
    for (size_t i = frames.size(); i-- > 0 && trace.size() < most;) {
      if (!frames[i].method->owner->hidden) trace.push_back(frames[i]);
    }
    return trace;
  }

  std::vector<Frame> frames;
  Object* exception = nullptr;  // On its way to a handler.
};

}  // namespace jvm

#endif  // UNITHEAP_EXAMPLES_JVM_MODEL_H_
