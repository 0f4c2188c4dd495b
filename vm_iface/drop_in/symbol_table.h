// Reads the names that loaded objects export. Unlike dlsym it allocates
// nothing and leaves dlerror alone, so it works inside the first malloc.

#ifndef UNITHEAP_VM_IFACE_DROP_IN_SYMBOL_TABLE_H_
#define UNITHEAP_VM_IFACE_DROP_IN_SYMBOL_TABLE_H_

#include <link.h>

#include <cstdint>
#include <span>
#include <string_view>

#include "absl/functional/function_ref.h"

namespace unitheap::drop_in {

// The dynamic symbols of the program or of one library.
class SymbolTable {
 public:
  using Symbol = ElfW(Sym);
  using Segment = ElfW(Phdr);

  explicit SymbolTable(const dl_phdr_info& object);

  // Without its folder. The program's is empty.
  std::string_view file_name() const { return file_name_; }
  // What a symbol's value is relative to.
  uintptr_t base() const { return base_; }
  const Symbol* symbols() const { return symbols_; }

  // The loaded segment that holds `address`, or null.
  const Segment* SegmentOf(const void* address) const;

  // Visits each version of the function `name` that this object defines.
  void ForEachDefinition(std::string_view name,
                         absl::FunctionRef<void(const Symbol&)> visit) const;
  // Null if it defines none.
  void* Find(std::string_view name) const;

 private:
  std::string_view file_name_;
  uintptr_t base_;
  std::span<const Segment> segments_;
  const Symbol* symbols_ = nullptr;
  const char* names_ = nullptr;
  const uint32_t* gnu_hash_ = nullptr;
  const uint32_t* old_hash_ = nullptr;
};

// Where an object comes in the order of loading, beside this drop-in. For those
// that the program started with, that is the order in which names are sought.
enum class Place : uint8_t { kBefore, kOurs, kAfter };

void ForEachSymbolTable(
    absl::FunctionRef<void(const SymbolTable& table, Place place)> visit);

// The function that the drop-in's own `name` hides: that of the next object to
// define it, or else that of the last one before.
void* HiddenDefinition(std::string_view name);

}  // namespace unitheap::drop_in

#endif  // UNITHEAP_VM_IFACE_DROP_IN_SYMBOL_TABLE_H_
