#include "runtime/spaces/gc/remembered_set.h"

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstdint>
#include <utility>

#include "runtime/base/critical_section.h"
#include "runtime/spaces/gc/object_state.h"

namespace unitheap::gc {
namespace {

void ScanCards(Marker& marker, const std::byte* page, unsigned cards) {
  for (; cards != 0; cards &= cards - 1) {
    const auto card = static_cast<size_t>(std::countr_zero(cards));
    marker.ScanPart(page + card * kCardBytes, kCardBytes);
  }
}

}  // namespace

// The critical sections keep a fork from copying an object that is flagged and
// not yet listed.
bool RememberedSet::Add(const BlockTable& table, const std::byte* object,
                        const std::byte* first, size_t bytes) {
  // The inline path does not see a tag in the low bits either.
  object -= reinterpret_cast<uintptr_t>(object) % kGranuleBytes;
  State& state = table.StateOf(object);
  const State before = LoadState(state);
  if ((before & kMarked) == 0) return true;
  if (table.RecordOf(object).scan == Scan::kSlices) {
    const size_t size = table.BlockOf(object).cell_bytes;
    const uintptr_t offset = reinterpret_cast<uintptr_t>(first) -
                             reinterpret_cast<uintptr_t>(object);
    if (offset <= size && bytes <= size - offset) {
      return AddCards(table, first, bytes);
    }
  }
  const CriticalSection section;
  return !ChangeState(state, before, WithAge(before, kRemembered)) ||
         objects_.Push(object);
}

bool RememberedSet::AddCards(const BlockTable& table, const std::byte* first,
                             size_t bytes) {
  const std::byte* const end = first + bytes;
  first -= reinterpret_cast<uintptr_t>(first) % kCardBytes;
  for (; first < end; first += kCardBytes) {
    const size_t in_page = reinterpret_cast<uintptr_t>(first) % kPageBytes;
    const auto card = static_cast<uint8_t>(1U << in_page / kCardBytes);
    const std::atomic_ref cards(table.RecordOf(first).dirty_cards);
    if ((cards.load(std::memory_order_relaxed) & card) != 0) continue;
    const CriticalSection section;
    // A page that has dirty cards must be listed, or they would stay dirty.
    if (!pages_.Reserve(pages_.size() + 1)) return false;
    if (cards.fetch_or(card, std::memory_order_relaxed) == 0 &&
        !pages_.Push(first - in_page)) {
      return false;
    }
  }
  return true;
}

Bytes RememberedSet::Visit(Marker& marker) {
  const BlockTable& table = marker.table();
  size_t bytes = 0;
  for (const std::byte* const object : objects_) {
    State& state = table.StateOf(object);
    state = WithAge(state, kMarked);
    if ((state & kHoldsNoReferences) != 0) continue;
    marker.ScanLater(object);
    bytes += table.BlockOf(object).cell_bytes;
  }
  for (const std::byte* const page : pages_) {
    const unsigned cards = table.RecordOf(page).dirty_cards;
    ScanCards(marker, page, cards);
    bytes += static_cast<size_t>(std::popcount(cards)) * kCardBytes;
  }
  Forget(table);
  return Bytes(bytes);
}

void RememberedSet::Forget(const BlockTable& table) {
  for (const std::byte* const page : pages_) {
    table.RecordOf(page).dirty_cards = 0;
  }
  pages_.Clear();
  objects_.Clear();
}

void CheckBarrier(const BlockStore& store, Marker& marker) {
  const BlockTable& table = marker.table();
  marker.SetMode(Marker::Mode::kCheckBarrier);
  store.ForEachBlock([&](const Block& block) {
    table.ForEachObject(block, kMarked, [&](const std::byte* object) {
      if (table.RecordOf(object).scan != Scan::kSlices) {
        return marker.ScanNow(object);
      }
      for (size_t at = 0; at < block.cell_bytes; at += kPageBytes) {
        const uint8_t dirty = table.RecordOf(object + at).dirty_cards;
        ScanCards(marker, object + at, static_cast<uint8_t>(~dirty));
      }
    });
  });
  marker.SetMode(Marker::Mode::kMark);
}

}  // namespace unitheap::gc
