// An allocator of abstract units, after the design of MMTk's GenericFreeList.
// docs/unit_table.md gives the layout, and MMTk's names beside ours.

#ifndef UNITHEAP_FREELIST_GENERIC_FREE_LIST_H_
#define UNITHEAP_FREELIST_GENERIC_FREE_LIST_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "freelist/current_lump.h"
#include "freelist/quantity.h"
#include "freelist/result.h"
#include "freelist/search_policy.h"
#include "freelist/unit_table.h"
#include "freelist/word.h"

namespace unitheap {

struct FreeListOptions {
  Units units{};
  // No block crosses a multiple of the grain.
  std::optional<Units> grain{};
  // If false, the grain only cuts the initial lumps, as in MMTk's code.
  bool hard_grain = true;
  // The lists that share the table: the parent and its children.
  size_t heads = 1;
  // Zeroed, word-aligned memory for the table, of at least StorageBytes(), that
  // outlives every list. If it has no data, the table allocates its own.
  std::span<std::byte> storage{};
};

// A run of units that is all free or all one block.
struct Lump {
  Unit first;
  Units size;
  bool free = false;
  bool uncoalescable = false;
};

// A block, and the free lump that it joins.
struct Freed {
  Units size;
  Unit merged_first;
  Units merged_size;
};

// One head's view of a table of units. A search looks only at this head's
// free lumps; blocks and fences belong to the table, so any head may free any
// block. What an operation leaves free goes to the head that was called, even
// where it merged with another head's lump.
//
// Misuse changes nothing, and is refused in time that does not grow with the
// number of units.
//
// A list is not thread-safe. With Word64, different heads may allocate, resize
// and free at the same time if fences part their units.
template <typename Policy = Segregated, typename Word = Word64>
class BasicFreeList {
 public:
  static constexpr size_t kMaxHeads = 128;

  // Creates a table and returns its parent, ordinal 0, with every unit free.
  static absl::StatusOr<BasicFreeList> Create(const FreeListOptions& options);

  // The most units that this word can index beside `heads` heads.
  static Units MaxUnits(size_t heads = 1);
  // The storage for a table that may grow to `units`; 0 past MaxUnits().
  static Bytes StorageBytes(Units units, size_t heads = 1);

  BasicFreeList(BasicFreeList&&) noexcept = default;
  BasicFreeList& operator=(BasicFreeList&&) noexcept = default;

  // The list with this ordinal, which has no lumps until it frees a block. The
  // table lives as long as any of its lists.
  absl::StatusOr<BasicFreeList> Child(size_t ordinal);

  // Gives the first unit of a new block, or kNoFit if no lump can hold it.
  Result<Unit> Alloc(Units size);
  // The same at a multiple of `alignment`, a power of two. The units that are
  // skipped stay free.
  Result<Unit> AllocAligned(Units size, Units alignment);
  // The same from the lump that starts at `first`; kNoFit if it is used or too
  // small.
  Result<Unit> AllocAt(Unit first, Units size);
  bool CouldAlloc(Units size) const;

  // Frees a block and merges it with its free neighbours.
  Result<Freed> Free(Unit first);
  // What Free would return.
  Result<Freed> PeekFree(Unit first) const;

  // Grows or shrinks a block in place; kNoFit if the units after it are taken.
  Error ResizeBlock(Unit first, Units size);
  // Cuts a block in two, the first of `size` units.
  Error SplitBlock(Unit first, Units size);

  // The size of the lump that starts at `first`, used or free.
  Result<Units> Size(Unit first) const;
  Result<Lump> LumpAt(Unit first) const;

  // A fence on a lump's first unit keeps it from merging with the lump below.
  // Clearing one merges nothing, and leaves a hard grain boundary in place.
  Error SetUncoalescable(Unit first);
  Error ClearUncoalescable(Unit first);
  Result<bool> IsUncoalescable(Unit first) const;

  // Grows the table to `units`, giving the new ones to this head. Blocks and
  // the other lists stay valid.
  absl::Status ResizeFreeList(Units units);

  Units units() const { return Units(head_->units); }
  // The free units of the whole table.
  Units FreeUnits() const;
  // The size of this head's largest lump. It walks the highest class; stopping
  // it after `most_steps` can make a Segregated result up to 1/32 too small.
  Units LargestFreeLump(size_t most_steps = SIZE_MAX) const;

  // Visitors must not change the table.
  using Visitor = absl::FunctionRef<void(const Lump&)>;
  // Visits every lump of the table, in address order.
  void ForEachLump(Visitor visit) const;
  // Visits this head's free lumps, in the order that a search meets them.
  void ForEachFreeLump(Visitor visit) const;

  // The table's lumps and this head's list, for a person to read.
  std::string DebugString() const;
  // Checks every word and list, and says which invariant broke. From `unused`
  // on it reads only the ends of lumps, so that a huge table stays untouched.
  absl::Status Verify(Unit unused = Unit(SIZE_MAX)) const;

