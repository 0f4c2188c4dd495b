// A thin C++ face on unitheap_gc.h, in the manner of unitheap.hpp.

#ifndef UNITHEAP_VM_IFACE_UNITHEAP_GC_HPP_
#define UNITHEAP_VM_IFACE_UNITHEAP_GC_HPP_

#include <cstddef>
#include <memory>
#include <new>
#include <type_traits>
#include <utility>

#include "unitheap.hpp"
#include "unitheap_gc.h"

namespace uh {

// Owns a collector. Destroy its mutators' owners first.
class Collector {
 public:
  // Without `trace` it is conservative.
  static Expected<Collector> Create(Heap& heap, const char* name,
                                    const char* options = nullptr,
                                    uh_gc_roots_callback roots = nullptr,
                                    uh_gc_trace_callback trace = nullptr,
                                    void* context = nullptr) {
    uh_gc* handle = nullptr;
    if (const uh_status failure = uh_gc_create(heap.get(), name, options, roots,
                                               trace, context, &handle)) {
      return failure;
    }
    Collector collector;
    collector.handle_.reset(handle);
    return collector;
  }

  uh_gc* get() const { return handle_.get(); }
  uh_space* space() const { return uh_gc_space(get()); }
  const char* name() const { return uh_space_name(space()); }
  uh_status SetLimit(size_t bytes) {
    return uh_space_set_limit(space(), bytes);
  }
  Expected<uh_figures> Figures() const {
    return internal::Read(uh_space_figures, space());
  }
  uh_status SetCounter(const char* name, uint64_t value) {
    return uh_space_set_counter(space(), name, value);
  }

  uh_status AddRange(const void* first, size_t bytes) {
    return uh_gc_add_range(get(), first, bytes);
  }
  uh_status RemoveRange(const void* first) {
    return uh_gc_remove_range(get(), first);
  }
  uh_status AddStack(const void* first, size_t bytes) {
    return uh_gc_add_stack(get(), first, bytes);
  }
  uh_status RemoveStack(const void* first) {
    return uh_gc_remove_stack(get(), first);
  }

  Expected<uh_gc_kind> DefineKind(const char* name, const char* layout,
                                  const char* options = nullptr) {
    uh_gc_kind kind = UH_GC_LEAF;
    if (const uh_status failure =
            uh_gc_define_kind(get(), name, layout, options, &kind)) {
      return failure;
    }
    return kind;
  }
  Expected<uh_gc_kind> DefineTracedKind(const char* name,
                                        uh_gc_trace_callback trace,
                                        void* context = nullptr) {
    uh_gc_kind kind = UH_GC_LEAF;
    if (const uh_status failure =
            uh_gc_define_traced_kind(get(), name, trace, context, &kind)) {
      return failure;
    }
    return kind;
  }

  uh_status SetObserver(uh_gc_observer observer, void* context = nullptr) {
    return uh_gc_set_observer(get(), observer, context);
  }
  void* Find(const void* address, size_t* bytes = nullptr) const {
    return uh_gc_find(get(), address, bytes);
  }

 private:
  struct Destroy {
    void operator()(uh_gc* gc) const { uh_space_destroy(uh_gc_space(gc)); }
  };
  std::unique_ptr<uh_gc, Destroy> handle_;
};

// Owns this thread's attachment to a collector.
class Mutator {
 public:
  static Expected<Mutator> Attach(Collector& collector,
                                  uh_gc_roots_callback roots = nullptr,
                                  void* context = nullptr) {
    uh_gc_mutator* handle = nullptr;
    if (const uh_status failure =
            uh_gc_attach(collector.get(), roots, context, &handle)) {
      return failure;
    }
    Mutator mutator;
    mutator.handle_.reset(handle);
    return mutator;
  }

  uh_gc_mutator* get() const { return handle_.get(); }

