#include "tools/profile/symbolizer.h"

#include <dwarf.h>
#include <elfutils/libdw.h>
#include <gelf.h>

#include <algorithm>
#include <map>
#include <utility>

#include "tools/profile/demangle.h"
#include "tools/profile/elf_file.h"

namespace unitheap::profile {
namespace {

// Of blocks and inlined calls within one function.
constexpr int kMaxScopeDepth = 128;

template <typename Value>
class RangeMap {
 public:
  // The linker leaves what it discarded at address 0.
  void Add(uint64_t begin, uint64_t end, const Value& value) {
    if (begin != 0 && begin < end) ranges_.try_emplace(begin, end, value);
  }

  Value* Find(uint64_t address) {
    auto range = ranges_.upper_bound(address);
    if (range == ranges_.begin()) return nullptr;
    auto& [end, value] = (--range)->second;
    return address < end ? &value : nullptr;
  }

 private:
  std::map<uint64_t, std::pair<uint64_t, Value>> ranges_;
};

void AddRanges(Dwarf_Die& die, RangeMap<Dwarf_Die>& map) {
  Dwarf_Addr base = 0;
  Dwarf_Addr begin = 0;
  Dwarf_Addr end = 0;
  for (ptrdiff_t next = 0;
       (next = dwarf_ranges(&die, next, &base, &begin, &end)) > 0;) {
    map.Add(begin, end, die);
  }
}

void AddSymbols(Elf* elf, RangeMap<const char*>& symbols) {
  for (Elf_Scn* section = nullptr;
       (section = elf_nextscn(elf, section)) != nullptr;) {
    GElf_Shdr header;
    if (gelf_getshdr(section, &header) == nullptr ||
        (header.sh_type != SHT_SYMTAB && header.sh_type != SHT_DYNSYM)) {
      continue;
    }
    Elf_Data* table = elf_getdata(section, nullptr);
    GElf_Sym symbol;
    for (int i = 0; gelf_getsym(table, i, &symbol) != nullptr; ++i) {
      if (GELF_ST_TYPE(symbol.st_info) != STT_FUNC) continue;
      if (const char* name = elf_strptr(elf, header.sh_link, symbol.st_name)) {
        symbols.Add(symbol.st_value, symbol.st_value + symbol.st_size, name);
      }
    }
  }
}

std::string OrEmpty(const char* text) { return text == nullptr ? "" : text; }

std::string TextOf(Dwarf_Die& die, unsigned name) {
  Dwarf_Attribute attribute;
  return OrEmpty(
      dwarf_formstring(dwarf_attr_integrate(&die, name, &attribute)));
}

// Only a mangled name has the namespace and the class.
std::string FunctionName(Dwarf_Die& die, const std::string& symbol) {
  std::string linkage_name = TextOf(die, DW_AT_linkage_name);
  if (IsMangled(linkage_name)) return linkage_name;
  const std::string name = TextOf(die, DW_AT_name);
  return name.empty() || IsMangled(symbol) ? symbol : name;
}

// Where `inlined` was called, with no function yet.
Call CallSiteOf(Dwarf_Die& inlined) {
  Call call;
  Dwarf_Attribute attribute;
  Dwarf_Word number = 0;
  if (dwarf_formudata(dwarf_attr(&inlined, DW_AT_call_line, &attribute),
                      &number) == 0) {
    call.line = static_cast<uint32_t>(number);
  }
  Dwarf_Die unit;
  Dwarf_Files* files = nullptr;
  if (dwarf_formudata(dwarf_attr(&inlined, DW_AT_call_file, &attribute),
                      &number) == 0 &&
      dwarf_getsrcfiles(dwarf_diecu(&inlined, &unit, nullptr, nullptr), &files,
                        nullptr) == 0) {
    call.file = OrEmpty(dwarf_filesrc(files, number, nullptr, nullptr));
  }
  return call;
}

// Moves `scope` to its child that holds `address`, if there is one.
bool Descend(Dwarf_Die& scope, uint64_t address) {
  Dwarf_Die child;
  for (int end = dwarf_child(&scope, &child); end == 0;
       end = dwarf_siblingof(&child, &child)) {
    if (dwarf_haspc(&child, address) > 0) {
      scope = child;
      return true;
    }
  }
  return false;
}

// The inlined calls in the function `scope` that hold `address`, innermost
// first.
std::vector<Dwarf_Die> InlinedAt(Dwarf_Die scope, uint64_t address) {
  std::vector<Dwarf_Die> inlined;
  for (int depth = 0; depth < kMaxScopeDepth && Descend(scope, address);
       ++depth) {
    if (dwarf_tag(&scope) == DW_TAG_inlined_subroutine) {
      inlined.push_back(scope);
    }
  }
  std::reverse(inlined.begin(), inlined.end());
  return inlined;
}

}  // namespace

class Symbolizer::Index {
 public:
  explicit Index(const ElfFile& binary) : debug_file_(binary.OpenDebugFile()) {
    for (const ElfFile* file :
         {&binary, static_cast<const ElfFile*>(debug_file_.get())}) {
      if (file == nullptr) continue;
      AddSymbols(file->elf(), symbols_);
      if (dwarf_ == nullptr) {
        dwarf_ = dwarf_begin_elf(file->elf(), DWARF_C_READ, nullptr);
      }
    }
    // Clang writes no .debug_aranges, which libdw's own look-up needs.
    Dwarf_Die die;
    for (Dwarf_CU* unit = nullptr;
         dwarf_get_units(dwarf_, unit, &unit, nullptr, nullptr, &die,
                         nullptr) == 0;) {
      AddRanges(die, units_);
    }
  }

