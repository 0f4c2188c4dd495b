#include "vm_iface/malloc/replaced_forms.h"

#include <array>
#include <bitset>

#include "vm_iface/drop_in/symbol_table.h"

namespace unitheap::drop_in {
namespace {

constinit std::atomic<bool> has_looked{false};
constinit std::array<std::atomic<void*>, Form::kCount> hidden{};

// The drop-in stands in for the C++ library's forms, and for those of another
// allocator, whose malloc it hides too.
bool IsStoodInFor(const SymbolTable& library) {
  return library.file_name().starts_with("libstdc++.so") ||
         library.file_name().starts_with("libc++.so") ||
         library.file_name().starts_with("libc++abi.so") ||
         library.Find("malloc") != nullptr;
}

}  // namespace

// Threads that race here store the same values.
void ReplacedForms::Look() {
  if (has_looked.load(std::memory_order_acquire)) return;
  bool any = false;
  std::bitset<Form::kCount> found;
  ForEachSymbolTable([&](const SymbolTable& table, Place place) {
    if (place == Place::kOurs) return;
    const size_t count = place == Place::kBefore ? Form::kBasic : Form::kCount;
    for (size_t i = 0; i < count; ++i) {
      void* const code = found[i] ? nullptr : table.Find(Form::kNames[i]);
      if (code == nullptr) continue;
      if (place == Place::kAfter) {
        found[i] = true;
        if (IsStoodInFor(table)) continue;
        hidden[i] = code;
      }
      any = true;
    }
  });
  are_none_ = !any;
  has_looked = true;
}

void* ReplacedForms::Hidden(Form form) {
  Look();
  return hidden[form.index()].load(std::memory_order_relaxed);
}

}  // namespace unitheap::drop_in
