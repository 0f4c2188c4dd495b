// Every view of a snapshot, for the checks that hold for all of them.

#ifndef UNITHEAP_TESTS_TOOLS_WATCH_RENDER_ALL_H_
#define UNITHEAP_TESTS_TOOLS_WATCH_RENDER_ALL_H_

#include <sstream>
#include <string>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "tools/watch/formats.h"
#include "tools/watch/map_page.h"
#include "tools/watch/top_view.h"

namespace unitheap::watch {

inline std::string Render(const v1::Snapshot& snapshot, Format format) {
  std::ostringstream out;
  WriteSnapshot(snapshot, format, "vm.sock", out);
  return out.str();
}

// The views that are text; the map page is last.
inline std::vector<std::string> RenderAll(const v1::Snapshot& snapshot) {
  TopView top;
  v1::Snapshot at_start = snapshot;
  for (v1::HeapStats& heap : *at_start.mutable_heaps()) {
    heap.clear_uptime_nanos();
    for (v1::SpaceStats& space : *heap.mutable_spaces()) {
      space.clear_pages();
      space.clear_allocator();
    }
  }
  top.Update(at_start);
  top.Update(snapshot);
  return {Render(snapshot, Format::kText),
          Render(snapshot, Format::kJson),
          Render(snapshot, Format::kTextProto),
          Render(snapshot, Format::kPrometheus),
          absl::StrJoin(top.Screen(80), "\n"),
          absl::StrJoin(top.Log(), "\n"),
          MapPage(snapshot)};
}

// The characters that give a view its structure or that a terminal obeys: its
// control characters, and in HTML its "<".
inline std::string Skeleton(const std::string& view) {
  const bool is_html = view.starts_with("<!doctype");
  std::string skeleton;
  for (const char c : view) {
    if (absl::ascii_iscntrl(static_cast<unsigned char>(c)) ||
        (is_html && c == '<')) {
      skeleton += c;
    }
  }
  return skeleton;
}

// Whether each view has the skeleton that it would have with harmless names.
inline bool NamesStayText(const v1::Snapshot& snapshot) {
  v1::Snapshot harmless = snapshot;
  const auto defuse = [](std::string* name) {
    name->assign(name->size(), 'x');
  };
  defuse(harmless.mutable_program());
  for (v1::HeapStats& heap : *harmless.mutable_heaps()) {
    defuse(heap.mutable_name());
    for (v1::SpaceStats& space : *heap.mutable_spaces()) {
      defuse(space.mutable_name());
      for (v1::Counter& counter : *space.mutable_counters()) {
        defuse(counter.mutable_name());
      }
    }
  }
  const std::vector<std::string> views = RenderAll(snapshot);
  const std::vector<std::string> models = RenderAll(harmless);
  for (size_t i = 0; i < views.size(); ++i) {
    if (Skeleton(views[i]) != Skeleton(models[i])) return false;
  }
  return true;
}

}  // namespace unitheap::watch

#endif  // UNITHEAP_TESTS_TOOLS_WATCH_RENDER_ALL_H_
