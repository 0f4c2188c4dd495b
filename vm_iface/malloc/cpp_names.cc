// Every replaceable operator new and operator delete.
//
// A program may replace some forms and leave the rest. The standard then has
// each of the rest call a more basic one, so ours do that unless all are ours.

#include <cstddef>
#include <cstdlib>
#include <new>

#include "vm_iface/malloc/calls.h"
#include "vm_iface/malloc/cpp_library.h"
#include "vm_iface/malloc/replaced_forms.h"

namespace unitheap::drop_in {
namespace {

using std::align_val_t;

constinit LibraryForm library_new("_Znwm");
constinit LibraryForm library_aligned_new("_ZnwmSt11align_val_t");
constinit LibraryForm library_nothrow_new("_ZnwmRKSt9nothrow_t");
constinit LibraryForm library_nothrow_array("_ZnamRKSt9nothrow_t");
constinit LibraryForm library_aligned_nothrow_new(
    "_ZnwmSt11align_val_tRKSt9nothrow_t");
constinit LibraryForm library_aligned_nothrow_array(
    "_ZnamSt11align_val_tRKSt9nothrow_t");

[[gnu::constructor]] void PrepareForReplacedForms() {
  ReplacedForms::Look();
  if (ReplacedForms::AreNone()) return;
  // Every call of these now needs the library, to catch what the program
  // throws.
  library_nothrow_new.Prepare();
  library_nothrow_array.Prepare();
  library_aligned_nothrow_new.Prepare();
  library_aligned_nothrow_array.Prepare();
}

[[gnu::noinline]] void* NewSlowly(size_t bytes, const void* caller) {
  void* const block = Allocate(bytes, caller);
  return block != nullptr ? block : library_new(bytes);
}

[[gnu::always_inline]] inline void* New(size_t bytes) {
  if (void* const block = TryAllocateSmall(bytes)) [[likely]] {
    return block;
  }
  return NewSlowly(bytes, UNITHEAP_CALLER);
}

// Not by malloc, which the program may have replaced while it left delete.
[[gnu::always_inline]] inline void* TryNew(size_t bytes) {
  if (!ReplacedForms::AreNone()) return nullptr;
  void* const block = TryAllocateSmall(bytes);
  return block != nullptr ? block : Allocate(bytes, UNITHEAP_CALLER);
}

void* TryNew(size_t bytes, align_val_t alignment) {
  if (!ReplacedForms::AreNone()) return nullptr;
  return aligned_alloc(static_cast<size_t>(alignment), bytes);
}

[[gnu::always_inline]] inline void Delete(void* block) {
  if (!TryFreeSmall(block)) [[unlikely]] {
    Free(block, UNITHEAP_CALLER);
  }
}

// Calls a library's replacement of `form` with `args`, or else `otherwise()`.
template <typename Otherwise, typename... Args>
[[gnu::noinline]] auto CallHidden(Form form, Otherwise otherwise,
                                  Args... args) {
  using Replacement = decltype(otherwise())(Args...);
  void* const code = ReplacedForms::Hidden(form);
  return code != nullptr ? reinterpret_cast<Replacement*>(code)(args...)
                         : otherwise();
}

template <typename... Args>
[[gnu::noinline]] void* NewOrNull(Form form, LibraryForm& library,
                                  Args... args) {
  return CallHidden(
      form, [&] { return library(args...); }, args...);
}

// The forms with extended alignment that come down to a more basic one.
template <void (*kBasic)(void*, align_val_t), typename... Args>
void DeleteAligned(Form form, void* block, align_val_t alignment,
                   Args... args) {
  if (ReplacedForms::AreNone()) return kBasic(block, alignment);
  CallHidden(
      form, [=] { kBasic(block, alignment); }, block, args...);
}

}  // namespace
}  // namespace unitheap::drop_in

namespace drop_in = unitheap::drop_in;
using drop_in::CallHidden;
using drop_in::Delete;
using drop_in::DeleteAligned;
using drop_in::New;
using drop_in::NewOrNull;
using drop_in::ReplacedForms;
using drop_in::TryNew;
using std::align_val_t;
using std::nothrow_t;

// ---- Default alignment ------------------------------------------------------

[[gnu::flatten]] void* operator new(size_t bytes) {
  if (ReplacedForms::AreNone()) [[likely]] {
    return New(bytes);
  }
  return CallHidden(
      "_Znwm", [=] { return New(bytes); }, bytes);
}

[[gnu::flatten]] void* operator new[](size_t bytes) {
  if (ReplacedForms::AreNone()) [[likely]] {
    return New(bytes);
  }
  return CallHidden(
      "_Znam", [=] { return ::operator new(bytes); }, bytes);
}

