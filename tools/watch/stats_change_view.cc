#include "tools/watch/stats_change_view.h"

#include <algorithm>
#include <deque>
#include <map>
#include <vector>

#include "absl/strings/str_cat.h"
#include "tools/watch/figures.h"
#include "tools/watch/snapshot.h"
#include "tools/watch/stats_view.h"

namespace unitheap::watch {
namespace {

// An item that one side lacks is the empty message there.
template <typename Item>
struct Match {
  const Item& either() const { return is_gone() ? *base : *now; }
  bool is_gone() const { return now == &Item::default_instance(); }
  const char* mark() const {
    return is_gone()                           ? " (gone)"
           : base == &Item::default_instance() ? " (new)"
                                               : "";
  }

  const Item* now = &Item::default_instance();
  const Item* base = &Item::default_instance();
};

template <typename Item>
std::vector<Match<Item>> MatchByName(
    const google::protobuf::RepeatedPtrField<Item>& now,
    const google::protobuf::RepeatedPtrField<Item>& base) {
  std::vector<Match<Item>> matches;
  std::map<std::string, std::deque<size_t>> unmatched;
  for (const Item& item : now) {
    unmatched[item.name()].push_back(matches.size());
    matches.push_back({.now = &item});
  }
  for (const Item& item : base) {
    std::deque<size_t>& namesakes = unmatched[item.name()];
    if (namesakes.empty()) {
      matches.push_back({.base = &item});
    } else {
      matches[namesakes.front()].base = &item;
      namesakes.pop_front();
    }
  }
  return matches;
}

double LiveOrZero(const v1::SpaceStats& space) {
  return Real(LiveBytes(space).value_or(0));
}

// "38.2 MiB (+1.00 MiB)"
std::string WithChange(double now, double base) {
  return absl::StrCat(HumanBytes(now), " (",
                      now == base ? "no change" : SignedBytes(now - base), ")");
}

std::string ChangeCell(double change) {
  return change == 0 ? "-" : SignedBytes(change);
}

Lines SpaceChanges(const Match<v1::HeapStats>& heap) {
  std::vector<Match<v1::SpaceStats>> spaces =
      MatchByName(heap.now->spaces(), heap.base->spaces());
  if (spaces.empty()) return {};
  const auto growth = [&](const Match<v1::SpaceStats>& space) {
    return BytesOf(*heap.now, space.now->pages().used()) -
           BytesOf(*heap.base, space.base->pages().used());
  };
  std::stable_sort(
      spaces.begin(), spaces.end(),
      [&](const auto& a, const auto& b) { return growth(a) > growth(b); });
  std::vector<Row> rows = {
      {"SPACE", "KIND", "USED", "CHANGE", "LIVE", "CHANGE", "FREE", "CHANGE"}};
  for (const Match<v1::SpaceStats>& space : spaces) {
    const double live = LiveOrZero(*space.now);
    const uint64_t free = space.now->pages().resident();
    rows.push_back(
        {Printable(space.either().name()) + space.mark(),
         KindName(space.either().kind()),
         PagesCell(*heap.now, space.now->pages().used()),
         ChangeCell(growth(space)), live == 0 ? "-" : HumanBytes(live),
         ChangeCell(live - LiveOrZero(*space.base)), PagesCell(*heap.now, free),
         ChangeCell(BytesOf(*heap.now, free) -
                    BytesOf(*heap.base, space.base->pages().resident()))});
  }
  return Tabulate(rows, 2);
}

}  // namespace

Lines StatsChangeView(const v1::Snapshot& now, const v1::Snapshot& base) {
  Lines lines = {ProcessTitle(now), BaseTitle(now, base)};
  if (now.process_resident_bytes() > 0 && base.process_resident_bytes() > 0) {
    lines.push_back(absl::StrCat(
        "Process: ",
        WithChange(Real(now.process_resident_bytes()),
                   Real(base.process_resident_bytes())),
        " resident; its heaps hold ",
        WithChange(HeapsResidentBytes(now), HeapsResidentBytes(base))));
  }
  for (const auto& heap : MatchByName(now.heaps(), base.heaps())) {
    const std::string& name = heap.either().name();
    lines.emplace_back();
    lines.push_back(absl::StrCat(
        "Heap ", heap.either().id(),
        name.empty() ? "" : " (" + Printable(name) + ")", heap.mark(), ": ",
        WithChange(BytesOf(*heap.now, heap.now->pages().used()),
                   BytesOf(*heap.base, heap.base->pages().used())),
        " used"));
    AppendParagraph(SpaceChanges(heap), lines);
  }
  return lines;
}

std::string BaseTitle(const v1::Snapshot& now, const v1::Snapshot& base) {
  if (base.pid() == 0) return "Compared with a saved snapshot";
  std::string title = "Compared with " + ProcessTitle(base);
  if (now.pid() != 0 && now.unix_time_nanos() != base.unix_time_nanos()) {
    const auto [first, last] =
        std::minmax({now.unix_time_nanos(), base.unix_time_nanos()});
    absl::StrAppend(&title, ", ", HumanDuration(Real(last - first)),
                    last == now.unix_time_nanos() ? " earlier" : " later");
  }
  return title;
}

}  // namespace unitheap::watch
