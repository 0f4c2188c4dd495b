// The operations that a script can run on a unit table.

#include <cstddef>
#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "freelist/generic_free_list.h"
#include "tools/script/script_subject.h"

namespace unitheap {
namespace {

Outcome Spell(const Result<Unit>& result) {
  return Outcome::Of(result,
                     [](Unit unit) { return absl::StrCat(unit.value()); });
}

Outcome Spell(const Result<Units>& result) {
  return Outcome::Of(result,
                     [](Units size) { return absl::StrCat(size.value()); });
}

Outcome Spell(const Result<bool>& result) {
  return Outcome::Of(result, [](bool yes) { return yes ? "yes" : "no"; });
}

Outcome Spell(const Result<Freed>& result) {
  return Outcome::Of(result, [](const Freed& freed) {
    return absl::StrCat(freed.size.value(), " ", freed.merged_size.value());
  });
}

template <typename List>
class TableSubject final : public ScriptSubject {
 public:
  explicit TableSubject(List parent)
      : list_(&heads_.emplace(0, std::move(parent)).first->second) {}

  std::vector<Operation> Operations() override {
    using Args = Operation::Arguments;
    return {
        {"alloc",
         {"N"},
         [this](Args a) { return Spell(list_->Alloc(Units(a[0]))); }},
        {"alloc-at",
         {"UNIT", "N"},
         [this](Args a) {
           return Spell(list_->AllocAt(Unit(a[0]), Units(a[1])));
         }},
        {"alloc-aligned",
         {"N", "ALIGNMENT"},
         [this](Args a) {
           return Spell(list_->AllocAligned(Units(a[0]), Units(a[1])));
         }},
        {"could-alloc",
         {"N"},
         [this](Args a) { return Spell(list_->CouldAlloc(Units(a[0]))); }},
        {"free",
         {"UNIT"},
         [this](Args a) { return Spell(list_->Free(Unit(a[0]))); }},
        {"size",
         {"UNIT"},
         [this](Args a) { return Spell(list_->Size(Unit(a[0]))); }},
        {"resize",
         {"UNIT", "N"},
         [this](Args a) {
           return Outcome::Of(list_->ResizeBlock(Unit(a[0]), Units(a[1])));
         }},
        {"split",
         {"UNIT", "N"},
         [this](Args a) {
           return Outcome::Of(list_->SplitBlock(Unit(a[0]), Units(a[1])));
         }},
        {"fence",
         {"UNIT"},
         [this](Args a) {
           return Outcome::Of(list_->SetUncoalescable(Unit(a[0])));
         }},
        {"unfence",
         {"UNIT"},
         [this](Args a) {
           return Outcome::Of(list_->ClearUncoalescable(Unit(a[0])));
         }},
        {"fenced",
         {"UNIT"},
         [this](Args a) { return Spell(list_->IsUncoalescable(Unit(a[0]))); }},
        {"grow",
         {"UNITS"},
         [this](Args a) {
           return Outcome::Of(list_->ResizeFreeList(Units(a[0])));
         }},
        {"total", {}, [this](Args) { return Spell(list_->FreeUnits()); }},
        {"largest",
         {},
         [this](Args) { return Spell(list_->LargestFreeLump()); }},
        {"head",
         {"ORDINAL"},
         [this](Args a) { return Outcome::Of(SelectHead(a[0])); }},
    };
  }

  std::string DebugString() const override { return list_->DebugString(); }
  absl::Status Verify() const override { return list_->Verify(); }

 private:
  absl::Status SelectHead(size_t ordinal) {
    if (!heads_.contains(ordinal)) {
      absl::StatusOr<List> child = list_->Child(ordinal);
      if (!child.ok()) return child.status();
      heads_.emplace(ordinal, *std::move(child));
    }
    list_ = &heads_.at(ordinal);
    return absl::OkStatus();
  }

  std::map<size_t, List> heads_;
  List* list_;
};

template <typename Policy, typename Word>
absl::StatusOr<std::unique_ptr<ScriptSubject>> Create(
    const FreeListOptions& options) {
  using List = BasicFreeList<Policy, Word>;
  absl::StatusOr<List> parent = List::Create(options);
  if (!parent.ok()) return parent.status();
  return std::make_unique<TableSubject<List>>(*std::move(parent));
}

}  // namespace

absl::StatusOr<std::unique_ptr<ScriptSubject>> CreateTable(Settings& settings) {
  settings.Require("units");
  FreeListOptions options;
  options.units = Units(settings.Number("units").value_or(0));
  if (const auto grain = settings.Number("grain"))
    options.grain = Units(*grain);
  options.heads = settings.Number("heads").value_or(1);
  const bool first_fit =
      settings.Choice("policy", "segregated|first-fit") == "first-fit";
  const bool small = settings.Choice("word", "64|32") == "32";
  options.hard_grain = settings.Choice("hard-grain", "yes|no") != "no";
  if (!settings.status().ok()) return settings.status();

  if (first_fit) {
    return small ? Create<FirstFit, Word32>(options)
                 : Create<FirstFit, Word64>(options);
  }
  return small ? Create<Segregated, Word32>(options)
               : Create<Segregated, Word64>(options);
}

}  // namespace unitheap
