#include "tools/watch/map_page.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "tools/watch/figures.h"
#include "tools/watch/snapshot_text.h"
#include "tools/watch/stats_view.h"
#include "tools/watch/text.h"

namespace unitheap::watch {
namespace {

constexpr char kTemplate[] =
#include "tools/watch/page.inc"
    ;

// {"HEAP_ID": [RUN, ...], ...}, a fifth of the size of protobuf's JSON. A RUN
// is [pages, "SPACE_ID", used, cached, resident, uncommitted, executable].
std::string MapsAsJson(const v1::Snapshot& snapshot) {
  const auto append_run = [](std::string* json, const v1::HeapMap::Run& run) {
    absl::StrAppend(json, "[", run.pages(), ",\"", run.space_id(), "\",",
                    run.used_pages(), ",", run.cached_pages(), ",",
                    run.resident_pages(), ",", run.uncommitted_pages(), ",",
                    run.executable_pages(), "]");
  };
  const auto append_map = [&](std::string* json, const v1::HeapMap& map) {
    absl::StrAppend(json, "\"", map.heap_id(), "\":[",
                    absl::StrJoin(map.runs(), ",", append_run), "]");
  };
  return "{" + absl::StrJoin(snapshot.maps(), ",", append_map) + "}";
}

// Escaped, so that no name can end the <script> element that holds the text.
std::string StatsAsJson(v1::Snapshot& snapshot) {
  snapshot.clear_maps();
  snapshot.set_program(Printable(snapshot.program()));
  for (v1::HeapStats& heap : *snapshot.mutable_heaps()) {
    heap.clear_profile();
    heap.set_name(Printable(heap.name()));
    for (v1::SpaceStats& space : *heap.mutable_spaces()) {
      if (space.has_gc()) space.mutable_gc()->clear_census();
      space.set_name(Printable(space.name()));
      for (v1::Counter& counter : *space.mutable_counters()) {
        counter.set_name(Printable(counter.name()));
      }
      space.set_fragmentation(StrandedShare(space));  // As the other views.
    }
  }
  return absl::StrReplaceAll(ToJson(snapshot), {{"<", "\\u003c"}});
}

}  // namespace

std::string MapPage(v1::Snapshot snapshot) {
  const std::string title = EscapeHtml(ProcessTitle(snapshot));
  const std::string text = EscapeHtml(absl::StrJoin(StatsView(snapshot), "\n"));
  const std::string maps = MapsAsJson(snapshot);
  const std::string stats = StatsAsJson(snapshot);
  // One pass, so that a name which looks like a placeholder stays as it is.
  return absl::StrReplaceAll(kTemplate, {{"{{title}}", title},
                                         {"{{text}}", text},
                                         {"{{maps}}", maps},
                                         {"{{stats}}", stats}});
}

}  // namespace unitheap::watch
