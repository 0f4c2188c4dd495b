// The operations that a script can run on a land.

#include <algorithm>
#include <climits>
#include <cstdint>
#include <cstdlib>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "freelist/land/make_land.h"
#include "freelist/land/node_pool.h"
#include "tools/script/script_subject.h"

namespace unitheap {
namespace {

// A word's position in its list is the value of the enum that it stands for.
constexpr absl::string_view kKinds = "list|cbs|cbs-fast|cbs-zoned|failover";
constexpr absl::string_view kDeleteModes = "keep|low|high|entire";
constexpr absl::string_view kEnds = "low|high";
static_assert(static_cast<int>(LandKind::kFailover) == 4 &&
              static_cast<int>(FindDelete::kEntire) == 3 &&
              static_cast<int>(From::kHigh) == 1);

class LandSubject final : public ScriptSubject {
 public:
  explicit LandSubject(size_t span) : span_(span) {}

  absl::Status Open(LandKind kind, LandOptions options) {
    options.node_pool = &nodes_;
    absl::StatusOr<std::unique_ptr<Land>> land = MakeLand(kind, options);
    if (!land.ok()) return land.status();
    land_ = *std::move(land);

    // A CBS never touches its ranges, so the offsets serve as its addresses.
    if (kind != LandKind::kInBandList && kind != LandKind::kFailover) {
      return absl::OkStatus();
    }
    void* memory = nullptr;
    if (posix_memalign(&memory, options.alignment.value(), span_) != 0) {
      return absl::ResourceExhaustedError(
          absl::StrCat("no memory for a span of ", span_, " bytes"));
    }
    buffer_.reset(memory);
    return absl::OkStatus();
  }

  std::vector<Operation> Operations() override {
    using Args = Operation::Arguments;
    const auto change = [this](auto method) {
      return [this, method](Args a) {
        if (a[0] > span_ || a[1] > span_)
          return Outcome::Of(Error::kOutOfRange);
        return Spell((*land_.*method)({origin() + a[0], origin() + a[1]}));
      };
    };
    const auto find = [this](auto method) {
      return [this, method](Args a) {
        return Spell(
            (*land_.*method)(Bytes(a[0]), static_cast<FindDelete>(a[1])));
      };
    };
    return {
        {"insert", {"BASE", "LIMIT"}, change(&Land::Insert)},
        {"delete", {"BASE", "LIMIT"}, change(&Land::Delete)},
        {"find-first", {"SIZE", kDeleteModes}, find(&Land::FindFirst)},
        {"find-last", {"SIZE", kDeleteModes}, find(&Land::FindLast)},
        {"find-largest", {"SIZE", kDeleteModes}, find(&Land::FindLargest)},
        {"find-in-zones",
         {"SIZE", "ZONESET", kEnds},
         [this](Args a) {
           return Spell(land_->FindInZones(Bytes(a[0]), ZoneSet{a[1]},
                                           static_cast<From>(a[2])));
         }},
        {"total",
         {},
         [this](Args) {
           return Outcome{absl::StrCat(land_->total().value())};
         }},
        {"max-nodes",
         {"N"},
         [this](Args a) {
           nodes_.set_max_nodes(a[0]);
           return Outcome::Of(Error::kOk);
         }},
    };
  }

  std::string DebugString() const override { return land_->Describe(origin()); }
  absl::Status Verify() const override { return land_->Verify(); }

 private:
  uintptr_t origin() const {
    return reinterpret_cast<uintptr_t>(buffer_.get());
  }

  std::string Offsets(Range range) const {
    return absl::StrCat(range.base - origin(), " ", range.limit - origin());
  }

  Outcome Spell(const Result<Range>& result) const {
    return Outcome::Of(result, [this](Range range) { return Offsets(range); });
  }

  Outcome Spell(const Result<Found>& result) const {
    return Outcome::Of(result, [this](const Found& found) {
      return absl::StrCat(Offsets(found.range), " ", Offsets(found.old_range));
    });
  }

  const size_t span_;
  std::unique_ptr<void, void (*)(void*)> buffer_{nullptr, std::free};
  NodePool nodes_;
  std::unique_ptr<Land> land_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<ScriptSubject>> CreateLand(Settings& settings) {
  settings.Require("kind");
  settings.Require("span");
  const auto kind = settings.Choice("kind", kKinds);
  const auto span = settings.Number("span");
  LandOptions options;
  if (const auto align = settings.Number("align"))
    options.alignment = Bytes(*align);
  if (const auto shift = settings.Number("zone-shift")) {
    options.zone_shift =
        static_cast<unsigned>(std::min<uint64_t>(*shift, UINT_MAX));
  }
  if (!settings.status().ok()) return settings.status();

  auto subject = std::make_unique<LandSubject>(*span);
  const absl::Status status = subject->Open(
      static_cast<LandKind>(*ParseChoice(*kind, kKinds)), options);
  if (!status.ok()) return status;
  return subject;
}

}  // namespace unitheap
