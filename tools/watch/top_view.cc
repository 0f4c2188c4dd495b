#include "tools/watch/top_view.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "tools/watch/snapshot.h"
#include "tools/watch/stats_view.h"

namespace unitheap::watch {
namespace {

constexpr size_t kGraphColumns = 56;

// How a space changed between two snapshots, per second.
struct Rates {
  double growth_bytes;
  double acquires;
  double releases;
  double allocated_bytes;
  double collections;
  double paused_seconds;
};

template <typename Items>
auto* FindById(const Items& items, uint64_t id) {
  const auto found =
      std::find_if(items.begin(), items.end(),
                   [id](const auto& item) { return item.id() == id; });
  return found == items.end() ? nullptr : &*found;
}

// Rates use the heap's uptime, which no change of the wall clock disturbs.
std::optional<Rates> RatesOf(const v1::HeapStats& heap,
                             const v1::SpaceStats& space,
                             const v1::Snapshot& previous) {
  const v1::HeapStats* old_heap = FindById(previous.heaps(), heap.id());
  if (!old_heap || old_heap->uptime_nanos() >= heap.uptime_nanos()) {
    return std::nullopt;
  }
  const v1::SpaceStats* old = FindById(old_heap->spaces(), space.id());
  if (!old) return std::nullopt;
  const double seconds =
      Real(heap.uptime_nanos() - old_heap->uptime_nanos()) / 1e9;
  const auto rate = [seconds](uint64_t now, uint64_t before) {
    return now > before ? Real(now - before) / seconds : 0;
  };
  const v1::GcStats& gc = space.gc();
  return Rates{
      .growth_bytes = (BytesOf(heap, space.pages().used()) -
                       BytesOf(heap, old->pages().used())) /
                      seconds,
      .acquires = rate(space.acquires(), old->acquires()),
      .releases = rate(space.releases(), old->releases()),
      .allocated_bytes =
          rate(gc.allocated_bytes(), old->gc().allocated_bytes()),
      .collections = rate(gc.collections(), old->gc().collections()),
      .paused_seconds =
          rate(gc.total_pause_nanos(), old->gc().total_pause_nanos()) / 1e9};
}

struct Figure {
  const char* key;      // In the log.
  const char* heading;  // On the screen.
  int columns;          // Its usual most, so that the table holds still.
  std::string value;
};
using Figures = std::vector<Figure>;

std::string LiveBytes(const v1::SpaceStats& space) {
  if (space.has_gc()) return HumanBytes(Real(space.gc().live_bytes()));
  if (space.has_pool()) return HumanBytes(Real(space.pool().live_bytes()));
  if (space.has_malloc()) return HumanBytes(Real(space.malloc().live_bytes()));
  return "-";
}

Figures PageFigures(const v1::HeapStats& heap, const v1::SpaceStats& space,
                    const std::optional<Rates>& rates) {
  return {
      {"used", "USED", 8, HumanBytes(BytesOf(heap, space.pages().used()))},
      {"growth/s", "GROWTH/s", 9,
       rates ? SignedBytes(rates->growth_bytes) : "-"},
      {"live", "LIVE", 8, LiveBytes(space)},
      {"free", "FREE", 8, HumanBytes(BytesOf(heap, space.pages().resident()))},
      {"frag", "FRAG", 4, Percent(space.fragmentation())},
      {"acquires/s", "ACQ/s", 5, rates ? HumanCount(rates->acquires) : "-"},
      {"releases/s", "REL/s", 5, rates ? HumanCount(rates->releases) : "-"},
      {"failures", "OOM", 3, HumanCount(Real(space.failures()))}};
}

Figures GcFigures(const v1::GcStats& gc, const std::optional<Rates>& rates) {
  const double mean =
      Real(gc.total_pause_nanos()) / std::max(Real(gc.collections()), 1.0);
  return {
      {"alloc/s", "ALLOC/s", 8,
       rates ? HumanBytes(rates->allocated_bytes) : "-"},
      {"collections", "GCS", 5, HumanCount(Real(gc.collections()))},
      {"collections/s", "GC/s", 5,
       rates ? HumanCount(rates->collections) : "-"},
      {"paused", "PAUSED", 6, rates ? Percent(rates->paused_seconds) : "-"},
      {"last_pause", "LAST PAUSE", 10,
       HumanDuration(Real(gc.last_pause_nanos()))},
      {"mean_pause", "MEAN", 8, HumanDuration(mean)},
      {"max_pause", "LONGEST", 8, HumanDuration(Real(gc.max_pause_nanos()))}};
}

void AddRow(const char* title, const std::string& name, const Figures& figures,
            std::vector<Row>& rows) {
  if (rows.empty()) {
    Row& headings = rows.emplace_back(Row{title});
    for (const Figure& figure : figures) {
      headings.push_back(
          absl::StrFormat("%*s", figure.columns, figure.heading));
    }
  }
  Row& row = rows.emplace_back(Row{name});
  for (const Figure& figure : figures) row.push_back(figure.value);
}

// A bar of used, cached and free pages, out of the limit if there is one.
Lines Gauge(const v1::HeapStats& heap) {
  const v1::PageCounts& pages = heap.pages();
  const double whole = std::max(
      {Real(heap.has_limit_pages() ? heap.limit_pages() : pages.owned()),
       Real(pages.used()) + Real(pages.cached()) + Real(pages.resident()),
       1.0});
  std::string bar;
  std::string key;
  double filled = 0;
  size_t drawn = 0;
  const auto draw = [&](const char* glyph, const char* state, uint64_t count) {
    filled += Real(count) / whole * kGraphColumns;
    for (; Real(drawn) + 0.5 < filled; ++drawn) bar += glyph;
    absl::StrAppend(&key, "  ", glyph, " ", HumanBytes(BytesOf(heap, count)),
                    " ", state);
  };
  draw("█", "used", pages.used());
  draw("▓", "cached", pages.cached());
  draw("░", "free", pages.resident());
  for (; drawn < kGraphColumns; ++drawn) bar += "·";
  return {absl::StrCat("  ", bar, "  of ",
                       HumanBytes(whole * Real(heap.page_bytes()))),
          key};
}

std::string Sparkline(const std::deque<double>& history) {
  constexpr std::array kLevels = {"▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
  const double peak = *std::max_element(history.begin(), history.end());
  std::string line(2 + kGraphColumns - history.size(), ' ');
  for (const double bytes : history) {
    const double level = bytes / std::max(peak, 1.0) * (kLevels.size() - 1);
    line += kLevels[static_cast<size_t>(std::lround(level))];
  }
  return absl::StrCat(line, "  used, to ", HumanBytes(peak));
}

void Append(const Lines& more, Lines& lines) {
  lines.insert(lines.end(), more.begin(), more.end());
}

}  // namespace

void TopView::Update(v1::Snapshot snapshot) {
  previous_ = std::exchange(current_, std::move(snapshot));
  if (previous_.pid() != current_.pid()) {
    previous_.Clear();
    used_history_.clear();
  }
  auto histories = std::exchange(used_history_, {});
  for (const v1::HeapStats& heap : current_.heaps()) {
    std::deque<double>& history = used_history_[heap.id()];
    history = std::move(histories[heap.id()]);
    history.push_back(BytesOf(heap, heap.pages().used()));
    if (history.size() > kGraphColumns) history.pop_front();
  }
}

Lines TopView::Screen(size_t columns) const {
  constexpr size_t kFigureColumns = 66;
  constexpr size_t kMinNameColumns = 10;
  const size_t name_columns =
      std::max(columns, kFigureColumns + kMinNameColumns) - kFigureColumns;

  Lines lines = ProcessHeading(current_);
  for (const v1::HeapStats& heap : current_.heaps()) {
    Append({"", HeapTitle(heap), Sparkline(used_history_.at(heap.id())), ""},
           lines);
    Append(Gauge(heap), lines);
    std::vector<Row> spaces;
    std::vector<Row> collectors;
    for (const v1::SpaceStats& space : heap.spaces()) {
      const std::string name = Clip(Printable(space.name()), name_columns);
      const std::optional<Rates> rates = RatesOf(heap, space, previous_);
      AddRow("SPACE", name, PageFigures(heap, space, rates), spaces);
      if (space.has_gc()) {
        AddRow("COLLECTOR", name, GcFigures(space.gc(), rates), collectors);
      }
    }
    for (const std::vector<Row>& rows : {spaces, collectors}) {
      if (!rows.empty()) lines.emplace_back();
      Append(Tabulate(rows, 1), lines);
    }
  }
  for (std::string& line : lines) line = Clip(line, columns);
  return lines;
}

Lines TopView::Log() const {
  const std::string time = UtcTime(current_.unix_time_nanos(), "%FT%TZ");
  Lines lines;
  for (const v1::HeapStats& heap : current_.heaps()) {
    for (const v1::SpaceStats& space : heap.spaces()) {
      const std::optional<Rates> rates = RatesOf(heap, space, previous_);
      Figures figures = PageFigures(heap, space, rates);
      if (space.has_gc()) {
        for (const Figure& figure : GcFigures(space.gc(), rates)) {
          figures.push_back(figure);
        }
      }
      if (current_.process_resident_bytes() > 0) {
        figures.push_back(
            {"process_resident", "", 0,
             HumanBytes(Real(current_.process_resident_bytes()))});
      }
      const std::string name = absl::StrReplaceAll(
          Printable(space.name()), {{"\\", "\\\\"}, {"\"", "\\\""}});
      std::string& line = lines.emplace_back(
          absl::StrCat(time, " heap=", heap.id(), " space=\"", name, "\""));
      for (const Figure& figure : figures) {
        if (figure.value == "-") continue;
        absl::StrAppend(&line, " ", figure.key, "=",
                        absl::StrReplaceAll(figure.value, {{" ", ""}}));
      }
    }
  }
  if (lines.empty()) lines.push_back(time + " no spaces");
  return lines;
}

}  // namespace unitheap::watch
