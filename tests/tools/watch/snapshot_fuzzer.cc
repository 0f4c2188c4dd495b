// Reads any bytes as a snapshot. What is accepted must be what protobuf alone
// reads, must survive being saved again, and must render with its names as
// text.

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <string>

#include "absl/strings/str_split.h"
#include "tests/tools/watch/render_all.h"
#include "tools/profile/census_view.h"
#include "tools/profile/flame_page.h"
#include "tools/profile/pprof.h"
#include "tools/profile/read_profile.h"
#include "tools/profile/text_view.h"
#include "tools/watch/snapshot.h"
#include "tools/watch/snapshot_text.h"
#include "tools/watch/stats_change_view.h"

namespace unitheap::watch {
namespace {

void Require(bool condition) {
  if (!condition) std::abort();
}

std::string Unmarked(v1::Snapshot snapshot) {
  snapshot.clear_whole();
  for (v1::HeapStats& heap : *snapshot.mutable_heaps()) heap.clear_whole();
  return snapshot.SerializeAsString();
}

bool IsWhatProtobufReads(const v1::Snapshot& snapshot,
                         const std::string& bytes) {
  v1::Snapshot of_one_heap;
  of_one_heap.set_format_version(1);
  if (of_one_heap.add_heaps()->ParseFromString(bytes) &&
      Unmarked(of_one_heap) == snapshot.SerializeAsString()) {
    return true;
  }
  v1::Snapshot model;
  return model.ParseFromString(bytes) &&
         Unmarked(model) == snapshot.SerializeAsString();
}

bool IsText(const Lines& lines) {
  return std::all_of(lines.begin(), lines.end(), [](const std::string& line) {
    return Printable(line) == line;
  });
}

// `base` may be null. Returns the profile that was shown.
profile::Profile CheckProfileViews(const v1::Snapshot& snapshot,
                                   const v1::Snapshot* base) {
  const absl::StatusOr<profile::Profile> read = profile::ReadProfile(
      snapshot, {.base = base, .space = {}, .read_binaries = false});
  Require(read.ok() && ToPprof(*read).ok());
  Require(IsText(TextView(*read, profile::kInuseBytes, 10)));
  Require(IsText(TextView(*read, profile::kAllocBytes, 10)));
  Require(Skeleton(FlamePage(*read)) == Skeleton(profile::FlamePage({})));
  Require(IsText(profile::CensusText(snapshot, base, 10)));
  Require(
      IsText(absl::StrSplit(profile::CensusJson(snapshot, base, 10), '\n')));
  Require(base == nullptr || IsText(StatsChangeView(snapshot, *base)));
  return *read;
}

void CheckComparisons(const v1::Snapshot& snapshot) {
  v1::Snapshot less = snapshot;
  if (less.heaps_size() > 0) less.mutable_heaps()->RemoveLast();
  Require(CheckProfileViews(snapshot, &snapshot).sites.empty());
  const profile::Figures grown = CheckProfileViews(snapshot, &less).Total();
  const profile::Figures shrunk = CheckProfileViews(less, &snapshot).Total();
  for (size_t i = 0; i < grown.size(); ++i) {
    Require(grown[i] >= 0 && grown[i] == -shrunk[i]);
  }
}

void Check(const std::string& bytes) {
  const absl::StatusOr<v1::Snapshot> snapshot = ParseAnySnapshot("f", bytes);
  if (!snapshot.ok()) return;
  Require(!ParseSnapshot(bytes).ok() || IsWhatProtobufReads(*snapshot, bytes));
  const std::string saved = Render(*snapshot, Format::kBinary);
  const absl::StatusOr<v1::Snapshot> again = ParseSnapshot(saved);
  Require(again.ok() && Render(*again, Format::kBinary) == saved);
  Require(NamesStayText(*snapshot));
  CheckProfileViews(*snapshot, nullptr);
  CheckComparisons(*snapshot);
}

}  // namespace
}  // namespace unitheap::watch

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  unitheap::watch::Check(std::string(data, data + size));
  return 0;
}
