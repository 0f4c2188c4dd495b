#include "tools/profile/text_view.h"

#include <algorithm>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"

namespace unitheap::profile {
namespace {

using watch::Counted;
using watch::HumanBytes;
using watch::Lines;

constexpr size_t kMaxCallsShown = 64;
// A longer name does not push the places of the other calls to the right.
constexpr size_t kMaxAlignedColumns = 48;

double Real(int64_t figure) { return static_cast<double>(figure); }

// "10.0 MiB in use (2.50k objects), 1.20 GiB allocated (9.00M objects)"
std::string Describe(const Figures& figures, bool is_change) {
  const auto amount = [&](Figure bytes, const char* state, Figure objects) {
    const double size = Real(figures[bytes]);
    const double count = Real(figures[objects]);
    return is_change
               ? absl::StrCat(watch::SignedBytes(size), state, " (",
                              watch::SignedCount(count),
                              count * count == 1 ? " object)" : " objects)")
               : absl::StrCat(HumanBytes(size), state, " (",
                              Counted(count, "object"), ")");
  };
  return absl::StrCat(amount(kInuseBytes, " in use", kInuseObjects), ", ",
                      amount(kAllocBytes, " allocated", kAllocObjects));
}

void AppendStack(const Profile& profile, const Site& site, Lines& lines) {
  std::vector<std::pair<std::string, std::string>> rows;
  size_t calls = 0;
  size_t columns = 0;
  for (const uint32_t index : site.stack) {
    const Frame& frame = profile.frames[index];
    for (const Call& call : frame.calls) {
      if (++calls > kMaxCallsShown) continue;
      const bool is_inlined = &call != &frame.calls.back();
      rows.emplace_back(call.function, profile.PlaceOf(frame, call) +
                                           (is_inlined ? " (inlined)" : ""));
      const size_t width = watch::Width(call.function);
      if (width <= kMaxAlignedColumns) columns = std::max(columns, width);
    }
  }
  for (const auto& [function, place] : rows) {
    std::string& line = lines.emplace_back("    " + function);
    if (place.empty()) continue;
    line.append(2 + columns - std::min(columns, watch::Width(function)), ' ');
    line += place;
  }
  if (calls > rows.size()) {
    lines.push_back(absl::StrCat(
        "    and ",
        Counted(static_cast<double>(calls - rows.size()), "outer call")));
  }
}

// Some sites, and the sum of one figure of theirs.
struct Group {
  void Add(int64_t figure) {
    ++sites;
    bytes += Real(figure);
  }

  double sites = 0;
  double bytes = 0;
};

}  // namespace

Lines TextView(const Profile& profile, Figure order, size_t top) {
  const bool is_change = profile.is_comparison();
  Lines lines = {profile.title};
  if (is_change) lines.push_back(profile.base_title);
  lines.push_back("Total: " + Describe(profile.Total(), is_change));
  lines.insert(lines.end(), profile.notes.begin(), profile.notes.end());

  std::vector<const Site*> ranked;
  Group all;
  Group shrunk;
  for (const Site& site : profile.sites) {
    if (site.figures[order] < 0) shrunk.Add(-site.figures[order]);
    if (site.figures[order] <= 0) continue;
    ranked.push_back(&site);
    all.Add(site.figures[order]);
  }
  std::stable_sort(ranked.begin(), ranked.end(),
                   [order](const Site* a, const Site* b) {
                     return a->figures[order] > b->figures[order];
                   });

  const char* whole = is_change              ? "the growth"
                      : order == kInuseBytes ? "the bytes in use"
                                             : "the bytes allocated";
  Group hidden;
  for (size_t rank = 0; rank < ranked.size(); ++rank) {
    const Site& site = *ranked[rank];
    if (rank >= top) {
      hidden.Add(site.figures[order]);
      continue;
    }
    lines.emplace_back();
    lines.push_back(
        absl::StrCat("#", rank + 1, "  ", Describe(site.figures, is_change)));
    lines.push_back(absl::StrCat(
        "    ", watch::Percent(Real(site.figures[order]) / all.bytes), " of ",
        whole, ", in space ", site.space));
    AppendStack(profile, site, lines);
  }

  Lines rest;
  if (ranked.empty()) {
    rest.emplace_back(is_change              ? "No site grew."
                      : order == kInuseBytes ? "No sampled memory is in use."
                                             : "No allocation was sampled.");
  }
  if (hidden.sites > 0) {
    rest.push_back(absl::StrCat("Not shown: ", HumanBytes(hidden.bytes), " at ",
                                Counted(hidden.sites, "smaller site"),
                                "; see --top."));
  }
  if (shrunk.sites > 0) {
    rest.push_back(absl::StrCat(Counted(shrunk.sites, "site"), " shrank by ",
                                HumanBytes(shrunk.bytes), "."));
  }
  if (!rest.empty()) lines.emplace_back();
  lines.insert(lines.end(), rest.begin(), rest.end());
  return lines;
}

}  // namespace unitheap::profile
