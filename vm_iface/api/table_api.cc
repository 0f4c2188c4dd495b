// The C calls on unit tables.

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <type_traits>
#include <utility>
#include <variant>

#include "absl/strings/str_cat.h"
#include "freelist/generic_free_list.h"
#include "vm_iface/api/failure.h"
#include "vm_iface/options/option_parser.h"
#include "vm_iface/unitheap_table.h"

struct uh_table {
  template <typename Policy, typename Word>
  using List = unitheap::BasicFreeList<Policy, Word>;

  std::variant<List<unitheap::Segregated, unitheap::Word64>,
               List<unitheap::Segregated, unitheap::Word32>,
               List<unitheap::FirstFit, unitheap::Word64>,
               List<unitheap::FirstFit, unitheap::Word32>>
      list;
};

namespace unitheap {
namespace {

constexpr size_t kStorageAlignment = 8;

struct TableOptions {
  FreeListOptions list;
  bool first_fit = false;
  bool small_word = false;
  bool storage_is_zeroed = false;
};

absl::Status Parse(const char* text, TableOptions& options) {
  Bytes grain;
  OptionParser parser;
  parser.AddSize("grain", &grain);
  parser.AddFlag("hard_grain", &options.list.hard_grain);
  parser.AddCount("heads", 1, GenericFreeList::kMaxHeads, &options.list.heads);
  parser.AddChoice<bool>("policy", {{"segregated", false}, {"first-fit", true}},
                         &options.first_fit);
  parser.AddChoice<bool>("word", {{"64", false}, {"32", true}},
                         &options.small_word);
  parser.AddFlag("zeroed", &options.storage_is_zeroed);
  absl::Status status = parser.Parse(text);
  if (grain != Bytes(0)) options.list.grain = Units(grain.value());
  return status;
}

template <typename... Parts>
uh_status Refuse(const char* call, uh_status status, const Parts&... parts) {
  return Fail(call, status, absl::InvalidArgumentError(absl::StrCat(parts...)));
}

// Reports what the table says of a wrong argument as `misuse`.
uh_status ReportAs(const char* call, uh_status misuse,
                   const absl::Status& status) {
  return absl::IsInvalidArgument(status) ? Fail(call, misuse, status)
                                         : Report(call, status);
}

// Checks that a table of this shape can exist, and then runs `use` with the
// std::type_identity of its list, and its options.
template <typename Use>
uh_status WithShape(const char* call, size_t units, const char* text, Use use) {
  return CatchingBadAlloc(call, [&] {
    TableOptions options{.list = {.units = Units(units)}};
    if (const absl::Status status = Parse(text, options); !status.ok()) {
      return Fail(call, status);
    }
    const auto run = [&]<typename Policy, typename Word>() {
      using List = BasicFreeList<Policy, Word>;
      const size_t most = List::MaxUnits(options.list.heads).value();
      if (most == 0 || options.list.grain > List::MaxUnits()) {
        return Refuse(call, UH_BAD_OPTION, "option ",
                      most == 0 ? "heads" : "grain", " is too large for a ",
                      8 * sizeof(Word), "-bit word");
      }
      if (units == 0 || units > most) {
        return Refuse(call, UH_BAD_SIZE, "such a table has 1 to ", most,
                      " units, not ", units);
      }
      return use(std::type_identity<List>(), options);
    };
    const auto with_word = [&]<typename Policy>(std::type_identity<Policy>) {
      return options.small_word ? run.template operator()<Policy, Word32>()
                                : run.template operator()<Policy, Word64>();
    };
    return options.first_fit ? with_word(std::type_identity<FirstFit>())
                             : with_word(std::type_identity<Segregated>());
  });
}

// Makes the caller's memory fit to hold a table of `needed` bytes or more.
uh_status Prepare(const char* call, std::span<std::byte> storage, Bytes needed,
                  bool is_zeroed) {
  if (reinterpret_cast<uintptr_t>(storage.data()) % kStorageAlignment != 0) {
    return Refuse(call, UH_BAD_ALIGNMENT, "the storage must be aligned to ",
                  kStorageAlignment, " bytes");
  }
  if (storage.size() < needed.value()) {
    return Refuse(call, UH_BAD_SIZE, "the table needs ", needed.value(),
                  " bytes of storage, and was given ", storage.size());
  }
  if (!is_zeroed) std::memset(storage.data(), 0, storage.size());
  return UH_OK;
}

template <typename List>
uh_status Wrap(const char* call, uh_status misuse, absl::StatusOr<List> list,
               uh_table** out) {
  if (!list.ok()) return ReportAs(call, misuse, list.status());
  *out = new uh_table{*std::move(list)};
  return UH_OK;
}

// Runs an operation that gives an Error.
template <typename Table, typename Operation>
uh_status Run(const char* call, Table* table, Operation operation) {
  if (table == nullptr) return FailForNull(call);
  return Report(call, std::visit(operation, table->list));
}

// Runs one that uses the C++ heap, and gives a uh_status.
template <typename Table, typename Operation>
uh_status RunAllocating(const char* call, Table* table, Operation operation) {
  if (table == nullptr) return FailForNull(call);
  return CatchingBadAlloc(call,
                          [&] { return std::visit(operation, table->list); });
}

template <typename T>
void StoreIfWanted(T value, T* out) {
  if (out != nullptr) *out = value;
}

}  // namespace

extern "C" {

uh_status uh_table_create(size_t units, const char* options, void* storage,
                          size_t storage_bytes, uh_table** out) {
  const char* const call = __func__;
  if (out == nullptr || (storage == nullptr && storage_bytes != 0)) {
    return FailForNull(call);
  }
  return WithShape(call, units, options, [&](auto type, TableOptions parsed) {
    using List = typename decltype(type)::type;
    if (storage != nullptr) {
      parsed.list.storage = {static_cast<std::byte*>(storage), storage_bytes};
      const uh_status status =
          Prepare(call, parsed.list.storage,
                  List::StorageBytes(Units(units), parsed.list.heads),
                  parsed.storage_is_zeroed);
      if (status != UH_OK) return status;
    }
    return Wrap(call, UH_BAD_OPTION, List::Create(parsed.list), out);
  });
}

uh_status uh_table_storage_bytes(size_t units, const char* options,
                                 size_t* bytes) {
  if (bytes == nullptr) return FailForNull(__func__);
  return WithShape(
      __func__, units, options, [&](auto type, const TableOptions& parsed) {
        using List = typename decltype(type)::type;
        *bytes = List::StorageBytes(Units(units), parsed.list.heads).value();
        return UH_OK;
      });
}

uh_status uh_table_child(uh_table* table, size_t ordinal, uh_table** out) {
  const char* const call = __func__;
  if (out == nullptr) return FailForNull(call);
  return RunAllocating(call, table, [&](auto& list) {
    return Wrap(call, UH_BAD_ARGUMENT, list.Child(ordinal), out);
  });
}

void uh_table_destroy(uh_table* table) { delete table; }

uh_status uh_table_alloc(uh_table* table, size_t units, size_t alignment,
                         size_t* first) {
  if (first == nullptr) return FailForNull(__func__);
  return Run(__func__, table, [=](auto& list) {
    const Result<Unit> block =
        alignment <= 1 ? list.Alloc(Units(units))
                       : list.AllocAligned(Units(units), Units(alignment));
    if (block.ok()) *first = block->value();
    return block.error();
  });
}

uh_status uh_table_alloc_at(uh_table* table, size_t first, size_t units) {
  return Run(__func__, table, [=](auto& list) {
    return list.AllocAt(Unit(first), Units(units)).error();
  });
}

uh_status uh_table_free(uh_table* table, size_t first, size_t* merged_first,
                        size_t* merged_units) {
  return Run(__func__, table, [=](auto& list) {
    const Result<Freed> freed = list.Free(Unit(first));
    if (freed.ok()) {
      StoreIfWanted(freed->merged_first.value(), merged_first);
      StoreIfWanted(freed->merged_size.value(), merged_units);
    }
    return freed.error();
  });
}

uh_status uh_table_resize(uh_table* table, size_t first, size_t units) {
  return Run(__func__, table, [=](auto& list) {
    return list.ResizeBlock(Unit(first), Units(units));
  });
}

uh_status uh_table_size(const uh_table* table, size_t first, size_t* units,
                        unsigned* flags) {
  return Run(__func__, table, [=](const auto& list) {
    const Result<Lump> lump = list.LumpAt(Unit(first));
    if (lump.ok()) {
      StoreIfWanted(lump->size.value(), units);
      StoreIfWanted((lump->free ? UH_LUMP_FREE : 0) |
                        (lump->uncoalescable ? UH_LUMP_FENCED : 0),
                    flags);
    }
    return lump.error();
  });
}

uh_status uh_table_set_fence(uh_table* table, size_t first, int fenced) {
  return Run(__func__, table, [=](auto& list) {
    return fenced != 0 ? list.SetUncoalescable(Unit(first))
                       : list.ClearUncoalescable(Unit(first));
  });
}

uh_status uh_table_grow(uh_table* table, size_t units) {
  const char* const call = __func__;
  return RunAllocating(call, table, [=](auto& list) {
    return ReportAs(call, UH_BAD_SIZE, list.ResizeFreeList(Units(units)));
  });
}

uh_status uh_table_count(const uh_table* table, size_t* units,
                         size_t* free_units) {
  return Run(__func__, table, [=](const auto& list) {
    StoreIfWanted(list.units().value(), units);
    StoreIfWanted(list.FreeUnits().value(), free_units);
    return Error::kOk;
  });
}

uh_status uh_table_verify(const uh_table* table) {
  const char* const call = __func__;
  return RunAllocating(call, table, [=](const auto& list) {
    const absl::Status status = list.Verify();
    return status.ok() ? UH_OK : Fail(call, UH_CORRUPT, status);
  });
}

}  // extern "C"
}  // namespace unitheap
