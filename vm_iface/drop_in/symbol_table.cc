#include "vm_iface/drop_in/symbol_table.h"

#include <cstddef>

#include "runtime/os/loaded_data.h"

namespace unitheap::drop_in {
namespace {

using Candidates = absl::FunctionRef<void(uint32_t index)>;

// A DT_GNU_HASH table is four words, a Bloom filter, the buckets, and then the
// hash of each symbol, whose lowest bit marks the last of its bucket.
void SearchGnuHash(const uint32_t* table, std::string_view name,
                   Candidates consider) {
  const uint32_t bucket_count = table[0];
  const uint32_t first_hashed = table[1];
  const size_t filter_words = table[2] * sizeof(ElfW(Addr)) / sizeof *table;
  if (bucket_count == 0) return;
  const uint32_t* const buckets = table + 4 + filter_words;
  const uint32_t* const hashes = buckets + bucket_count;

  uint32_t wanted = 5381;
  for (const char character : name) {
    wanted = wanted * 33 + static_cast<unsigned char>(character);
  }
  uint32_t index = buckets[wanted % bucket_count];
  for (bool more = index != STN_UNDEF; more; ++index) {
    const uint32_t hash = hashes[index - first_hashed];
    if ((hash | 1) == (wanted | 1)) consider(index);
    more = (hash & 1) == 0;
  }
}

// Few objects have only a DT_HASH table, so just its count of symbols is used.
void SearchOldHash(const uint32_t* table, Candidates consider) {
  for (uint32_t index = 0; index < table[1]; ++index) consider(index);
}

}  // namespace

SymbolTable::SymbolTable(const dl_phdr_info& object)
    : file_name_(object.dlpi_name),
      base_(object.dlpi_addr),
      segments_(object.dlpi_phdr, object.dlpi_phnum) {
  file_name_.remove_prefix(file_name_.rfind('/') + 1);
  for (const Segment& segment : segments_) {
    if (segment.p_type != PT_DYNAMIC) continue;
    const auto* entry =
        reinterpret_cast<const ElfW(Dyn)*>(base_ + segment.p_vaddr);
    for (; entry->d_tag != DT_NULL; ++entry) {
      const auto read = [&]<typename T>(ElfW(Sxword) tag, const T*& out) {
        if (entry->d_tag != tag) return;
        // The loader has added the base only where the entries are writable.
        out = reinterpret_cast<const T*>(entry->d_un.d_ptr);
        if (SegmentOf(out) == nullptr) {
          out = reinterpret_cast<const T*>(base_ + entry->d_un.d_ptr);
        }
      };
      read(DT_SYMTAB, symbols_);
      read(DT_STRTAB, names_);
      read(DT_GNU_HASH, gnu_hash_);
      read(DT_HASH, old_hash_);
    }
  }
}

const SymbolTable::Segment* SymbolTable::SegmentOf(const void* address) const {
  const uintptr_t offset = reinterpret_cast<uintptr_t>(address) - base_;
  for (const Segment& segment : segments_) {
    if (segment.p_type == PT_LOAD && offset - segment.p_vaddr < segment.p_memsz)
      return &segment;
  }
  return nullptr;
}

void SymbolTable::ForEachDefinition(
    std::string_view name, absl::FunctionRef<void(const Symbol&)> visit) const {
  if (symbols_ == nullptr || names_ == nullptr) return;
  const auto consider = [&](uint32_t index) {
    const Symbol& symbol = symbols_[index];
    if (symbol.st_shndx != SHN_UNDEF &&
        ELF64_ST_TYPE(symbol.st_info) == STT_FUNC &&
        names_ + symbol.st_name == name) {
      visit(symbol);
    }
  };
  if (gnu_hash_ != nullptr) return SearchGnuHash(gnu_hash_, name, consider);
  if (old_hash_ != nullptr) SearchOldHash(old_hash_, consider);
}

void* SymbolTable::Find(std::string_view name) const {
  void* code = nullptr;
  ForEachDefinition(name, [&](const Symbol& symbol) {
    code = reinterpret_cast<void*>(base_ + symbol.st_value);
  });
  return code;
}

void ForEachSymbolTable(
    absl::FunctionRef<void(const SymbolTable&, Place)> visit) {
  static constexpr char kInThisObject = 0;
  Place place = Place::kBefore;
  ForEachLibrary([&](const dl_phdr_info& object) {
    const SymbolTable table(object);
    if (place == Place::kOurs) place = Place::kAfter;
    if (table.SegmentOf(&kInThisObject) != nullptr) place = Place::kOurs;
    visit(table, place);
    return false;
  });
}

void* HiddenDefinition(std::string_view name) {
  void* before = nullptr;
  void* after = nullptr;
  ForEachSymbolTable([&](const SymbolTable& table, Place place) {
    if (place == Place::kOurs || after != nullptr) return;
    if (void* const code = table.Find(name)) {
      (place == Place::kBefore ? before : after) = code;
    }
  });
  return after != nullptr ? after : before;
}

}  // namespace unitheap::drop_in