  // These three give null on failure, with uh_last_status() set.
  void* Alloc(size_t bytes, uh_gc_kind kind = UH_GC_TRACED) {
    return uh_gc_alloc(get(), bytes, kind);
  }
  template <typename T, uh_gc_kind kKind = UH_GC_TRACED, typename... Args>
  T* New(Args&&... args) {
    return NewOfKind<T>(kKind, std::forward<Args>(args)...);
  }
  template <typename T, typename... Args>
  T* NewOfKind(uh_gc_kind kind, Args&&... args) {
    static_assert(alignof(T) <= UH_GC_GRANULE_BYTES);
    static_assert(std::is_trivially_destructible_v<T>,
                  "the collector runs no destructors");
    void* const memory = Alloc(sizeof(T), kind);
    if (memory == nullptr) return nullptr;
    return new (memory) T{std::forward<Args>(args)...};
  }

  // Sets a field of `object`, with the write barrier.
  template <typename Field, typename Value>
  void Write(const void* object, Field& field, Value&& value) {
    field = std::forward<Value>(value);
    // NOLINTNEXTLINE(bugprone-sizeof-expression): it is usually a pointer.
    uh_gc_write_barrier(get(), object, &field, sizeof(Field));
  }

  uh_status Safepoint() { return uh_gc_safepoint(get()); }
  uh_status Collect() { return uh_gc_collect(get()); }
  uh_status CollectMinor() { return uh_gc_collect_minor(get()); }
  uh_status NoteExternal(size_t bytes) {
    return uh_gc_note_external(get(), bytes);
  }

  // Collects, and calls `visit(object, bytes, kind)` for each one that is left.
  template <typename Visit>
  uh_status Walk(Visit visit) {
    const auto call = [](void* object, size_t bytes, uh_gc_kind kind,
                         void* context) {
      (*static_cast<Visit*>(context))(object, bytes, kind);
    };
    return uh_gc_walk(get(), call, &visit);
  }

  // Calls `switch_away()`, which moves to another stack.
  template <typename Switch>
  uh_status SwitchStack(Switch switch_away) {
    return uh_gc_switch_stack(
        get(), [](void* context) { (*static_cast<Switch*>(context))(); },
        &switch_away);
  }

  // Calls `blocking()` while parked.
  template <typename Blocking>
  uh_status Park(Blocking blocking) {
    return uh_gc_park(
        get(), [](void* context) { (*static_cast<Blocking*>(context))(); },
        &blocking);
  }

  uh_status FinalizeLater(void* object) {
    return uh_gc_finalize_later(get(), object);
  }
  // Null if the queue is empty, or on failure.
  void* NextFinalizable() {
    void* object = nullptr;
    uh_gc_next_finalizable(get(), &object);
    return object;
  }

 private:
  struct Detach {
    void operator()(uh_gc_mutator* mutator) const { uh_gc_detach(mutator); }
  };
  std::unique_ptr<uh_gc_mutator, Detach> handle_;
};

// Owns a weak reference for one mutator, which must outlive it. Threads that
// share a weak reference use the C calls.
template <typename T>
class Weak {
 public:
  static Expected<Weak> Create(Mutator& mutator, T* object) {
    Weak weak;
    if (const uh_status failure =
            uh_gc_weak_create(mutator.get(), object, &weak.id_)) {
      return failure;
    }
    weak.mutator_ = mutator.get();
    return weak;
  }

  Weak() = default;
  Weak(Weak&& other) noexcept
      : mutator_(std::exchange(other.mutator_, nullptr)), id_(other.id_) {}
  Weak& operator=(Weak&& other) noexcept {
    Weak taken(std::move(other));
    std::swap(mutator_, taken.mutator_);
    std::swap(id_, taken.id_);
    return *this;
  }
  ~Weak() {
    if (mutator_ != nullptr) uh_gc_weak_destroy(mutator_, id_);
  }

  // Null once the object was found unreachable, and for an empty owner.
  T* get() const {
    void* object = nullptr;
    if (mutator_ != nullptr) uh_gc_weak_get(mutator_, id_, &object);
    return static_cast<T*>(object);
  }

 private:
  uh_gc_mutator* mutator_ = nullptr;
  uh_gc_weak id_ = 0;
};

}  // namespace uh

#endif  // UNITHEAP_VM_IFACE_UNITHEAP_GC_HPP_
