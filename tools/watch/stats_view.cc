#include "tools/watch/stats_view.h"

#include <algorithm>
#include <vector>

#include "absl/strings/str_cat.h"
#include "tools/watch/figures.h"
#include "tools/watch/snapshot.h"

namespace unitheap::watch {
namespace {

constexpr size_t kAnyWidth = SIZE_MAX;

std::string Size(uint64_t bytes) { return HumanBytes(Real(bytes)); }

Row StateCells(const v1::HeapStats& heap, const std::string& name,
               const std::string& kind, const v1::PageCounts& pages) {
  return {name,
          kind,
          PagesCell(heap, pages.used()),
          PagesCell(heap, pages.cached()),
          PagesCell(heap, pages.resident()),
          PagesCell(heap, pages.returned())};
}

Lines SpaceTable(const v1::HeapStats& heap) {
  std::vector<Row> rows = {
      {"SPACE", "KIND", "USED", "CACHED", "FREE", "RETURNED", "PEAK", "FRAG"}};
  for (const v1::SpaceStats& space : heap.spaces()) {
    Row& row = rows.emplace_back(StateCells(
        heap, Printable(space.name()), KindName(space.kind()), space.pages()));
    row.push_back(PagesCell(heap, space.peak_pages()));
    row.push_back(space.pages().free() == 0 ? "-"
                                            : Percent(StrandedShare(space)));
    if (space.has_limit_pages()) {
      rows.front().resize(row.size() + 1, "LIMIT");
      row.push_back(HumanBytes(BytesOf(heap, space.limit_pages())));
    }
  }
  if (heap.spaces_size() > 1) {
    rows.push_back(StateCells(heap, "total", "", heap.pages()));
  }
  return Tabulate(rows, 2);
}

// "4 collections in 6.00 ms: mean pause 1.50 ms, longest 3.00 ms"
std::string Describe(const Collections& collections, const char* noun) {
  std::string text = Counted(Real(collections.count), noun);
  if (collections.count == 0) return text;
  absl::StrAppend(&text, " in ", HumanDuration(Real(collections.pause_nanos)),
                  ": mean pause ",
                  HumanDuration(collections.mean_pause_nanos()));
  if (collections.max_pause_nanos.has_value()) {
    text += ", longest " + HumanDuration(Real(*collections.max_pause_nanos));
  }
  return text;
}

Lines GcNotes(const v1::GcStats& gc) {
  const std::string live = Size(gc.live_bytes()) + " live, ";
  const std::string allocated = Size(gc.allocated_bytes()) + " allocated";
  if (gc.collections() == 0) {
    // A VM may report its live bytes at any time.
    return {(gc.live_bytes() > 0 ? live : "") + allocated +
            ", no collection yet"};
  }
  Lines notes = {absl::StrCat(live, allocated, ", ", Size(gc.reclaimed_bytes()),
                              " reclaimed"),
                 Describe(Collections::All(gc), "collection")};
  if (gc.minor_collections() > 0) {
    notes.push_back("  " +
                    Describe(Collections::Minor(gc), "minor collection"));
    notes.push_back("  " + Describe(Collections::Full(gc), "full collection"));
  }
  return notes;
}

// What the table of spaces does not say about one.
Lines SpaceNotes(const v1::SpaceStats& space) {
  Lines notes;
  if (space.has_gc()) {
    notes = GcNotes(space.gc());
  } else if (space.has_malloc()) {
    const v1::MallocStats& heap = space.malloc();
    notes = {absl::StrCat(Size(heap.live_bytes()), " live in ",
                          Counted(Real(heap.live_blocks()), "block"), ", ",
                          Size(heap.free_bytes()), " spare, ",
                          Size(heap.overhead_bytes()), " overhead")};
  } else if (space.has_pool()) {
    const v1::PoolStats& pool = space.pool();
    notes = {absl::StrCat(Size(pool.live_bytes()), " live, ",
                          Size(pool.free_bytes()), " spare in ",
                          Counted(Real(pool.free_ranges()), "range"), ", ",
                          Size(pool.overhead_bytes()), " overhead")};
  }
  if (space.failures() > 0) {
    notes.push_back(Counted(Real(space.failures()), "request") +
                    " ran out of memory");
  }
  return notes;
}

Lines NoteTable(const v1::HeapStats& heap) {
  std::vector<Row> rows;
  for (const v1::SpaceStats& space : heap.spaces()) {
    std::string label = Printable(space.name());
    for (const std::string& note : SpaceNotes(space)) {
      rows.push_back({label, note});
      label.clear();
    }
  }
  return Tabulate(rows, 2);
}

// A counter's unit is not known, so its value is shown in full.
Lines CounterTable(const v1::HeapStats& heap) {
  std::vector<Row> rows = {{"SPACE", "COUNTER", "VALUE"}};
  for (const v1::SpaceStats& space : heap.spaces()) {
    for (const v1::Counter& counter : space.counters()) {
      rows.push_back({Printable(space.name()), Printable(counter.name()),
                      absl::StrCat(counter.value())});
    }
  }
  return rows.size() == 1 ? Lines() : Tabulate(rows, 2);
}

}  // namespace

Lines StatsView(const v1::Snapshot& snapshot) {
  Lines lines = ProcessHeading(snapshot);
  if (snapshot.heaps().empty()) lines.emplace_back("It has no heap.");
  for (const v1::HeapStats& heap : snapshot.heaps()) {
    lines.emplace_back();
    lines.push_back(HeapTitle(heap));
    lines.push_back(
        absl::StrCat("  ", HumanBytes(BytesOf(heap, heap.reserved_pages())),
                     " reserved, ", Size(heap.metadata_bytes()), " of tables"));
    if (heap.huge_backed_pages() > 0) {
      absl::StrAppend(&lines.back(), ", ",
                      PagesCell(heap, heap.huge_backed_pages()),
                      " in huge pages");
    }
    if (heap.unowned_resident_pages() > 0) {
      absl::StrAppend(&lines.back(), ", ",
                      PagesCell(heap, heap.unowned_resident_pages()),
                      " free outside any space");
    }
    AppendParagraph(
        heap.spaces().empty() ? Lines{"It has no space."} : SpaceTable(heap),
        lines);
    AppendParagraph(CommitmentTable(heap, kAnyWidth), lines);
    AppendParagraph(NoteTable(heap), lines);
    AppendParagraph(CounterTable(heap), lines);
  }
  return lines;
}

std::string ProcessTitle(const v1::Snapshot& snapshot) {
  if (snapshot.pid() == 0) return "A saved snapshot";
  return absl::StrCat(Printable(snapshot.program()), " (pid ", snapshot.pid(),
                      ") at ",
                      UtcTime(snapshot.unix_time_nanos(), "%F %T UTC"));
}

double HeapsResidentBytes(const v1::Snapshot& snapshot) {
  double bytes = 0;
  for (const v1::HeapStats& heap : snapshot.heaps()) {
    const v1::PageCounts& pages = heap.pages();
    bytes += BytesOf(heap, pages.used()) + BytesOf(heap, pages.cached()) +
             BytesOf(heap, pages.resident()) +
             BytesOf(heap, heap.unowned_resident_pages());
  }
  return bytes;
}

Lines ProcessHeading(const v1::Snapshot& snapshot) {
  if (snapshot.process_resident_bytes() == 0) return {ProcessTitle(snapshot)};
  std::string sizes =
      "Process: " + Size(snapshot.process_resident_bytes()) + " resident";
  if (snapshot.process_peak_resident_bytes() > 0) {
    absl::StrAppend(&sizes, ", peak ",
                    Size(snapshot.process_peak_resident_bytes()));
  }
  absl::StrAppend(&sizes, "; its heaps hold ",
                  HumanBytes(HeapsResidentBytes(snapshot)));
  return {ProcessTitle(snapshot), sizes};
}

std::string HeapTitle(const v1::HeapStats& heap) {
  std::string title = absl::StrCat("Heap ", heap.id());
  if (!heap.name().empty()) {
    absl::StrAppend(&title, " (", Printable(heap.name()), ")");
  }
  absl::StrAppend(&title, ": ", HumanBytes(BytesOf(heap, heap.pages().used())),
                  " used, ");
  if (heap.has_limit_pages()) {
    const double held = Real(heap.pages().used()) + Real(heap.pages().cached());
    absl::StrAppend(
        &title, Percent(held / std::max(Real(heap.limit_pages()), 1.0)),
        " of its ", HumanBytes(BytesOf(heap, heap.limit_pages())), " limit");
  } else {
    title += "no limit";
  }
  return title + ", up " + HumanDuration(Real(heap.uptime_nanos()));
}

Lines CommitmentTable(const v1::HeapStats& heap, size_t name_columns) {
  std::vector<Row> rows = {
      {"SPACE", "RESERVED", "UNCOMMITTED", "COMMITTED", "EXECUTABLE"}};
  for (const v1::SpaceStats& space : heap.spaces()) {
    const v1::PageCounts& pages = space.pages();
    if (!HasUncommittedOrExecutable(pages)) continue;
    rows.push_back({Clip(Printable(space.name()), name_columns),
                    HumanBytes(BytesOf(heap, pages.uncommitted()) +
                               BytesOf(heap, pages.used())),
                    PagesCell(heap, pages.uncommitted()),
                    PagesCell(heap, pages.used()),
                    PagesCell(heap, pages.executable())});
  }
  return rows.size() == 1 ? Lines() : Tabulate(rows, 1);
}

std::string PagesCell(const v1::HeapStats& heap, uint64_t pages) {
  return pages == 0 ? "-" : HumanBytes(BytesOf(heap, pages));
}

}  // namespace unitheap::watch
