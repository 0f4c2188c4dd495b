#include "vm_iface/libgc/finalization.h"

#include <algorithm>
#include <atomic>
#include <optional>

#include "vm_iface/libgc/allocation.h"
#include "vm_iface/libgc/allocation_lock.h"
#include "vm_iface/libgc/boehm.h"
#include "vm_iface/libgc/kinds.h"
#include "vm_iface/libgc/messages.h"
#include "vm_iface/libgc/process_collector.h"

namespace unitheap::libgc {

// The innermost call of GC_invoke_finalizers that this thread is in, as far as
// can be told: a finalizer may have left it by longjmp.
struct Finalizing {
  const void* frame = nullptr;
  GC_word since = 0;  // A collection's number.
  int depth = 0;
};
UNITHEAP_THREAD_LOCAL Finalizing finalizing;

namespace {

using gc::Finalizer;
using gc::Links;
using Order = Finalizer::Order;

constinit std::atomic<GC_word> announced_after{0};

// A program may make many between two of the allocations that ask the pacer.
constexpr size_t kFinalizersBetweenLooks = 32;

void Register(void* object, Finalizer finalizer,
              GC_finalization_proc* old_function, void** old_data) {
  const Lock lock;
  std::optional<Finalizer> before = Finalizer{};
  const auto* const start = static_cast<const std::byte*>(GC_base(object));
  if (start != nullptr && object < start + gc::kGranuleBytes)
    before = lock.finalizers.Exchange(object, finalizer);
  if (!before.has_value()) return;
  if (before->function == nullptr &&
      lock.finalizers.fresh() % kFinalizersBetweenLooks ==
          kFinalizersBetweenLooks - 1) {
    TheCollector().CloseGateIfDue(lock);
  }
  if (old_function != nullptr) *old_function = before->function;
  if (old_data != nullptr) *old_data = before->data;
}

int CodeOf(Links::Outcome outcome) {
  switch (outcome) {
    case Links::Outcome::kDone:
      return GC_SUCCESS;
    case Links::Outcome::kDuplicate:
      return GC_DUPLICATE;
    case Links::Outcome::kNotFound:
      return GC_NOT_FOUND;
    case Links::Outcome::kNoMemory:
      break;
  }
  return GC_NO_MEMORY;
}

void** Checked(void** link) {
  if (link == nullptr || reinterpret_cast<uintptr_t>(link) % sizeof link != 0)
    Abort("a disappearing link is null or misaligned");
  return link;
}

}  // namespace

void RunOrAnnounceFinalizers() {
  const GC_word now = GC_gc_no;
  if (GC_finalize_on_demand != 0) {
    if (GC_finalizer_notifier != nullptr &&
        announced_after.exchange(now) != now)
      GC_finalizer_notifier();
    return;
  }
  if (__builtin_frame_address(0) >= finalizing.frame) finalizing = {};
  // A finalizer that allocates comes back here. Each level of nesting waits for
  // twice as many collections before it runs more, which bounds the stack.
  if (finalizing.depth == 0 ||
      (now - finalizing.since) >> finalizing.depth != 0)
    GC_invoke_finalizers();
}

void ForgetClosureSlowly(void* object) {
  const gc::BlockTable& table = TheCollector().table();
  if (table.HasState(object) && table.RecordOf(object).kind == finalized_kind)
    Register(object, {}, nullptr, nullptr);
}

extern "C" {

void GC_register_finalizer(void* object, GC_finalization_proc function,
                           void* data, GC_finalization_proc* old_function,
                           void** old_data) {
  Register(object, {function, data, Order::kTopological}, old_function,
           old_data);
}
void GC_register_finalizer_ignore_self(void* object,
                                       GC_finalization_proc function,
                                       void* data,
                                       GC_finalization_proc* old_function,
                                       void** old_data) {
  Register(object, {function, data, Order::kIgnoringSelf}, old_function,
           old_data);
}
void GC_register_finalizer_no_order(void* object, GC_finalization_proc function,
                                    void* data,
                                    GC_finalization_proc* old_function,
                                    void** old_data) {
  Register(object, {function, data, Order::kNone}, old_function, old_data);
}
void GC_register_finalizer_unreachable(void* object,
                                       GC_finalization_proc function,
                                       void* data,
                                       GC_finalization_proc* old_function,
                                       void** old_data) {
  Register(object, {function, data, Order::kLast}, old_function, old_data);
}

int GC_should_invoke_finalizers() {
  const ProcessCollector* const process = ProcessCollector::GetIfStarted();
  return process != nullptr && process->collector().AnyFinalizerIsReady() ? 1
                                                                          : 0;
}

int GC_invoke_finalizers() {
  const Finalizing outer = finalizing;
  int count = 0;
  while (GC_should_invoke_finalizers() != 0) {
    const std::optional<gc::Finalizers::Ready> ready =
        Lock().finalizers.TakeReady();
    if (!ready.has_value()) break;
    finalizing = {__builtin_frame_address(0), GC_gc_no,
                  std::min(outer.depth + 1, 16)};
    ready->finalizer.function(ready->object, ready->finalizer.data);
    ++count;
  }
  finalizing = outer;
  return count;
}

void GC_finalize_all() {
  if (GC_is_init_called() == 0) return;
  do {
    GC_invoke_finalizers();
  } while (Lock().finalizers.MakeAllReady());
}

void GC_init_finalized_malloc() {
  if (finalized_kind != gc::KindId::kTraced) return;
  const AllocationLock lock;
  if (finalized_kind == gc::KindId::kTraced) finalized_kind = NewNormalKind();
}

void* GC_finalized_malloc(size_t bytes, const GC_finalizer_closure* closure) {
  const auto finalize = [](void* object, void* data) {
    const auto& known = *static_cast<const GC_finalizer_closure*>(data);
    known.proc(object, known.cd);
  };
  GC_init_finalized_malloc();
  void* const object = AllocateOfKind(bytes, finalized_kind);
  Register(object,
           {finalize, const_cast<GC_finalizer_closure*>(closure),
            Order::kIgnoringSelf},
           nullptr, nullptr);
  return object;
}

int GC_register_disappearing_link(void** link) {
  if (GC_base(link) == nullptr)
    Abort("GC_register_disappearing_link: the link is in no object");
  return GC_general_register_disappearing_link(link, link);
}
int GC_general_register_disappearing_link(void** link, const void* object) {
  return CodeOf(Lock().short_links.Add(Checked(link), object));
}
int GC_move_disappearing_link(void** link, void** new_link) {
  return CodeOf(Lock().short_links.Move(link, Checked(new_link)));
}
int GC_unregister_disappearing_link(void** link) {
  return GC_is_init_called() != 0 && Lock().short_links.Remove(link) ? 1 : 0;
}

int GC_register_long_link(void** link, const void* object) {
  return CodeOf(Lock().long_links.Add(Checked(link), object));
}
int GC_move_long_link(void** link, void** new_link) {
  return CodeOf(Lock().long_links.Move(link, Checked(new_link)));
}
int GC_unregister_long_link(void** link) {
  return GC_is_init_called() != 0 && Lock().long_links.Remove(link) ? 1 : 0;
}

}  // extern "C"

}  // namespace unitheap::libgc
