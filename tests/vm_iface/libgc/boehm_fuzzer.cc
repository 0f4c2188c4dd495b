// Lets the input choose calls of Boehm GC's, and checks them against a model of
// the objects. The drop-in is linked in, so the sanitizers see its logic.
//
// A stale word may keep any object, so the model says which must live and what
// must never happen to the others.

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <utility>
#include <vector>

#include "tests/fuzz/choices.h"
#include "vm_iface/libgc/boehm.h"

extern "C" char etext, end;  // See end(3).

#define REQUIRE(condition)                                                     \
  ((condition) ? void()                                                        \
               : (std::fprintf(stderr, "line %d: %s\n", __LINE__, #condition), \
                  std::abort()))

namespace unitheap {
namespace {

enum class Kind : uint8_t {
  kNormal,
  kAtomic,
  kUncollectable,
  kAligned,
  kFinalized,
  kTyped,      // Only its second word is scanned.
  kProcedure,  // The same, by a mark procedure.
  kShortTail,  // All but its last 16 bytes.
  kCount
};

// An object starts with so many words that may refer to others.
constexpr size_t kSlots = 2;
constexpr size_t kSlotBytes = kSlots * sizeof(void*);
constexpr size_t kLeastBytes = kSlotBytes + 16;

// It lies where the collector does not look.
struct Object {
  std::byte* address;
  size_t bytes;
  Kind kind;
  std::byte fill;
  std::array<Object*, kSlots> targets{};
  bool is_reachable = true;
  bool was_freed = false;
  bool has_finalizer = false;
  bool has_link = false;
  void* link = nullptr;

  void** slots() const { return reinterpret_cast<void**>(address); }
  bool Scans(size_t slot) const {
    const bool only_second = kind == Kind::kTyped || kind == Kind::kProcedure;
    return kind != Kind::kAtomic && (slot == 1 || !only_second);
  }
  bool Holds(size_t first, size_t end, std::byte value) const {
    return first >= end || (address[first] == value &&
                            std::memcmp(address + first, address + first + 1,
                                        end - first - 1) == 0);
  }
};

// The collector lasts for the process, and so does what it was told.
struct Process {
  Process() {
    GC_set_markers_count(1);
    // A sanitizer's static data is large, and holds no object.
    GC_set_no_dls(1);
    GC_exclude_static_roots(&etext, &end);
    GC_INIT();
    GC_set_warn_proc([](char* format, GC_word) {
      REQUIRE(std::strstr(format, "a cycle keeps") != nullptr);
    });
    const GC_word second = 0b10;
    typed = GC_make_descriptor(&second, kSlots);
    const auto mark = [](GC_word* object, GC_ms_entry* top, GC_ms_entry* limit,
                         GC_word slot) {
      auto** const word = reinterpret_cast<void**>(object + slot);
      return GC_MARK_AND_PUSH(*word, top, limit, word);
    };
    with_procedure = NewKind(GC_MAKE_PROC(GC_new_proc(mark), 1), 0);
    short_tail = NewKind(GC_word{0} - 16 + GC_DS_LENGTH, 1);
  }
  static int NewKind(GC_word descriptor, int add_size) {
    return static_cast<int>(
        GC_new_kind(GC_new_free_list(), descriptor, add_size, 1));
  }

  GC_descr typed;
  int with_procedure;
  int short_tail;
};

class Model {
 public:
  Model(const Process& process, Choices& choices)
      : process_(process), choices_(choices) {
    current = this;
    GC_add_roots(addresses_.data(), addresses_.data() + kRoots);
    GC_set_on_collection_event(OnEvent);
  }

  ~Model() {
    Collect();
    for (size_t root = 0; root < kRoots; ++root) SetRoot(root, nullptr);
    for (Object& object : objects_) {
      if (object.kind == Kind::kUncollectable && !object.was_freed)
        Free(object);
    }
    for (Object& object : objects_) {
      if (object.has_link) GC_unregister_disappearing_link(&object.link);
    }
    GC_finalize_all();
    for (const Object& object : objects_) REQUIRE(!object.has_finalizer);
    REQUIRE(GC_get_non_gc_bytes() == 0);
    GC_set_on_collection_event(nullptr);
    GC_remove_roots(addresses_.data(), addresses_.data() + kRoots);
  }

  void Step() {
    const size_t root = choices_.Below(kRoots);
    Object* const object = roots_[root];
    const size_t action = object != nullptr ? choices_.Below(16) : 0;
    if (action < 4) return Allocate(root);
    if (action < 7) return Store(*object);
    switch (action) {
      case 7:
        Check(*object);
        return SetRoot(root, object->targets[choices_.Below(kSlots)]);
      case 8:
        return Free(*object);
      case 9:
      case 10:
        return Reallocate(*object);
      case 11:
        return ToggleFinalizer(*object);
      case 12:
        return ToggleLink(*object);
      case 13:
        return StepUnderLock();
      case 14:
        return CollectInSomeWay(*object);
      default:
        return ChangeSettings();
    }
  }

 private:
  static constexpr size_t kRoots = 16;

  // ---- The model

  void SetRoot(size_t root, Object* object) {
    roots_[root] = object;
    addresses_[root] = object != nullptr ? object->address : nullptr;
    FindReachable();
  }

  void FindReachable() {
    std::vector<Object*> work(roots_.begin(), roots_.end());
    for (Object* const object : reachable_) {
      object->is_reachable = false;
      if (object->kind == Kind::kUncollectable) work.push_back(object);
    }
    reachable_.clear();
    while (!work.empty()) {
      Object* const object = work.back();
      work.pop_back();
      if (object == nullptr || object->is_reachable || object->was_freed)
        continue;
      object->is_reachable = true;
      reachable_.push_back(object);
      work.insert(work.end(), object->targets.begin(), object->targets.end());
    }
  }

  void Check(const Object& object) const {
    REQUIRE(GC_base(object.address + object.bytes) == object.address);
    REQUIRE(GC_size(object.address) > object.bytes);
    REQUIRE(object.Holds(kSlotBytes, object.bytes, object.fill));
    REQUIRE(!object.has_link || object.link == object.address);
    for (size_t slot = 0; slot < kSlots; ++slot) {
      const Object* const target = object.targets[slot];
      REQUIRE(target == nullptr ||
              GC_base(object.slots()[slot]) == target->address);
    }
  }

  void CheckFigures() {
    GC_prof_stats_s stats;
    GC_get_prof_stats(&stats, sizeof stats);
    size_t live = 0;
    size_t uncollectable = 0;
    for (const Object* const object : reachable_) {
      live += object->bytes;
      if (object->kind == Kind::kUncollectable)
        uncollectable += GC_size(object->address);
    }
    REQUIRE(stats.non_gc_bytes == uncollectable);
    REQUIRE(GC_get_heap_size() >= GC_get_free_bytes() + live);
    REQUIRE(stats.obtained_from_os_bytes >= obtained_);
    obtained_ = stats.obtained_from_os_bytes;
  }

  // ---- Callbacks

  static void Finalize(void* address, void* data) {
    Object& object = *static_cast<Object*>(data);
    REQUIRE(object.has_finalizer && !object.is_reachable && !object.was_freed);
    REQUIRE(address == object.address &&
            object.Holds(kSlotBytes, object.bytes, object.fill));
    object.has_finalizer = false;
  }

  static void OnEvent(GC_EventType event) {
    if (event == GC_EVENT_RECLAIM_START) {
      for (const Object* const object : current->reachable_)
        REQUIRE(GC_is_marked(object->address) == 1);
    }
    if (event == current->event_to_free_at_ && current->to_free_ != nullptr)
      current->Free(*std::exchange(current->to_free_, nullptr));
  }

  // ---- Calls

  size_t ChooseBytes() {
    return kLeastBytes + choices_.Below(size_t{2} << choices_.Below(17));
  }

  void* Call(Object& object) {
    const size_t bytes = object.bytes;
    switch (object.kind) {
      case Kind::kAtomic:
        return GC_malloc_atomic(bytes);
      case Kind::kUncollectable:
        return GC_malloc_uncollectable(bytes);
      case Kind::kAligned: {
        const size_t alignment = size_t{8} << choices_.Below(10);
        void* const address = GC_memalign(alignment, bytes);
        REQUIRE(reinterpret_cast<uintptr_t>(address) % alignment == 0);
        return address;
      }
      case Kind::kFinalized:
        object.has_finalizer = true;
        closures_.push_back({Finalize, &object});
        return GC_finalized_malloc(bytes, &closures_.back());
      case Kind::kTyped:
        return GC_malloc_explicitly_typed(bytes, process_.typed);
      case Kind::kProcedure:
        return GC_generic_malloc(bytes, process_.with_procedure);
      case Kind::kShortTail:
        return GC_generic_malloc(bytes, process_.short_tail);
      default:
        return GC_malloc(bytes);
    }
  }

  void Allocate(size_t root) {
    const auto kind =
        static_cast<Kind>(choices_.Below(static_cast<size_t>(Kind::kCount)));
    const auto fill = static_cast<std::byte>(objects_.size() % 100);
    Object& object =
        objects_.emplace_back(Object{nullptr, ChooseBytes(), kind, fill});
    object.address = static_cast<std::byte*>(Call(object));
    REQUIRE(object.address != nullptr);
    REQUIRE(kind == Kind::kAtomic ||
            object.Holds(0, object.bytes, std::byte{0}));
    std::fill(object.address + kSlotBytes, object.address + object.bytes, fill);
    reachable_.push_back(&object);
    SetRoot(root, &object);
  }

  void Store(Object& object) {
    const size_t slot = choices_.Below(kSlots);
    Object* const target = roots_[choices_.Below(kRoots)];
    object.slots()[slot] =
        target != nullptr ? target->address + choices_.Below(target->bytes + 1)
                          : nullptr;
    object.targets[slot] = object.Scans(slot) ? target : nullptr;
    FindReachable();
  }

  // Makes all that referred to `object` refer to `address`, or to nothing.
  void Redirect(const Object& object, std::byte* address) {
    for (Object* const holder : reachable_) {
      for (size_t slot = 0; slot < kSlots; ++slot) {
        if (holder->targets[slot] != &object) continue;
        holder->slots()[slot] = address;
        if (address == nullptr) holder->targets[slot] = nullptr;
      }
    }
    for (size_t root = 0; root < kRoots; ++root) {
      if (roots_[root] != &object) continue;
      addresses_[root] = address;
      if (address == nullptr) roots_[root] = nullptr;
    }
  }

  // gc.h forbids freeing an object that has either.
  void DropFinalizerAndLink(Object& object) {
    if (object.has_finalizer && object.kind != Kind::kFinalized)
      ToggleFinalizer(object);
    if (object.has_link) ToggleLink(object);
  }

  void Free(Object& object) {
    Check(object);
    DropFinalizerAndLink(object);
    Redirect(object, nullptr);
    GC_free(object.address);
    object.was_freed = true;
    object.has_finalizer = false;
    FindReachable();
  }

  void Reallocate(Object& object) {
    if (object.kind == Kind::kFinalized) return;
    DropFinalizerAndLink(object);
    const size_t bytes = ChooseBytes();
    const int kind = GC_get_kind_and_size(object.address, nullptr);
    object.address = static_cast<std::byte*>(GC_realloc(object.address, bytes));
    REQUIRE(object.address != nullptr &&
            GC_get_kind_and_size(object.address, nullptr) == kind);
    REQUIRE(object.kind == Kind::kAtomic ||
            object.Holds(object.bytes, bytes, std::byte{0}));
    std::fill(object.address + std::min(object.bytes, bytes),
              object.address + bytes, object.fill);
    object.bytes = bytes;
    Redirect(object, object.address);
    Check(object);
  }

  void ToggleFinalizer(Object& object) {
    if (object.kind == Kind::kFinalized || object.kind == Kind::kUncollectable)
      return;
    constexpr std::array kRegistrars = {
        GC_register_finalizer, GC_register_finalizer_ignore_self,
        GC_register_finalizer_no_order, GC_register_finalizer_unreachable};
    GC_finalization_proc before = nullptr;
    kRegistrars[choices_.Below(kRegistrars.size())](
        object.address, object.has_finalizer ? nullptr : Finalize, &object,
        &before, nullptr);
    REQUIRE((before == Finalize) == object.has_finalizer);
    object.has_finalizer = !object.has_finalizer;
  }

  static void ToggleLink(Object& object) {
    object.link = object.address;
    REQUIRE(object.has_link ? GC_unregister_disappearing_link(&object.link) == 1
                            : GC_general_register_disappearing_link(
                                  &object.link, object.address) == GC_SUCCESS);
    object.has_link = !object.has_link;
  }

  void StepUnderLock() {
    if (locks_ == 3) return;
    ++locks_;
    GC_alloc_lock();
    Step();
    GC_alloc_unlock();
    --locks_;
  }

  void Collect() {
    const GC_word before = GC_get_gc_no();
    GC_gcollect();
    REQUIRE(GC_get_gc_no() == before + 1);
    for (const Object* const object : reachable_) Check(*object);
    CheckFigures();
  }

  void CollectInSomeWay(Object& object) {
    const size_t way = choices_.Below(4);
    if (way == 0) {
      static size_t patience;
      patience = choices_.Below(4);
      const GC_word before = GC_get_gc_no();
      const int finished =
          GC_try_to_collect([] { return patience-- == 0 ? 1 : 0; });
      REQUIRE(GC_get_gc_no() == before + static_cast<GC_word>(finished));
      return;
    }
    if (way == 1) {
      to_free_ = &object;
      event_to_free_at_ = static_cast<GC_EventType>(
          choices_.Below(GC_EVENT_POST_START_WORLD + 1));
    }
    if (way == 2) return CheckEnumeration();
    Collect();
  }

  void CheckEnumeration() const {
    std::vector<void*> listed;
    GC_alloc_lock();
    GC_enumerate_reachable_objects_inner(
        [](void* address, size_t /*bytes*/, void* list) {
          static_cast<std::vector<void*>*>(list)->push_back(address);
        },
        &listed);
    GC_alloc_unlock();
    for (const Object* const object : reachable_)
      REQUIRE(std::count(listed.begin(), listed.end(), object->address) == 1);
  }

  void ChangeSettings() {
    GC_set_dont_expand(static_cast<int>(choices_.Below(2)));
    GC_set_free_space_divisor(1 + choices_.Below(50));
    GC_set_finalize_on_demand(static_cast<int>(choices_.Below(2)));
    GC_set_force_unmap_on_gcollect(choices_.Below(8) == 0 ? 1 : 0);
    GC_invoke_finalizers();
  }

  static inline Model* current = nullptr;

  const Process& process_;
  Choices& choices_;
  std::deque<Object> objects_;
  std::deque<GC_finalizer_closure> closures_;
  std::vector<Object*> reachable_;
  std::array<Object*, kRoots> roots_{};
  std::vector<void*> addresses_ = std::vector<void*>(kRoots);
  Object* to_free_ = nullptr;
  GC_EventType event_to_free_at_ = GC_EVENT_START;
  int locks_ = 0;
  size_t obtained_ = 0;
};

}  // namespace
}  // namespace unitheap

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  static const unitheap::Process process;
  unitheap::Choices choices({data, size});
  unitheap::Model model(process, choices);
  while (!choices.done()) model.Step();
  return 0;
}
