// Uses release 1.0's unit table and lands, through every header of theirs.

#include <unitheap/freelist/generic_free_list.h>
#include <unitheap/freelist/land/cbs.h>
#include <unitheap/freelist/land/failover.h>
#include <unitheap/freelist/land/in_band_list.h>
#include <unitheap/freelist/land/land.h>
#include <unitheap/freelist/land/make_land.h>
#include <unitheap/freelist/land/node_pool.h>
#include <unitheap/freelist/land/range.h>
#include <unitheap/freelist/quantity.h>
#include <unitheap/freelist/result.h>
#include <unitheap/freelist/search_policy.h>
#include <unitheap/freelist/unit_table.h>
#include <unitheap/freelist/word.h>

#include <cstdlib>
#include <iostream>
#include <vector>

namespace unitheap {
namespace {

void Require(bool holds, int line = __builtin_LINE()) {
  if (holds) return;
  std::cerr << "free_lists.cc:" << line << ": failed\n";
  std::exit(1);
}

template <typename List>
void UseTable() {
  std::vector<std::byte> storage(List::StorageBytes(Units(128), 2).value());
  auto list = List::Create({.units = Units(64),
                            .grain = Units(32),
                            .hard_grain = false,
                            .heads = 2,
                            .storage = storage});
  Require(list.ok() && list->Child(1).ok() && List::MaxUnits() > Units(64));
  const Unit first = *list->AllocAt(Unit(0), Units(8));
  Require(list->ResizeBlock(first, Units(10)) == Error::kOk);
  Require(list->SplitBlock(first, Units(4)) == Error::kOk);
  Require(*list->Size(first) == Units(4) && !list->LumpAt(Unit(4))->free);
  Must(list->SetUncoalescable(Unit(4)));
  Require(*list->IsUncoalescable(Unit(4)));
  Require(list->ClearUncoalescable(Unit(4)) == Error::kOk);
  Require(list->PeekFree(first)->merged_size == Units(4));
  Require(list->Free(first)->size == Units(4));
  Require(list->Free(first).error() == Error::kAlreadyFree);
  Require(list->AllocAligned(Units(2), Units(16))->value() % 16 == 0);
  Require(list->CouldAlloc(Units(3)) && list->Alloc(Units(3)).ok());
  Require(list->ResizeFreeList(Units(128)).ok() && list->units() == Units(128));
  Require(list->FreeUnits() == Units(117));
  Require(list->LargestFreeLump() >= Units(32));
  size_t units = 0;
  list->ForEachLump([&](const Lump& lump) { units += lump.size.value(); });
  list->ForEachFreeLump([&](const Lump& lump) { units -= lump.size.value(); });
  Require(units == 11 && list->Verify().ok() && !list->DebugString().empty());
}

void UseLand(LandKind kind) {
  std::vector<uint64_t> memory(128);
  const auto base = reinterpret_cast<uintptr_t>(memory.data());
  const std::unique_ptr<Land> land = *MakeLand(kind, {.alignment = Bytes(8)});
  Require(land->Insert({base, base + 512}).ok());
  Require(land->Insert({base, base + 8}).error() == Error::kOverlap);
  Require(*land->Delete({base + 64, base + 128}) == Range{base, base + 512});
  Require(land->FindFirst(Bytes(16), FindDelete::kLow)->range.base == base);
  Require(land->FindLast(Bytes(16), FindDelete::kHigh)->range.base ==
          base + 496);
  Require(land->FindLargest(Bytes(8), FindDelete::kKeep)->range.size() ==
          Bytes(368));
  Require(land->total() == Bytes(416) && land->range_count() == 2);
  Must(land->Iterate([](Range range) { return !range.empty(); }));
  const auto tree = *Cbs<CbsForm::kZoned>::Create();
  Require(land->FlushInto(*tree) == Error::kOk && tree->Verify().ok());
  Require(tree->FindInZones(Bytes(8), ZoneSet{UINT64_MAX}, From::kLow).ok());
}

}  // namespace
}  // namespace unitheap

int main() {
  using unitheap::BasicFreeList;
  using unitheap::LandKind;
  unitheap::UseTable<unitheap::GenericFreeList>();
  unitheap::UseTable<BasicFreeList<unitheap::FirstFit, unitheap::Word32>>();
  for (const LandKind kind :
       {LandKind::kInBandList, LandKind::kFastCbs, LandKind::kFailover}) {
    unitheap::UseLand(kind);
  }
}
