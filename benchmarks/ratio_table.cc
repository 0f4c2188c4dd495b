#include "benchmarks/ratio_table.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"

namespace unitheap::bench {
namespace {

using Row = std::vector<std::string>;

std::string Aligned(const std::vector<Row>& rows) {
  std::vector<int> widths(rows.front().size());
  for (const Row& row : rows) {
    for (size_t i = 0; i < row.size(); ++i) {
      widths[i] = std::max(widths[i], static_cast<int>(row[i].size()));
    }
  }
  std::string text;
  for (const Row& row : rows) {
    absl::StrAppendFormat(&text, "%-*s", widths[0], row[0]);
    for (size_t i = 1; i < row.size(); ++i) {
      absl::StrAppendFormat(&text, "  %*s", widths[i], row[i]);
    }
    text += "\n";
  }
  return text;
}

std::string Notes(const std::string& workload, const Outcome& outcome) {
  std::map<std::string, Row> by_note;
  for (const auto& [contender, pass] : outcome.results) {
    for (const auto& [note, value] : pass.notes) {
      by_note[note].push_back(absl::StrFormat("%s %.5g", contender, value));
    }
  }
  std::string text;
  for (const auto& [note, values] : by_note) {
    absl::StrAppend(&text, "  ", workload, ", ", note, ": ",
                    absl::StrJoin(values, ", "), "\n");
  }
  return text;
}

std::string Table(const std::string& group,
                  const std::vector<Outcome>& outcomes) {
  std::vector<Row> rows = {{absl::StrCat(group, ", ", outcomes[0].unit)}};
  std::map<size_t, std::vector<double>> log_ratios;  // By column.
  std::string notes;
  for (const Outcome& outcome : outcomes) {
    Row row = {outcome.name.substr(outcome.name.find('/') + 1)};
    for (const auto& [contender, pass] : outcome.results) {
      Row& header = rows[0];
      const auto column = static_cast<size_t>(
          std::find(header.begin() + 1, header.end(), contender) -
          header.begin());
      if (column == header.size()) header.push_back(contender);
      row.resize(header.size());
      row[column] = absl::StrFormat("%.2f", pass.cost);
      if (contender == outcome.results[0].first) continue;
      const double ratio = pass.cost / outcome.results[0].second.cost;
      absl::StrAppendFormat(&row[column], " (%.2fx)", ratio);
      log_ratios[column].push_back(std::log(ratio));
    }
    notes += Notes(row[0], outcome);
    rows.push_back(row);
  }
  if (outcomes.size() > 1 && !log_ratios.empty()) {
    Row means(rows[0].size());
    means[0] = "geometric mean";
    for (const auto& [column, logs] : log_ratios) {
      double mean = 0;
      for (const double log : logs)
        mean += log / static_cast<double>(logs.size());
      means[column] = absl::StrFormat("(%.2fx)", std::exp(mean));
    }
    rows.push_back(means);
  }
  return "\n" + Aligned(rows) + notes;
}

}  // namespace

std::string RatioTables(const std::vector<Outcome>& outcomes) {
  std::map<std::string, std::vector<Outcome>> groups;
  for (const Outcome& outcome : outcomes) {
    groups[outcome.name.substr(0, outcome.name.find('/'))].push_back(outcome);
  }
  std::string text = "\nA ratio above 1x means that the first column wins.\n";
  for (const auto& [group, members] : groups) text += Table(group, members);
  return text;
}

}  // namespace unitheap::bench
