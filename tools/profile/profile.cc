#include "tools/profile/profile.h"

#include "absl/strings/str_cat.h"

namespace unitheap::profile {

Figures Profile::Total() const {
  Figures total = {};
  for (const Site& site : sites) {
    for (size_t i = 0; i < total.size(); ++i) total[i] += site.figures[i];
  }
  return total;
}

std::string Profile::PlaceOf(const Frame& frame, const Call& call) const {
  if (call.line != 0) {
    return absl::StrCat(call.file, call.file.empty() ? "line " : ":",
                        call.line);
  }
  if (!call.file.empty() || frame.module == 0) return call.file;
  return FileName(modules[frame.module - 1].path);
}

std::string FileName(const std::string& path) {
  return path.substr(path.rfind('/') + 1);
}

}  // namespace unitheap::profile
