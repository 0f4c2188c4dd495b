// Turns the marks of a collection into free cells and empty blocks. It reads
// and writes only states: a mutator zeroes a free cell when it next needs it.

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <span>
#include <utility>

#include "freelist/check.h"
#include "freelist/result.h"
#include "runtime/spaces/gc/access.h"
#include "runtime/spaces/gc/block_store.h"

namespace unitheap::gc {
namespace {

// As a pointer this faults, and as a length it is absurd.
constexpr int kPoisonByte = 0xDB;
// A block with less than this share of free cells is nearly full.
constexpr size_t kRoomyOneIn = 16;

// Frees the unmarked objects of some pages, and counts the others. `flip` is
// applied to their states.
size_t SweepStates(State* states, Pages pages, State flip) {
  auto* const vectors = reinterpret_cast<StateVector*>(states);
  constexpr size_t kVectorsPerPage = kGranulesPerPage / sizeof(StateVector);
  size_t kept = 0;
  for (size_t page = 0; page < pages.value(); ++page) {
    StateVector counts{};
#pragma GCC unroll 16
    for (size_t i = 0; i < kVectorsPerPage; ++i) {
      StateVector& vector = vectors[page * kVectorsPerPage + i];
      const auto marked =
          reinterpret_cast<StateVector>((vector & kMarked) == kMarked);
      vector = (vector ^ flip) & marked;
      counts -= marked;
    }
    // No lane counts more than 16, so eight of them add up within a byte.
    for (const uint64_t half : std::bit_cast<std::array<uint64_t, 2>>(counts)) {
      kept += half * 0x0101'0101'0101'0101 >> 56;
    }
  }
  return kept;
}

void ClearMarksOf(std::span<State> states) {
  auto* const vectors = reinterpret_cast<StateVector*>(states.data());
  for (size_t i = 0; i < states.size() / sizeof(StateVector); ++i) {
    const auto in_use =
        reinterpret_cast<StateVector>((vectors[i] & kAges) != 0);
    vectors[i] =
        ((vectors[i] & (kHoldsNoReferences | kExclusive)) | kUnmarked) & in_use;
  }
}

}  // namespace

// Sweeps blocks that are on no list, and lists or releases them.
class BlockStore::Sweeper {
 public:
  Sweeper(BlockStore& store, SweepOptions options)
      : store_(store),
        table_(store.table_),
        poison_(options.poison),
        visit_freed_(options.poison || AccessIsWatched()),
        flip_(options.keep_marks ? 0 : kMarked | kUnmarked) {}

  void SweepList(Block* list) {
    while (list != nullptr) {
      Block& block = *std::exchange(list, list->next);
      store_.kept_ -= block.kept_bytes();
      if (visit_freed_) PoisonUnmarked(block);
      if (block.large()) {
        SweepLarge(block);
      } else {
        SweepSmall(block);
      }
    }
  }

 private:
  void SweepLarge(Block& block) {
    State& state = table_.StatesOf(block)[0];
    const bool kept = (state & kMarked) != 0;
    state = kept ? state ^ flip_ : 0;
    Finish(block, kept ? 1 : 0);
  }

  // Cuts the block wherever an empty tile meets one that is not, so that a few
  // survivors keep only their own tiles from other kinds and sizes.
  void SweepSmall(Block& block) {
    const Pages tile = block.size_class().tile;
    const std::span<State> states = table_.StatesOf(block);
    Block* piece = &block;
    Pages piece_pages;
    size_t piece_kept = 0;
    for (size_t at = 0; at < states.size();
         at += tile.value() * kGranulesPerPage) {
      const size_t kept = SweepStates(&states[at], tile, flip_);
      if (at != 0 && (kept == 0) != (piece_kept == 0)) {
        Must(store_.pages_.Split(table_.StartOf(*piece), piece_pages));
        Block& rest = table_.Split(*piece, std::exchange(piece_pages, {}));
        Finish(*std::exchange(piece, &rest), std::exchange(piece_kept, 0));
      }
      piece_pages += tile;
      piece_kept += kept;
    }
    Finish(*piece, piece_kept);
  }

  void Finish(Block& block, size_t kept) {
    if (kept == 0) return Release(block);
    block.kept_cells = static_cast<uint16_t>(kept);
    store_.kept_ += block.kept_bytes();
    const size_t cells = block.cells();
    if (kept == cells) return Push(store_.full_, block);
    Partial& partial = store_.PartialOf(block);
    const bool roomy = (cells - kept) * kRoomyOneIn >= cells;
    Push(roomy ? partial.roomy : partial.nearly_full, block);
  }

  void PoisonUnmarked(const Block& block) const {
    table_.ForEachObject(block, kUnmarked, [&](std::byte* object) {
      if (poison_) std::memset(object, kPoisonByte, block.cell_bytes);
      ForbidAccess(object, block.cell_bytes);
    });
  }

  void Release(Block& block) {
    const SpareBlocks::Run run{table_.StartOf(block), Pages(block.pages)};
    const bool large = block.large();
    store_.Remove(block);
    if (large) {
      Must(store_.pages_.Release(run.first));
    } else {
      store_.spare_.Add(run);
    }
  }

  BlockStore& store_;
  BlockTable& table_;
  const bool poison_;
  const bool visit_freed_;
  const State flip_;
};

void BlockStore::Sweep(Scope scope, SweepOptions options) {
  const bool full = scope == Scope::kFull;
  UNITHEAP_ASSERT(full || options.keep_marks);
  Sweeper sweeper(*this, options);
  // A swept block joins only lists that were already taken.
  Block* const were_full = full ? std::exchange(full_, nullptr) : nullptr;
  if (std::exchange(any_abandoned_, false) || full) {
    for (Shelf& shelf : shelves_) {
      for (Partial& partial : shelf.by_class) {
        const Partial taken = partial;
        partial.abandoned = nullptr;
        if (full) {
          partial = {};
          sweeper.SweepList(taken.roomy);
          sweeper.SweepList(taken.nearly_full);
        }
        sweeper.SweepList(taken.abandoned);
      }
    }
  }
  sweeper.SweepList(were_full);
  sweeper.SweepList(std::exchange(filled_, nullptr));
  allocated_at_sweep_ = allocated();
}

void BlockStore::ClearMarks() {
  // Rebuilds the back links, whose word a marker reuses to defer a block.
  for (Block* block : {filled_, full_}) {
    for (Block* previous = nullptr; block != nullptr; block = block->next) {
      block->previous = std::exchange(previous, block);
    }
  }
  // The freed cells become plain free ones.
  for (Shelf& shelf : shelves_) {
    for (Partial& partial : shelf.by_class) partial.freed = {};
  }
  ForEachBlock([&](const Block& block) {
    if (block.large()) {
      table_.StatesOf(block)[0] = block.new_state;
    } else {
      ClearMarksOf(table_.StatesOf(block));
    }
  });
}

}  // namespace unitheap::gc