  ~Index() { dwarf_end(dwarf_); }

  std::string SymbolAt(uint64_t address) {
    const char** name = symbols_.Find(address);
    return name == nullptr ? "" : *name;
  }

  // With no function yet.
  Call LineAt(uint64_t address) {
    Dwarf_Line* row = dwarf_getsrc_die(units_.Find(address), address);
    int line = 0;
    if (dwarf_lineno(row, &line) != 0) return {};
    return {"", OrEmpty(dwarf_linesrc(row, nullptr, nullptr)),
            static_cast<uint32_t>(line)};
  }

  Dwarf_Die* FunctionAt(uint64_t address) {
    Dwarf_Die* unit = units_.Find(address);
    if (unit == nullptr) return nullptr;
    const auto [functions, is_new] =
        functions_.try_emplace(dwarf_dieoffset(unit));
    const auto add = [](Dwarf_Die* function, void* map) -> int {
      AddRanges(*function, *static_cast<RangeMap<Dwarf_Die>*>(map));
      return DWARF_CB_OK;
    };
    if (is_new) dwarf_getfuncs(unit, add, &functions->second, 0);
    return functions->second.Find(address);
  }

 private:
  const std::unique_ptr<ElfFile> debug_file_;
  Dwarf* dwarf_ = nullptr;
  RangeMap<const char*> symbols_;
  RangeMap<Dwarf_Die> units_;
  std::map<Dwarf_Off, RangeMap<Dwarf_Die>> functions_;  // By unit.
};

Symbolizer::Symbolizer(std::unique_ptr<ElfFile> binary)
    : binary_(std::move(binary)) {}

Symbolizer::~Symbolizer() = default;

std::unique_ptr<Symbolizer> Symbolizer::Open(const std::string& path,
                                             const std::string& build_id) {
  std::unique_ptr<ElfFile> binary = ElfFile::Open(path, build_id);
  if (binary == nullptr) return nullptr;
  return std::unique_ptr<Symbolizer>(new Symbolizer(std::move(binary)));
}

std::vector<Call> Symbolizer::CallsAt(uint64_t address,
                                      const std::string& symbol) {
  if (index_ == nullptr) index_ = std::make_unique<Index>(*binary_);
  std::string outermost = symbol.empty() ? index_->SymbolAt(address) : symbol;
  std::vector<Call> calls = {index_->LineAt(address)};
  if (Dwarf_Die* function = index_->FunctionAt(address)) {
    for (Dwarf_Die& inlined : InlinedAt(*function, address)) {
      calls.back().function = FunctionName(inlined, "");
      calls.push_back(CallSiteOf(inlined));
    }
    outermost = FunctionName(*function, outermost);
  }
  calls.back().function = outermost;
  return calls;
}

}  // namespace unitheap::profile
