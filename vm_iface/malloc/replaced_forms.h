// Finds the forms of operator new and operator delete that the program, or a
// library that it starts with, has replaced.
//
// The loader prefers the program's forms to ours by itself. But it prefers ours
// to a library's, such as those by which libgccpp makes objects collectable. So
// ours must call those.

#ifndef UNITHEAP_VM_IFACE_MALLOC_REPLACED_FORMS_H_
#define UNITHEAP_VM_IFACE_MALLOC_REPLACED_FORMS_H_

#include <atomic>
#include <cstddef>
#include <iterator>
#include <string_view>

#pragma GCC visibility push(hidden)

namespace unitheap::drop_in {

// One of the twenty, by its mangled name. Any other name does not compile.
class Form {
 public:
  // The first kBasic are those that the standard has the others call.
  static constexpr size_t kBasic = 6;
  static constexpr std::string_view kNames[] = {
      "_Znwm",
      "_Znam",
      "_ZdlPv",
      "_ZdaPv",
      "_ZnwmSt11align_val_t",
      "_ZnamSt11align_val_t",
      "_ZnwmRKSt9nothrow_t",
      "_ZnamRKSt9nothrow_t",
      "_ZdlPvm",
      "_ZdaPvm",
      "_ZdlPvRKSt9nothrow_t",
      "_ZdaPvRKSt9nothrow_t",
      "_ZnwmSt11align_val_tRKSt9nothrow_t",
      "_ZnamSt11align_val_tRKSt9nothrow_t",
      "_ZdlPvSt11align_val_t",
      "_ZdaPvSt11align_val_t",
      "_ZdlPvmSt11align_val_t",
      "_ZdaPvmSt11align_val_t",
      "_ZdlPvSt11align_val_tRKSt9nothrow_t",
      "_ZdaPvSt11align_val_tRKSt9nothrow_t"};
  static constexpr size_t kCount = std::size(kNames);

  // NOLINTNEXTLINE(google-explicit-constructor)
  consteval Form(const char* name) {
    while (kNames[index_] != name) ++index_;
  }

  size_t index() const { return index_; }

 private:
  size_t index_ = 0;
};

class ReplacedForms {
 public:
  // It acts once. Call it no later than the first malloc, since after that a
  // plugin may have been loaded, whose forms are not for the whole program.
  static void Look();

  // False until Look.
  static bool AreNone() { return are_none_.load(std::memory_order_relaxed); }

  // A library's version of `form` that ours hides, or null.
  static void* Hidden(Form form);

 private:
  static constinit inline std::atomic<bool> are_none_{false};
};

}  // namespace unitheap::drop_in

#pragma GCC visibility pop

#endif  // UNITHEAP_VM_IFACE_MALLOC_REPLACED_FORMS_H_
