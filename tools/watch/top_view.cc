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
#include "tools/watch/figures.h"
#include "tools/watch/snapshot.h"
#include "tools/watch/stats_view.h"

namespace unitheap::watch {
namespace {

constexpr size_t kGraphColumns = 56;
constexpr char kUnknown[] = "-";

// A space as it was at the previous update.
struct Earlier {
  // Per second. A count that has fallen gives zero.
  double Rate(uint64_t now, uint64_t before) const {
    return now > before ? Real(now - before) / seconds : 0;
  }

  const v1::SpaceStats& space;
  double seconds;
};

template <typename Items>
auto* FindById(const Items& items, uint64_t id) {
  const auto found =
      std::find_if(items.begin(), items.end(),
                   [id](const auto& item) { return item.id() == id; });
  return found == items.end() ? nullptr : &*found;
}

// Rates use the heap's uptime, which no change of the wall clock disturbs.
std::optional<Earlier> FindEarlier(const v1::HeapStats& heap,
                                   const v1::SpaceStats& space,
                                   const v1::Snapshot& previous) {
  const v1::HeapStats* old_heap = FindById(previous.heaps(), heap.id());
  if (!old_heap || old_heap->uptime_nanos() >= heap.uptime_nanos()) {
    return std::nullopt;
  }
  const v1::SpaceStats* old = FindById(old_heap->spaces(), space.id());
  if (!old) return std::nullopt;
  return Earlier{*old,
                 Real(heap.uptime_nanos() - old_heap->uptime_nanos()) / 1e9};
}

struct Figure {
  const char* key;      // In the log.
  const char* heading;  // On the screen.
  int columns;          // Its usual most, so that the table holds still.
  std::string value;
};
using Figures = std::vector<Figure>;

Figures PageFigures(const v1::HeapStats& heap, const v1::SpaceStats& space,
                    const std::optional<Earlier>& earlier) {
  const double used = BytesOf(heap, space.pages().used());
  const std::optional<uint64_t> live = LiveBytes(space);
  std::string growth = kUnknown;
  std::string acquires = kUnknown;
  std::string releases = kUnknown;
  if (earlier) {
    const v1::SpaceStats& old = earlier->space;
    growth = SignedBytes((used - BytesOf(heap, old.pages().used())) /
                         earlier->seconds);
    acquires = HumanCount(earlier->Rate(space.acquires(), old.acquires()));
    releases = HumanCount(earlier->Rate(space.releases(), old.releases()));
  }
  return {
      {"used", "USED", 8, HumanBytes(used)},
      {"growth/s", "GROWTH/s", 9, growth},
      {"live", "LIVE", 8, live ? HumanBytes(Real(*live)) : kUnknown},
      {"free", "FREE", 8, HumanBytes(BytesOf(heap, space.pages().resident()))},
      {"frag", "FRAG", 4, Percent(StrandedShare(space))},
      {"acquires/s", "ACQ/s", 5, acquires},
      {"releases/s", "REL/s", 5, releases},
      {"failures", "OOM", 3, HumanCount(Real(space.failures()))}};
}

// A row of the table of collectors.
struct CollectionKind {
  const char* name;  // Empty for all collections together.
  Collections (*of)(const v1::GcStats&);
};

std::vector<CollectionKind> KindsToShow(const v1::SpaceStats& space) {
  if (!space.has_gc()) return {};
  if (space.gc().minor_collections() == 0) return {{"", Collections::All}};
  return {{"", Collections::All},
          {"minor", Collections::Minor},
          {"full", Collections::Full}};
}

Figures GcFigures(const v1::GcStats& gc, const CollectionKind& kind,
                  const std::optional<Earlier>& earlier) {
  const Collections now = kind.of(gc);
  std::string allocation = kUnknown;
  std::string frequency = kUnknown;
  std::string paused = kUnknown;
  if (earlier) {
    const v1::GcStats& old = earlier->space.gc();
    const Collections before = kind.of(old);
    allocation =
        HumanBytes(earlier->Rate(gc.allocated_bytes(), old.allocated_bytes()));
    frequency = HumanCount(earlier->Rate(now.count, before.count));
    paused = Percent(earlier->Rate(now.pause_nanos, before.pause_nanos) / 1e9);
  }
  const auto of_all = [&](const std::string& value) {
    return *kind.name == '\0' ? value : "";
  };
  return {
      {"alloc/s", "ALLOC/s", 8, of_all(allocation)},
      {"collections", "GCS", 5, HumanCount(Real(now.count))},
      {"collections/s", "GC/s", 5, frequency},
      {"paused", "PAUSED", 6, paused},
      {"last_pause", "LAST PAUSE", 10,
       of_all(HumanDuration(Real(gc.last_pause_nanos())))},
      {"mean_pause", "MEAN", 8, HumanDuration(now.mean_pause_nanos())},
      {"max_pause", "LONGEST", 8,
       now.max_pause_nanos ? HumanDuration(Real(*now.max_pause_nanos)) : ""}};
}

// A counter may fall.
Figures CounterFigures(const v1::Counter& counter,
                       const std::optional<Earlier>& earlier) {
  std::string change = kUnknown;
  if (earlier) {
    for (const v1::Counter& old : earlier->space.counters()) {
      if (old.name() != counter.name()) continue;
      change = SignedCount(earlier->Rate(counter.value(), old.value()) -
                           earlier->Rate(old.value(), counter.value()));
    }
  }
  return {{"value", "VALUE", 12, absl::StrCat(counter.value())},
          {"change/s", "CHANGE/s", 8, change}};
}

std::string Quoted(const std::string& name) {
  const std::string escaped =
      absl::StrReplaceAll(Printable(name), {{"\\", "\\\\"}, {"\"", "\\\""}});
  return absl::StrCat("\"", escaped, "\"");
}

void AppendPair(const std::string& key, const std::string& value,
                std::string& line) {
  if (value.empty() || value == kUnknown) return;
  absl::StrAppend(&line, " ", key, "=",
                  absl::StrReplaceAll(value, {{" ", ""}}));
}

// A space's key=value pairs, each after a blank.
std::string Pairs(const v1::HeapStats& heap, const v1::SpaceStats& space,
                  const std::optional<Earlier>& earlier) {
  std::string line;
  for (const Figure& figure : PageFigures(heap, space, earlier)) {
    AppendPair(figure.key, figure.value, line);
  }
  for (const CollectionKind& kind : KindsToShow(space)) {
    const std::string prefix =
        *kind.name == '\0' ? "" : absl::StrCat(kind.name, "_");
    for (const Figure& figure : GcFigures(space.gc(), kind, earlier)) {
      AppendPair(prefix + figure.key, figure.value, line);
    }
  }
  const v1::PageCounts& pages = space.pages();
  AppendPair("uncommitted", PagesCell(heap, pages.uncommitted()), line);
  AppendPair("executable", PagesCell(heap, pages.executable()), line);
  return line;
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
  constexpr size_t kMoreForACounter = 34;  // Its figures are so much narrower.
  const size_t name_columns =
      std::max(columns, kFigureColumns + kMinNameColumns) - kFigureColumns;

  Lines lines = ProcessHeading(current_);
  for (const v1::HeapStats& heap : current_.heaps()) {
    Append({"", HeapTitle(heap), Sparkline(used_history_.at(heap.id())), ""},
           lines);
    Append(Gauge(heap), lines);
    std::vector<Row> spaces;
    std::vector<Row> collectors;
    std::vector<Row> counters;
    for (const v1::SpaceStats& space : heap.spaces()) {
      const std::string name = Clip(Printable(space.name()), name_columns);
      const auto earlier = FindEarlier(heap, space, previous_);
      AddRow("SPACE", name, PageFigures(heap, space, earlier), spaces);
      for (const CollectionKind& kind : KindsToShow(space)) {
        AddRow("COLLECTOR",
               *kind.name == '\0' ? name : absl::StrCat("  ", kind.name),
               GcFigures(space.gc(), kind, earlier), collectors);
      }
      for (const v1::Counter& counter : space.counters()) {
        AddRow("COUNTER",
               Clip(name + ": " + Printable(counter.name()),
                    name_columns + kMoreForACounter),
               CounterFigures(counter, earlier), counters);
      }
    }
    for (const Lines& table :
         {Tabulate(spaces, 1), CommitmentTable(heap, name_columns),
          Tabulate(collectors, 1), Tabulate(counters, 1)}) {
      if (!table.empty()) lines.emplace_back();
      Append(table, lines);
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
      const std::string start = absl::StrCat(time, " heap=", heap.id(),
                                             " space=", Quoted(space.name()));
      const auto earlier = FindEarlier(heap, space, previous_);
      lines.push_back(start + Pairs(heap, space, earlier));
      if (current_.process_resident_bytes() > 0) {
        AppendPair("process_resident",
                   HumanBytes(Real(current_.process_resident_bytes())),
                   lines.back());
      }
      for (const v1::Counter& counter : space.counters()) {
        lines.push_back(start + " counter=" + Quoted(counter.name()));
        for (const Figure& figure : CounterFigures(counter, earlier)) {
          AppendPair(figure.key, figure.value, lines.back());
        }
      }
    }
  }
  if (lines.empty()) lines.push_back(time + " no spaces");
  return lines;
}

}  // namespace unitheap::watch
