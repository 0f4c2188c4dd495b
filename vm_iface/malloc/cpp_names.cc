// Every replaceable operator new and operator delete.
//
// A program may replace some forms and leave the rest. The standard then has
// each of the rest call a more basic one, so ours do that unless all are ours.

#include <dlfcn.h>

#include <cstddef>
#include <cstdlib>
#include <new>

#include "vm_iface/malloc/calls.h"
#include "vm_iface/malloc/cpp_library.h"

namespace unitheap::drop_in {
namespace {

// False until the constructor below has looked.
constinit bool all_forms_are_ours = false;

constinit LibraryForm library_new("_Znwm");
constinit LibraryForm library_aligned_new("_ZnwmSt11align_val_t");
constinit LibraryForm library_nothrow_new("_ZnwmRKSt9nothrow_t");
constinit LibraryForm library_nothrow_array("_ZnamRKSt9nothrow_t");
constinit LibraryForm library_aligned_nothrow_new(
    "_ZnwmSt11align_val_tRKSt9nothrow_t");
constinit LibraryForm library_aligned_nothrow_array(
    "_ZnamSt11align_val_tRKSt9nothrow_t");

bool IsOurs(const void* code) {
  Dl_info ours;
  Dl_info theirs;
  return dladdr(&all_forms_are_ours, &ours) != 0 &&
         dladdr(code, &theirs) != 0 && ours.dli_fbase == theirs.dli_fbase;
}

template <typename Function>
bool AreOurs(Function* single, Function* array) {
  return IsOurs(reinterpret_cast<void*>(single)) &&
         IsOurs(reinterpret_cast<void*>(array));
}

[[gnu::constructor]] void LookForReplacedForms() {
  all_forms_are_ours =
      AreOurs<void*(size_t)>(::operator new, ::operator new[]) &&
      AreOurs<void(void*)>(::operator delete, ::operator delete[]) &&
      AreOurs<void*(size_t, std::align_val_t)>(::operator new,
                                               ::operator new[]);
  if (all_forms_are_ours) return;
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
  if (!all_forms_are_ours) return nullptr;
  void* const block = TryAllocateSmall(bytes);
  return block != nullptr ? block : Allocate(bytes, UNITHEAP_CALLER);
}

[[gnu::always_inline]] inline void Delete(void* block) {
  if (!TryFreeSmall(block)) [[unlikely]] {
    Free(block, UNITHEAP_CALLER);
  }
}

}  // namespace
}  // namespace unitheap::drop_in

namespace drop_in = unitheap::drop_in;
using std::align_val_t;
using std::nothrow_t;
using unitheap::drop_in::all_forms_are_ours;
using unitheap::drop_in::Delete;
using unitheap::drop_in::New;
using unitheap::drop_in::TryNew;

// ---- Default alignment ------------------------------------------------------

[[gnu::flatten]] void* operator new(size_t bytes) { return New(bytes); }

[[gnu::flatten]] void* operator new[](size_t bytes) {
  return all_forms_are_ours ? New(bytes) : ::operator new(bytes);
}

void* operator new(size_t bytes, const nothrow_t& tag) noexcept {
  void* const block = TryNew(bytes);
  return block != nullptr ? block : drop_in::library_nothrow_new(bytes, &tag);
}

void* operator new[](size_t bytes, const nothrow_t& tag) noexcept {
  void* const block = TryNew(bytes);
  return block != nullptr ? block : drop_in::library_nothrow_array(bytes, &tag);
}

[[gnu::flatten]] void operator delete(void* block) noexcept { Delete(block); }

[[gnu::flatten]] void operator delete[](void* block) noexcept {
  all_forms_are_ours ? Delete(block) : ::operator delete(block);
}

[[gnu::flatten]] void operator delete(void* block, size_t) noexcept {
  all_forms_are_ours ? Delete(block) : ::operator delete(block);
}

[[gnu::flatten]] void operator delete[](void* block, size_t) noexcept {
  all_forms_are_ours ? Delete(block) : ::operator delete[](block);
}

void operator delete(void* block, const nothrow_t&) noexcept {
  ::operator delete(block);
}

void operator delete[](void* block, const nothrow_t&) noexcept {
  ::operator delete[](block);
}

// ---- Extended alignment -----------------------------------------------------

void* operator new(size_t bytes, align_val_t alignment) {
  void* const block = aligned_alloc(static_cast<size_t>(alignment), bytes);
  return block != nullptr ? block
                          : drop_in::library_aligned_new(bytes, alignment);
}

void* operator new[](size_t bytes, align_val_t alignment) {
  return ::operator new(bytes, alignment);
}

void* operator new(size_t bytes, align_val_t alignment,
                   const nothrow_t& tag) noexcept {
  void* const block = all_forms_are_ours
                          ? aligned_alloc(static_cast<size_t>(alignment), bytes)
                          : nullptr;
  return block != nullptr
             ? block
             : drop_in::library_aligned_nothrow_new(bytes, alignment, &tag);
}

void* operator new[](size_t bytes, align_val_t alignment,
                     const nothrow_t& tag) noexcept {
  void* const block = all_forms_are_ours
                          ? aligned_alloc(static_cast<size_t>(alignment), bytes)
                          : nullptr;
  return block != nullptr
             ? block
             : drop_in::library_aligned_nothrow_array(bytes, alignment, &tag);
}

void operator delete(void* block, align_val_t) noexcept { std::free(block); }

void operator delete[](void* block, align_val_t alignment) noexcept {
  ::operator delete(block, alignment);
}

void operator delete(void* block, size_t, align_val_t alignment) noexcept {
  ::operator delete(block, alignment);
}

void operator delete[](void* block, size_t, align_val_t alignment) noexcept {
  ::operator delete[](block, alignment);
}

void operator delete(void* block, align_val_t alignment,
                     const nothrow_t&) noexcept {
  ::operator delete(block, alignment);
}

void operator delete[](void* block, align_val_t alignment,
                       const nothrow_t&) noexcept {
  ::operator delete[](block, alignment);
}
