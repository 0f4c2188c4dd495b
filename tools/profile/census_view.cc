#include "tools/profile/census_view.h"

#include <algorithm>
#include <deque>
#include <map>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "tools/watch/snapshot.h"
#include "tools/watch/stats_change_view.h"
#include "tools/watch/stats_view.h"

namespace unitheap::profile {
namespace {

using watch::Counted;
using watch::HumanBytes;
using watch::Lines;
using watch::Printable;
using watch::Real;

constexpr size_t kMaxNameColumns = 200;

struct Amount {
  void Add(uint64_t more_objects, uint64_t more_bytes, int64_t sign = 1) {
    objects += sign * static_cast<int64_t>(more_objects);
    bytes += sign * static_cast<int64_t>(more_bytes);
  }

  int64_t objects = 0;
  int64_t bytes = 0;
};

struct Type {
  const v1::Census::Type* stored;
  bool is_gone = false;  // Only the base has it.
  Amount now = {};
  Amount change = {};  // With no base, all of it.
};

struct Collector {
  uint64_t heap_id;
  const v1::SpaceStats* space;
  Amount change = {};
  std::vector<Type> types = {};  // By their change, the greatest first.
};

std::vector<Collector> WithCensus(const v1::Snapshot& snapshot) {
  std::vector<Collector> collectors;
  for (const v1::HeapStats& heap : snapshot.heaps()) {
    for (const v1::SpaceStats& space : heap.spaces()) {
      if (space.gc().has_census()) collectors.push_back({heap.id(), &space});
    }
  }
  return collectors;
}

void Compare(const v1::Census& now, const v1::Census& base,
             Collector& collector) {
  collector.change.Add(now.objects(), now.bytes());
  collector.change.Add(base.objects(), base.bytes(), -1);
  std::map<std::string, Type> types;
  for (const v1::Census::Type& stored : now.types()) {
    Type& type = types.try_emplace(stored.name(), Type{&stored}).first->second;
    type.now.Add(stored.objects(), stored.bytes());
    type.change = type.now;
  }
  for (const v1::Census::Type& stored : base.types()) {
    Type& type =
        types.try_emplace(stored.name(), Type{&stored, /*is_gone=*/true})
            .first->second;
    type.change.Add(stored.objects(), stored.bytes(), -1);
  }
  for (const auto& [name, type] : types) collector.types.push_back(type);
  std::stable_sort(collector.types.begin(), collector.types.end(),
                   [](const Type& a, const Type& b) {
                     return a.change.bytes > b.change.bytes;
                   });
}

std::vector<Collector> ReadCollectors(const v1::Snapshot& snapshot,
                                      const v1::Snapshot* base) {
  std::map<std::string, std::deque<const v1::Census*>> earlier;
  if (base != nullptr) {
    for (const Collector& collector : WithCensus(*base)) {
      earlier[collector.space->name()].push_back(
          &collector.space->gc().census());
    }
  }
  std::vector<Collector> collectors = WithCensus(snapshot);
  for (Collector& collector : collectors) {
    std::deque<const v1::Census*>& namesakes = earlier[collector.space->name()];
    Compare(
        collector.space->gc().census(),
        namesakes.empty() ? v1::Census::default_instance() : *namesakes.front(),
        collector);
    if (!namesakes.empty()) namesakes.pop_front();
  }
  return collectors;
}

const google::protobuf::RepeatedPtrField<std::string>& PathOf(
    const Type& type) {
  return (type.is_gone ? v1::Census::Type::default_instance() : *type.stored)
      .path();
}

std::string Shown(const std::string& name) {
  return watch::Clip(Printable(name), kMaxNameColumns);
}

std::string PathText(const Type& type) {
  std::vector<std::string> steps;
  for (const std::string& step : PathOf(type)) steps.push_back(Shown(step));
  return absl::StrJoin(steps, " -> ");
}

Lines TypeTable(const Collector& collector, bool is_change, size_t top) {
  std::vector<watch::Row> rows = {
      is_change ? watch::Row{"CHANGE", "OBJECTS", "NOW", "OBJECTS"}
                : watch::Row{"BYTES", "SHARE", "OBJECTS"}};
  const double whole =
      std::max(Real(collector.space->gc().census().bytes()), 1.0);
  std::vector<const Type*> listed;
  double hidden = 0;
  for (const Type& type : collector.types) {
    if (is_change && type.change.bytes == 0 && type.change.objects == 0) {
      continue;
    }
    if (listed.size() == top) {
      ++hidden;
      continue;
    }
    listed.push_back(&type);
    const auto bytes = static_cast<double>(type.now.bytes);
    const std::string objects = absl::StrCat(type.now.objects);
    if (is_change) {
      rows.push_back(
          {watch::SignedBytes(static_cast<double>(type.change.bytes)),
           absl::StrCat(type.change.objects > 0 ? "+" : "",
                        type.change.objects),
           HumanBytes(bytes), objects});
    } else {
      rows.push_back(
          {HumanBytes(bytes), watch::Percent(bytes / whole), objects});
    }
  }
  if (listed.empty()) {
    return {is_change ? "No type changed." : "No type is listed."};
  }

  const Lines figures = watch::Tabulate(rows, 0);
  Lines lines = {figures.front() + "  TYPE, and what keeps it alive"};
  for (size_t i = 0; i < listed.size(); ++i) {
    lines.push_back(
        absl::StrCat(figures[i + 1], "  ", Shown(listed[i]->stored->name())));
    if (PathOf(*listed[i]).empty()) continue;
    lines.push_back(std::string(figures.front().size() + 4, ' ') +
                    PathText(*listed[i]));
  }
  if (hidden > 0) {
    lines.push_back(absl::StrCat("Not shown: ", Counted(hidden, "more type"),
                                 "; see --top."));
  }
  return lines;
}

std::string Quoted(const std::string& name) {
  return watch::JsonString(Printable(name));
}

std::string ChangeJson(const Amount& change) {
  return absl::StrCat(", \"objects_change\": ", change.objects,
                      ", \"bytes_change\": ", change.bytes);
}

std::string CollectorJson(const Collector& collector, bool is_change,
                          size_t top) {
  const v1::Census& census = collector.space->gc().census();
  std::string json = absl::StrCat(
      "{\"heap_id\": ", collector.heap_id,
      ", \"space\": ", Quoted(collector.space->name()),
      ", \"unix_time_nanos\": ", census.unix_time_nanos(),
      ", \"pause_nanos\": ", census.pause_nanos(),
      ", \"objects\": ", census.objects(), ", \"bytes\": ", census.bytes(),
      is_change ? ChangeJson(collector.change) : "", ", \"types\": [");
  const auto append_step = [](std::string* out, const std::string& step) {
    *out += Quoted(step);
  };
  for (size_t i = 0; i < std::min(top, collector.types.size()); ++i) {
    const Type& type = collector.types[i];
    absl::StrAppend(&json, i == 0 ? "" : ",",
                    "\n    {\"name\": ", Quoted(type.stored->name()),
                    ", \"objects\": ", type.now.objects,
                    ", \"bytes\": ", type.now.bytes,
                    is_change ? ChangeJson(type.change) : "", ", \"path\": [",
                    absl::StrJoin(PathOf(type), ", ", append_step), "]}");
  }
  return json + "]}";
}

}  // namespace

bool HasCensus(const v1::Snapshot& snapshot) {
  return !WithCensus(snapshot).empty();
}

Lines CensusText(const v1::Snapshot& snapshot, const v1::Snapshot* base,
                 size_t top) {
  Lines lines = {watch::ProcessTitle(snapshot)};
  if (base != nullptr) lines.push_back(watch::BaseTitle(snapshot, *base));
  for (const Collector& collector : ReadCollectors(snapshot, base)) {
    const v1::Census& census = collector.space->gc().census();
    lines.emplace_back();
    lines.push_back(absl::StrCat(
        "Space ", Printable(collector.space->name()), " of heap ",
        collector.heap_id, ": ", HumanBytes(Real(census.bytes())),
        " reachable in ", Counted(Real(census.objects()), "object")));
    if (base != nullptr) {
      absl::StrAppend(
          &lines.back(), "; a change of ",
          watch::SignedBytes(static_cast<double>(collector.change.bytes)));
    }
    lines.push_back(
        absl::StrCat("  The census at ",
                     watch::UtcTime(census.unix_time_nanos(), "%F %T UTC"),
                     " stopped the VM for ",
                     watch::HumanDuration(Real(census.pause_nanos())), "."));
    watch::AppendParagraph(TypeTable(collector, base != nullptr, top), lines);
  }
  return lines;
}

std::string CensusJson(const v1::Snapshot& snapshot, const v1::Snapshot* base,
                       size_t top) {
  const auto append = [&](std::string* json, const Collector& collector) {
    absl::StrAppend(json, "\n  ",
                    CollectorJson(collector, base != nullptr, top));
  };
  return absl::StrCat(
      "{\"pid\": ", snapshot.pid(),
      ", \"program\": ", Quoted(snapshot.program()), ", \"censuses\": [",
      absl::StrJoin(ReadCollectors(snapshot, base), ",", append), "]}\n");
}

}  // namespace unitheap::profile
