#include "vm_iface/libgc/stacks.h"

#include <algorithm>
#include <cstddef>
#include <utility>

#include "runtime/spaces/gc/stack.h"
#include "vm_iface/libgc/allocation_lock.h"
#include "vm_iface/libgc/boehm.h"
#include "vm_iface/libgc/messages.h"
#include "vm_iface/libgc/process_collector.h"
#include "vm_iface/libgc/settings.h"
#include "vm_iface/libgc/threads.h"

namespace unitheap::libgc {
namespace {

using gc::Mutator;
using Address = const std::byte*;

constinit void* main_thread = nullptr;
constinit gc::Stack main_stack;
constinit size_t main_stack_limit = 0;

// A program may note the main stack's bottom from a frame that lies this far
// down.
constexpr ptrdiff_t kMostAboveBottom = 1 << 20;

// A bottom lies just past its stack, so one at the low end is a neighbour's.
bool IsBottomOf(const gc::Stack& stack, Address bottom) {
  return stack.low < bottom && bottom <= stack.high;
}

void CorrectStackPointer(Mutator& mutator) {
  const auto correct = settings.sp_corrector.load();
  if (correct == nullptr ||
      mutator.SignalStackInUse().Holds(mutator.stopped_at))
    return;
  void* stack_pointer = const_cast<std::byte*>(mutator.stopped_at);
  correct(&stack_pointer, reinterpret_cast<void*>(mutator.thread_id));
  mutator.stopped_at = static_cast<Address>(stack_pointer);
}

void LocateMainStack(Mutator& mutator) {
  const auto* const bottom = reinterpret_cast<Address>(GC_stackbottom);
  const bool is_own = IsBottomOf(main_stack, bottom) &&
                      main_stack.high - bottom <= kMostAboveBottom;
  mutator.named_bottom = is_own ? nullptr : bottom;
  // The program may have raised the limit.
  if (is_own && !main_stack.Holds(mutator.stopped_at)) {
    const size_t limit = std::max(main_stack_limit, gc::InitialStackLimit());
    main_stack.low -= limit - std::exchange(main_stack_limit, limit);
  }
  mutator.stack = main_stack;
}

}  // namespace

void ChooseMainStack(const Mutator& self) {
  main_thread = gc::ThisThread();
  main_stack = self.stack;
  main_stack_limit = gc::InitialStackLimit();
  if (GC_stackbottom == nullptr) {
    GC_stackbottom =
        reinterpret_cast<char*>(const_cast<std::byte*>(self.stack.high));
  }
}

void LocateStack(uh_gc_tracer* /*tracer*/, void* context) {
  auto& mutator = *static_cast<Mutator*>(context);
  if (mutator.stopped_at == nullptr) return;
  CorrectStackPointer(mutator);
  if (mutator.owner == main_thread) LocateMainStack(mutator);
}

extern "C" {

char* GC_stackbottom = nullptr;

// The kernel tells of both, unless it disarms the second while a handler runs.
void GC_register_altstack(void* /*stack*/, GC_word /*stack_bytes*/,
                          void* alternate, GC_word alternate_bytes) {
  GC_init();
  Mutator* const self = RegisteredMutator();
  if (self == nullptr) return;
  const AllocationLock lock;
  const auto* const low = static_cast<Address>(alternate);
  self->named_signal_stack = {.low = low, .high = low + alternate_bytes};
}

int GC_get_stack_base(GC_stack_base* base) {
  const absl::StatusOr<gc::Stack> stack = gc::FindStack();
  if (!stack.ok()) return GC_UNIMPLEMENTED;
  base->mem_base = const_cast<std::byte*>(stack->high);
  return GC_SUCCESS;
}

void* GC_get_my_stackbottom(GC_stack_base* base) {
  GC_init();
  Mutator* const self = RegisteredMutator();
  if (self == nullptr)
    Abort("GC_get_my_stackbottom: the thread is not registered");
  const AllocationLock lock;
  const Address bottom =
      self->named_bottom != nullptr ? self->named_bottom : self->stack.high;
  base->mem_base = self->owner == main_thread
                       ? GC_stackbottom
                       : static_cast<void*>(const_cast<std::byte*>(bottom));
  return self;
}

void GC_set_stackbottom(void* handle, const GC_stack_base* base) {
  Mutator* const mutator =
      handle != nullptr ? static_cast<Mutator*>(handle) : RegisteredMutator();
  if (mutator == nullptr || mutator->owner == main_thread) {
    GC_stackbottom = static_cast<char*>(base->mem_base);
    return;
  }
  const auto* const bottom = static_cast<Address>(base->mem_base);
  mutator->named_bottom = IsBottomOf(mutator->stack, bottom) ? nullptr : bottom;
}

void* GC_call_with_stack_base(GC_stack_base_func body, void* argument) {
  GC_stack_base base{&base};
  void* const result = body(&base, argument);
  GC_reachable_here(&base);
  return result;
}

}  // extern "C"

}  // namespace unitheap::libgc