 private:
  using Slot = internal::Slot;
  using SlotRange = internal::SlotRange;
  using Half = typename Word::Half;
  using Table = internal::UnitTable<Word>;

  // The words are laid out as: kSlotsPerHead list sentinels for each head, the
  // top sentinel, the units, the bottom sentinel.
  static constexpr size_t kSlotsPerHead = Policy::ClassLimit(Word::kFieldBits);
  static constexpr Slot Origin(size_t heads) {
    return heads * kSlotsPerHead + 1;
  }

  // All that the hot paths read, on cache lines of its own, since each head may
  // have its own thread. The first three are the same in every head.
  struct alignas(64) Head {
    Table table{};
    Slot origin = 0;  // Of unit 0.
    size_t units = 0;
    Slot lists = 0;  // The sentinel of class c is at lists + c.
    // The units freed through this head, less those allocated through it. One
    // head may allocate what another freed, so only the sum over all heads has
    // a meaning: the table's free units.
    size_t net_freed = 0;
    internal::CurrentLump current{};
    typename Policy::Occupancy occupancy{};
  };

  struct Shared {
    explicit Shared(size_t head_count) : heads(head_count) {}
    ~Shared() {
      for (const Head* head : heads) delete head;
    }

    // By ordinal, and null until first asked for, so an unused head costs only
    // this pointer.
    std::vector<std::atomic<Head*>> heads;
    size_t grain = 0;  // 0 for none.
    bool hard_grain = true;
    std::span<std::byte> storage;
    std::unique_ptr<void, decltype(&std::free)> own_storage{nullptr, std::free};
    std::vector<uint8_t> fences;
  };

  class Checker;

  BasicFreeList(std::shared_ptr<Shared> shared, size_t ordinal);

  Slot SlotOf(Unit unit) const { return head_->origin + unit.value(); }
  Unit UnitOf(Slot slot) const { return Unit(slot - head_->origin); }

  Error CheckSize(Units size) const;
  // The first word of the block that starts at `first`.
  Result<Word> BlockWord(Unit first) const;
  bool IsHardGrainBoundary(Unit unit) const;

  // Whether neither a fence nor a block is at `end`, where a block ends. Then a
  // free lump is there, or the end of the table.
  static bool MayMergeAt(Table table, Slot end);
  // The size of the free lump that a block which ends at `end` can merge with
  // there, or 0.
  size_t FreeSizeAfter(Slot end) const;
  // The first head that exists and `matches`, or null.
  template <typename Matches>
  Head* FindHead(Matches matches) const;
  // The head whose current lump starts at `first`, or null.
  Head* HolderOfLumpAt(Slot first) const;
  // The head whose current lump ends at `end`. There must be one.
  Head& HolderOfLumpBefore(Slot end) const;

  // The first of this head's lumps that `accept`s, in the order of a search
  // from `least_class` up. It is empty if there is none.
  template <typename Accept>
  SlotRange Search(size_t least_class, Accept accept) const;
  // The lump that a request is cut from, or an empty one.
  SlotRange Find(size_t size, size_t alignment) const;

  // These take a free lump from whichever head has it, and leave its first word
  // unmarked. The first two give its other end.
  Slot RemoveLumpBefore(Head& head, Table table, Slot end);
  Slot RemoveLumpAt(Head& head, Table table, Slot first);
  void Unlink(Head& head, Table table, Slot first, Word word);
  // Gives an empty range if `holder` is null.
  static SlotRange RemoveCurrent(Head* holder);

  // Makes units that were removed or freed this head's newest lump.
  void AddLump(SlotRange lump);
  // The same for a lump that is not fenced, which becomes the current one.
  // `current_class` is the class of the one that it replaces.
  static void ReplaceCurrent(Head& head, Table table, SlotRange lump,
                             size_t current_class);
  // Moves a head's current lump, if it has one, to the front of its list.
  static void ListCurrent(Head& head);
  // `fence` is that of the lump's first word.
  static void Link(Head& head, Table table, SlotRange lump, size_t size_class,
                   Half fence);

  // Makes a block of `size` units at `first`, in the free lump at `lump_first`.
  void Carve(Slot lump_first, Slot first, size_t size);
  // The same at the start of the current lump, or of a list's front lump.
  static Unit CarveCurrent(Head& head, size_t size);
  static Unit CarveFront(Head& head, size_t size_class, size_t size,
                         size_t current_class);

  // Writes this head's sentinels.
  void OpenLists();
  absl::Status Reserve(size_t units);
  // Copies only the words that have a meaning, and so touches no others.
  void CopyWordsTo(Word* copy) const;
  void AddUnits(size_t units);

  std::shared_ptr<Shared> shared_;
  Head* head_;
};

using GenericFreeList = BasicFreeList<>;

}  // namespace unitheap

#include "freelist/generic_free_list_inl.h"

#endif  // UNITHEAP_FREELIST_GENERIC_FREE_LIST_H_
