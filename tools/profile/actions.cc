#include "tools/profile/actions.h"

#include <unistd.h>

#include <iostream>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "tools/profile/census_view.h"
#include "tools/profile/flame_page.h"
#include "tools/profile/pprof.h"
#include "tools/profile/read_profile.h"
#include "tools/profile/text_view.h"
#include "tools/watch/output.h"
#include "tools/watch/stats_view.h"
#include "tools/watch/target.h"

namespace unitheap::profile {
namespace {

using watch::Printable;

absl::Status Refuse(const std::string& subject, absl::string_view reason) {
  return absl::FailedPreconditionError(
      absl::StrCat(Printable(subject), ": ", reason));
}

absl::Status NoProfile(const std::string& target) {
  if (watch::IsSaved(target)) {
    return Refuse(target,
                  "the snapshot holds no profile; run the program with "
                  "UNITHEAP_OPTIONS=profile=yes, or use `unitheap profile "
                  "TARGET --start` on a running VM, and then save one");
  }
  return Refuse(
      target,
      absl::StrCat("the VM has no profile; start one with `unitheap profile ",
                   Printable(target),
                   " --start`, or run it with UNITHEAP_OPTIONS=profile=yes"));
}

absl::Status NoCensus(const std::string& target) {
  return Refuse(target,
                watch::IsSaved(target)
                    ? "the snapshot holds no census; run `unitheap census "
                      "TARGET` on the running VM, and then save one"
                    : "the VM has no collector to take a census of; `unitheap "
                      "profile` covers every kind of space");
}

// Nothing if there is no comparison. It fails with `lack` unless the base `has`
// what is to be compared.
absl::StatusOr<std::optional<v1::Snapshot>> LoadBaseWith(
    const Source& source, bool (*has)(const v1::Snapshot&),
    absl::Status (*lack)(const std::string&)) {
  if (source.base.empty()) return std::nullopt;
  absl::StatusOr<v1::Snapshot> base = watch::LoadBase(source.base);
  if (!base.ok()) return base.status();
  if (!has(*base)) return lack(source.base);
  return *std::move(base);
}

std::string Joined(const watch::Lines& lines) {
  return absl::StrJoin(lines, "\n") + "\n";
}

absl::StatusOr<std::string> Render(const Profile& profile,
                                   const ProfileRequest& request) {
  if (request.format == ProfileFormat::kPprof) return ToPprof(profile);
  if (request.format == ProfileFormat::kHtml) return FlamePage(profile);
  return Joined(TextView(profile, request.order, request.top));
}

}  // namespace

absl::Status RunProfile(const Source& source, const ProfileRequest& request) {
  if (request.format == ProfileFormat::kPprof && request.out == "-" &&
      isatty(STDOUT_FILENO)) {
    return absl::FailedPreconditionError(
        "pprof's format would garble the terminal; add --out FILE");
  }
  if (watch::WouldReplace(request.out, source.target) ||
      watch::WouldReplace(request.out, source.base)) {
    return Refuse(request.out, "the profile would replace its snapshot");
  }
  const auto base = LoadBaseWith(source, HasProfile, NoProfile);
  if (!base.ok()) return base.status();
  const absl::StatusOr<v1::Snapshot> snapshot = watch::LoadWithProfiles(
      source.target, watch::Maps::kWithout, source.timeout);
  if (!snapshot.ok()) return snapshot.status();
  if (!HasProfile(*snapshot)) return NoProfile(source.target);

  const absl::StatusOr<Profile> profile = ReadProfile(
      *snapshot,
      {.base = base->has_value() ? &**base : nullptr, .space = request.space});
  if (!profile.ok()) return Refuse(source.target, profile.status().message());
  const absl::StatusOr<std::string> view = Render(*profile, request);
  return view.ok() ? watch::WriteOutput(request.out, *view) : view.status();
}

absl::Status RunSetProfiling(const Source& source, bool on,
                             uint64_t sample_bytes) {
  if (watch::IsSaved(source.target)) {
    return Refuse(
        source.target,
        "--start and --stop need a running VM, and this is not a socket");
  }
  const absl::StatusOr<v1::Snapshot> snapshot =
      watch::SetProfiling(source.target, on, sample_bytes, source.timeout);
  if (!snapshot.ok()) return snapshot.status();
  std::cout
      << watch::ProcessTitle(*snapshot)
      << (on ? ": profiling is on; it sees what is allocated from now on\n"
             : ": profiling is off; the samples so far are kept\n");
  return absl::OkStatus();
}

absl::Status RunCensus(const Source& source, CensusFormat format, size_t top) {
  // First, so that a bad base does not stop the VM for nothing.
  const auto base = LoadBaseWith(source, HasCensus, NoCensus);
  if (!base.ok()) return base.status();
  const absl::StatusOr<v1::Snapshot> snapshot =
      watch::IsSaved(source.target)
          ? watch::LoadSnapshot(source.target, watch::Maps::kWithout,
                                source.timeout)
          : watch::TakeCensus(source.target, source.timeout);
  if (!snapshot.ok()) return snapshot.status();
  if (!HasCensus(*snapshot)) return NoCensus(source.target);

  const v1::Snapshot* before = base->has_value() ? &**base : nullptr;
  std::cout << (format == CensusFormat::kJson
                    ? CensusJson(*snapshot, before, top)
                    : Joined(CensusText(*snapshot, before, top)));
  return absl::OkStatus();
}

}  // namespace unitheap::profile
