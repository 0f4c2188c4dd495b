#include "tools/profile/flame_page.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "tools/watch/text.h"

namespace unitheap::profile {
namespace {

using watch::EscapeHtml;
using watch::JsonString;

constexpr char kTemplate[] =
#include "tools/profile/page.inc"
    ;

// page/tree.js describes it.
std::string AsJson(const Profile& profile) {
  const auto append_frame = [&](std::string* json, const Frame& frame) {
    const auto append_call = [&](std::string* calls, const Call& call) {
      absl::StrAppend(calls, "[", JsonString(call.function), ",",
                      JsonString(profile.PlaceOf(frame, call)), ",",
                      frame.is_native() ? "true" : "false", "]");
    };
    absl::StrAppend(json, "[",
                    absl::StrJoin(frame.calls.rbegin(), frame.calls.rend(), ",",
                                  append_call),
                    "]");
  };
  const auto append_site = [](std::string* json, const Site& site) {
    absl::StrAppend(json, "[", JsonString(site.space), ",[",
                    absl::StrJoin(site.stack.rbegin(), site.stack.rend(), ","),
                    "],[", absl::StrJoin(site.figures, ","), "]]");
  };
  return absl::StrCat(
      "{\"isComparison\":", profile.is_comparison() ? "true" : "false",
      ",\"frames\":[", absl::StrJoin(profile.frames, ",", append_frame),
      "],\"sites\":[", absl::StrJoin(profile.sites, ",", append_site), "]}");
}

}  // namespace

std::string FlamePage(const Profile& profile) {
  // One pass, so that a name which looks like a placeholder stays as it is.
  return absl::StrReplaceAll(
      kTemplate, {{"{{title}}", EscapeHtml(profile.title)},
                  {"{{base}}", EscapeHtml(profile.base_title)},
                  {"{{notes}}", EscapeHtml(absl::StrJoin(profile.notes, " "))},
                  {"{{profile}}", AsJson(profile)}});
}

}  // namespace unitheap::profile
