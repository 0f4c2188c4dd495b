#include "runtime/pages/heap_map.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <map>
#include <span>
#include <utility>
#include <vector>

namespace unitheap {
namespace {

using Run = HeapMapSnapshot::Run;

// A page's state, as the count that it adds to.
using State = Pages PageCounts::*;

void Count(PageCounts& counts, State state) {
  counts.*state += Pages(1);
  if (state == &PageCounts::executable) counts.used += Pages(1);
}

bool HasOnly(const PageCounts& counts, State state) {
  return counts.*state != Pages(0) &&
         (counts.executable == Pages(0) || state == &PageCounts::executable);
}

struct Source {
  const Reservation& reservation;
  std::vector<PageRange> executable;  // In address order.
  Chunk end;
};

struct ChunkView {
  uint64_t space_id = 0;
  std::array<State, kChunkPages.value()> states{};
};

// Reads chunks in address order.
class ChunkReader {
 public:
  explicit ChunkReader(const Source& source)
      : reservation_(source.reservation), executable_(source.executable) {}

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
    if (states.FrameAt(page).hollow || !states.IsResident(page)) {
      return &PageCounts::uncommitted;
    }
    while (!executable_.empty() && executable_.front().end() <= page) {
      executable_ = executable_.subspan(1);
    }
    if (!executable_.empty() && executable_.front().first <= page) {
      return &PageCounts::executable;
    }
    const BlockTag tag = reservation_.tags().Get(page);
    if (tag.claimed() && tag.small()) cached_until_ = page + tag.size();
    return page < cached_until_ ? &PageCounts::cached : &PageCounts::used;
  }

  const Reservation& reservation_;
  std::span<const PageRange> executable_;
  ChunkView view_;
  Page cached_until_;  // A cached block may reach into the next chunk.
};

// Calls `visit(page, space id, state)` for each page until it
// returns false, and tells whether it never did.
template <typename Visit>
bool ForEachPage(const Source& source, Visit visit) {
  ChunkReader reader(source);
  Page page;
  for (Chunk chunk; chunk < source.end; chunk += Chunks(1)) {
    const ChunkView& view = reader.Read(chunk);
    for (const State state : view.states) {
      if (!visit(page, view.space_id, state)) return false;
      page += Pages(1);
    }
  }
  return true;
}

bool MapExactly(const Source& source, size_t most_runs,
                std::vector<Run>& runs) {
  return ForEachPage(source, [&](Page page, uint64_t id, State state) {
    if (runs.empty() || runs.back().space_id != id ||
        !HasOnly(runs.back().pages, state)) {
      if (runs.size() == most_runs) return false;
      runs.push_back({page, id, {}});
    }
    Count(runs.back().pages, state);
    return true;
  });
}

std::vector<Run> MapInCells(const Source& source, Pages cell) {
  std::vector<Run> runs;
  std::map<uint64_t, size_t> chunks_by_owner;  // Of the current cell.
  ForEachPage(source, [&](Page page, uint64_t id, State state) {
    if ((page.value() & (cell.value() - 1)) == 0) {
      runs.push_back({page, id, {}});
      chunks_by_owner.clear();
    }
    Run& run = runs.back();
    if (page == PagesOf(ChunkOf(page)).first) {
      const size_t chunks = ++chunks_by_owner[id];
      if (chunks > chunks_by_owner[run.space_id]) run.space_id = id;
    }
    Count(run.pages, state);
    return true;
  });
  return runs;
}

}  // namespace

HeapMapSnapshot MapPages(const Reservation& reservation,
                         std::vector<PageRange> executable, size_t most_runs) {
  std::ranges::sort(executable, {}, &PageRange::first);
  const Source source{reservation, std::move(executable),
                      reservation.chunk_map().high_water()};
  HeapMapSnapshot map;
  if (!MapExactly(source, most_runs, map.runs)) {
    const size_t pages = PagesOf(source.end).first.value();
    map.resolution = Pages(std::bit_ceil((pages + most_runs - 1) / most_runs));
    map.runs = MapInCells(source, map.resolution);
  }
  return map;
}

}  // namespace unitheap
