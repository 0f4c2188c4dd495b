#include "tools/run/final_stats.h"

#include <algorithm>
#include <cerrno>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <iterator>
#include <ostream>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "tools/watch/formats.h"
#include "tools/watch/snapshot.h"
#include "vm_iface/drop_in/run_protocol.h"

namespace unitheap::run {
namespace {

namespace fs = std::filesystem;

// A build may start thousands.
constexpr size_t kMostProcessesShown = 4;

uint64_t PeakPages(const v1::Snapshot& snapshot) {
  uint64_t pages = 0;
  for (const v1::HeapStats& heap : snapshot.heaps()) {
    for (const v1::SpaceStats& space : heap.spaces())
      pages += space.peak_pages();
  }
  return pages;
}

std::vector<v1::Snapshot> ReadAll(const fs::path& folder) {
  std::vector<v1::Snapshot> snapshots;
  std::error_code error;
  for (const auto& entry : fs::directory_iterator(folder, error)) {
    if (!entry.is_regular_file(error)) continue;
    std::ifstream file(entry.path(), std::ios::binary);
    absl::StatusOr<v1::Snapshot> snapshot =
        watch::ParseSnapshot({std::istreambuf_iterator(file), {}});
    if (!snapshot.ok()) continue;  // Its process is still writing it.
    snapshot->clear_maps();
    snapshots.push_back(*std::move(snapshot));
  }
  return snapshots;
}

}  // namespace

absl::StatusOr<fs::path> AskForFinalStats() {
  std::error_code error;
  fs::path parent = fs::absolute(fs::temp_directory_path(error), error);
  if (error) parent = "/tmp";
  std::string folder = parent / "unitheap-run-XXXXXX";
  if (mkdtemp(folder.data()) == nullptr) {
    return absl::UnavailableError(absl::StrCat("--stats: cannot make ", folder,
                                               ": ", std::strerror(errno)));
  }
  setenv(drop_in::kStatsFolderVariable, folder.c_str(), 1);
  return folder;
}

void ShowFinalStats(const fs::path& folder, pid_t command, std::ostream& out) {
  std::vector<v1::Snapshot> snapshots = ReadAll(folder);
  std::error_code error;
  fs::remove_all(folder, error);

  const auto rank = [&](const v1::Snapshot& one) {
    return std::pair(std::cmp_equal(one.pid(), command), PeakPages(one));
  };
  std::sort(snapshots.begin(), snapshots.end(),
            [&](const auto& a, const auto& b) { return rank(a) < rank(b); });
  const size_t hidden =
      snapshots.size() - std::min(snapshots.size(), kMostProcessesShown);
  if (hidden != 0)
    out << "unitheap: " << hidden << " smaller processes are not shown\n";
  for (size_t i = hidden; i < snapshots.size(); ++i) {
    if (i != 0) out << '\n';
    watch::WriteSnapshot(snapshots[i], watch::Format::kText, "", out);
  }
  if (snapshots.empty() || !rank(snapshots.back()).first) {
    out << "unitheap: the command's own process left no stats: a drop-in saves "
           "them at exit(), and not at _exit() or a fatal signal\n";
  }
}

}  // namespace unitheap::run
