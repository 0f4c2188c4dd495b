#include "runtime/pages/heap_map.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <map>
#include <vector>

namespace unitheap {
namespace {

using Run = HeapMapSnapshot::Run;

// A page's state, as the count that it adds to.
using State = Pages PageCounts::*;

struct ChunkView {
  uint64_t space_id = 0;
  std::array<State, kChunkPages.value()> states{};
};

// Reads chunks in address order.
class ChunkReader {
 public:
  explicit ChunkReader(const Reservation& reservation)
      : reservation_(reservation) {}

  const ChunkView& Read(Chunk chunk) {
    const ChunkLock locked(reservation_, chunk);
    view_.space_id = 0;
    if (Shard* const owner = locked.owner()) {
      owner->lock().AssertHeld();
      view_.space_id = owner->space_info().id;
    }
    Page page = PagesOf(chunk).first;
    for (State& state : view_.states) {
      state = StateOf(page);
      page += Pages(1);
    }
    return view_;
  }

 private:
  State StateOf(Page page) {
    const PageStates& states = reservation_.states();
    if (!states.IsAcquired(page)) {
      return states.IsResident(page) ? &PageCounts::resident
                                     : &PageCounts::returned;
    }
    const BlockTag tag = reservation_.tags().Get(page);
    if (tag.claimed() && tag.small()) cached_until_ = page + tag.size();
    return page < cached_until_ ? &PageCounts::cached : &PageCounts::used;
  }

  const Reservation& reservation_;
  ChunkView view_;
  Page cached_until_;  // A cached block may reach into the next chunk.
};

// Calls `visit(page, space id, state)` for each page below `end` until it
// returns false, and tells whether it never did.
template <typename Visit>
bool ForEachPage(const Reservation& reservation, Chunk end, Visit visit) {
  ChunkReader reader(reservation);
  Page page;
  for (Chunk chunk; chunk < end; chunk += Chunks(1)) {
    const ChunkView& view = reader.Read(chunk);
    for (const State state : view.states) {
      if (!visit(page, view.space_id, state)) return false;
      page += Pages(1);
    }
  }
  return true;
}

bool MapExactly(const Reservation& reservation, Chunk end, size_t most_runs,
                std::vector<Run>& runs) {
  return ForEachPage(reservation, end,
                     [&](Page page, uint64_t id, State state) {
                       if (runs.empty() || runs.back().space_id != id ||
                           runs.back().pages.*state == Pages(0)) {
                         if (runs.size() == most_runs) return false;
                         runs.push_back({page, id, {}});
                       }
                       runs.back().pages.*state += Pages(1);
                       return true;
                     });
}

std::vector<Run> MapInCells(const Reservation& reservation, Chunk end,
                            Pages cell) {
  std::vector<Run> runs;
  std::map<uint64_t, size_t> chunks_by_owner;  // Of the current cell.
  ForEachPage(reservation, end, [&](Page page, uint64_t id, State state) {
    if ((page.value() & (cell.value() - 1)) == 0) {
      runs.push_back({page, id, {}});
      chunks_by_owner.clear();
    }
    Run& run = runs.back();
    if (page == PagesOf(ChunkOf(page)).first) {
      const size_t chunks = ++chunks_by_owner[id];
      if (chunks > chunks_by_owner[run.space_id]) run.space_id = id;
    }
    run.pages.*state += Pages(1);
    return true;
  });
  return runs;
}

}  // namespace

HeapMapSnapshot MapPages(const Reservation& reservation, size_t most_runs) {
  const Chunk end = reservation.chunk_map().high_water();
  HeapMapSnapshot map;
  if (!MapExactly(reservation, end, most_runs, map.runs)) {
    const size_t pages = PagesOf(end).first.value();
    map.resolution = Pages(std::bit_ceil((pages + most_runs - 1) / most_runs));
    map.runs = MapInCells(reservation, end, map.resolution);
  }
  return map;
}

}  // namespace unitheap