void* operator new(size_t bytes, const nothrow_t& tag) noexcept {
  if (void* const block = TryNew(bytes)) return block;
  return NewOrNull("_ZnwmRKSt9nothrow_t", drop_in::library_nothrow_new, bytes,
                   &tag);
}

void* operator new[](size_t bytes, const nothrow_t& tag) noexcept {
  if (void* const block = TryNew(bytes)) return block;
  return NewOrNull("_ZnamRKSt9nothrow_t", drop_in::library_nothrow_array, bytes,
                   &tag);
}

[[gnu::flatten]] void operator delete(void* block) noexcept {
  if (ReplacedForms::AreNone()) [[likely]] {
    return Delete(block);
  }
  CallHidden(
      "_ZdlPv", [=] { Delete(block); }, block);
}

[[gnu::flatten]] void operator delete[](void* block) noexcept {
  if (ReplacedForms::AreNone()) [[likely]] {
    return Delete(block);
  }
  CallHidden(
      "_ZdaPv", [=] { ::operator delete(block); }, block);
}

[[gnu::flatten]] void operator delete(void* block, size_t bytes) noexcept {
  if (ReplacedForms::AreNone()) [[likely]] {
    return Delete(block);
  }
  CallHidden(
      "_ZdlPvm", [=] { ::operator delete(block); }, block, bytes);
}

[[gnu::flatten]] void operator delete[](void* block, size_t bytes) noexcept {
  if (ReplacedForms::AreNone()) [[likely]] {
    return Delete(block);
  }
  CallHidden(
      "_ZdaPvm", [=] { ::operator delete[](block); }, block, bytes);
}

void operator delete(void* block, const nothrow_t& tag) noexcept {
  CallHidden(
      "_ZdlPvRKSt9nothrow_t", [=] { ::operator delete(block); }, block, &tag);
}

void operator delete[](void* block, const nothrow_t& tag) noexcept {
  CallHidden(
      "_ZdaPvRKSt9nothrow_t", [=] { ::operator delete[](block); }, block, &tag);
}

// ---- Extended alignment -----------------------------------------------------

void* operator new(size_t bytes, align_val_t alignment) {
  if (void* const block = TryNew(bytes, alignment)) return block;
  const auto ours = [=] {
    void* const block = aligned_alloc(static_cast<size_t>(alignment), bytes);
    return block != nullptr ? block
                            : drop_in::library_aligned_new(bytes, alignment);
  };
  return CallHidden("_ZnwmSt11align_val_t", ours, bytes, alignment);
}

void* operator new[](size_t bytes, align_val_t alignment) {
  if (void* const block = TryNew(bytes, alignment)) return block;
  return CallHidden(
      "_ZnamSt11align_val_t", [=] { return ::operator new(bytes, alignment); },
      bytes, alignment);
}

void* operator new(size_t bytes, align_val_t alignment,
                   const nothrow_t& tag) noexcept {
  if (void* const block = TryNew(bytes, alignment)) return block;
  return NewOrNull("_ZnwmSt11align_val_tRKSt9nothrow_t",
                   drop_in::library_aligned_nothrow_new, bytes, alignment,
                   &tag);
}

void* operator new[](size_t bytes, align_val_t alignment,
                     const nothrow_t& tag) noexcept {
  if (void* const block = TryNew(bytes, alignment)) return block;
  return NewOrNull("_ZnamSt11align_val_tRKSt9nothrow_t",
                   drop_in::library_aligned_nothrow_array, bytes, alignment,
                   &tag);
}

void operator delete(void* block, align_val_t alignment) noexcept {
  if (ReplacedForms::AreNone()) return std::free(block);
  CallHidden(
      "_ZdlPvSt11align_val_t", [=] { std::free(block); }, block, alignment);
}

void operator delete[](void* block, align_val_t alignment) noexcept {
  DeleteAligned <
      ::operator delete>("_ZdaPvSt11align_val_t", block, alignment, alignment);
}

void operator delete(void* block, size_t bytes,
                     align_val_t alignment) noexcept {
  DeleteAligned < ::operator delete>("_ZdlPvmSt11align_val_t", block, alignment,
                                     bytes, alignment);
}

void operator delete[](void* block, size_t bytes,
                       align_val_t alignment) noexcept {
  DeleteAligned < ::operator delete[]>("_ZdaPvmSt11align_val_t", block,
                                       alignment, bytes, alignment);
}

void operator delete(void* block, align_val_t alignment,
                     const nothrow_t& tag) noexcept {
  DeleteAligned < ::operator delete>("_ZdlPvSt11align_val_tRKSt9nothrow_t",
                                     block, alignment, alignment, &tag);
}

void operator delete[](void* block, align_val_t alignment,
                       const nothrow_t& tag) noexcept {
  DeleteAligned < ::operator delete[]>("_ZdaPvSt11align_val_tRKSt9nothrow_t",
                                       block, alignment, alignment, &tag);
}
