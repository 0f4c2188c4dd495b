// Each figure that only some spaces have, in every view that shows it.

#include <gmock/gmock.h>
#include <google/protobuf/text_format.h>
#include <gtest/gtest.h>

#include <string>

#include "absl/strings/str_cat.h"
#include "tests/tools/watch/render_all.h"

namespace unitheap::watch {
namespace {

using ::testing::AllOf;
using ::testing::ContainsRegex;
using ::testing::HasSubstr;
using ::testing::Not;

v1::Snapshot WithSpace(const std::string& fields, int seconds = 2) {
  v1::Snapshot snapshot;
  EXPECT_TRUE(google::protobuf::TextFormat::ParseFromString(
      absl::StrCat("heaps { id: 1 page_bytes: 4096 uptime_nanos: ", seconds,
                   "000000000 spaces { id: 1 name: 's' ", fields, "} }"),
      &snapshot));
  return snapshot;
}

// The views of a heap with one space, a second after it was `earlier`.
struct Views {
  explicit Views(const std::string& fields, const std::string& earlier = "") {
    const v1::Snapshot snapshot = WithSpace(fields);
    stats = Render(snapshot, Format::kText);
    metrics = Render(snapshot, Format::kPrometheus);
    TopView top;
    top.Update(WithSpace(earlier, 1));
    top.Update(snapshot);
    screen = absl::StrJoin(top.Screen(80), "\n");
    log = absl::StrJoin(top.Log(), "\n");
  }

  std::string stats;
  std::string metrics;
  std::string screen;
  std::string log;
};

auto HasMetric(const std::string& name, const std::string& value) {
  return ContainsRegex("\nunitheap_" + name + "\\{[^\n]*\\} " + value + "\n");
}

TEST(Figures, UncommittedAndExecutablePagesShowWhereThereAreAny) {
  const Views some("pages { used: 512 uncommitted: 1536 executable: 256 }");
  const auto has_table =
      HasSubstr("SPACE  RESERVED  UNCOMMITTED  COMMITTED  EXECUTABLE\n");
  const auto has_row =
      HasSubstr("s      8.00 MiB     6.00 MiB   2.00 MiB    1.00 MiB");
  EXPECT_THAT(some.stats, AllOf(has_table, has_row));
  EXPECT_THAT(some.screen, AllOf(has_table, has_row));
  EXPECT_THAT(some.log, HasSubstr(" uncommitted=6.00MiB executable=1.00MiB"));
  EXPECT_THAT(some.metrics, HasMetric("space_uncommitted_bytes", "6291456"));
  EXPECT_THAT(some.metrics, HasMetric("space_executable_bytes", "1048576"));

  const Views none("pages { used: 512 }");
  EXPECT_THAT(none.stats + none.screen, Not(has_table));
  EXPECT_THAT(none.log, Not(ContainsRegex("uncommitted|executable")));
}

TEST(Figures, AHoleIsWasteOnlyIfBlocksDoNotFitIt) {
  const std::string holes = R"(
      pages { used: 300 free: 102 } fragmentation: 0.98
      free_runs { buckets { min: 1 max: 1 count: 100 }
                  buckets { min: 2 max: 3 count: 1 } })";
  const Views fitting(holes + "acquires: 400 releases: 100");
  EXPECT_THAT(fitting.stats, HasSubstr(" 0%\n"));
  EXPECT_THAT(fitting.log, HasSubstr(" frag=0% "));
  EXPECT_THAT(fitting.metrics, HasMetric("space_stranded_bytes", "0"));
  EXPECT_THAT(fitting.metrics, HasMetric("space_fragmentation_ratio", "0.9.*"));

  const Views too_short(holes + "acquires: 250 releases: 100");
  EXPECT_THAT(too_short.stats, HasSubstr(" 25%\n"));
  EXPECT_THAT(too_short.log, HasSubstr(" frag=25% "));
  EXPECT_THAT(too_short.metrics, HasMetric("space_stranded_bytes", "409600"));
}

TEST(Figures, MinorAndFullCollectionsStandApart) {
  const Views views(
      R"(gc { collections: 12 total_pause_nanos: 750000000
              minor_collections: 10 minor_pause_nanos: 250000000 })",
      R"(gc { collections: 5 total_pause_nanos: 450000000
              minor_collections: 4 minor_pause_nanos: 150000000 })");
  EXPECT_THAT(views.stats,
              HasSubstr("10 minor collections in 250 ms: mean pause 25.0 ms"));
  EXPECT_THAT(views.stats,
              HasSubstr("2 full collections in 500 ms: mean pause 250 ms"));
  EXPECT_THAT(views.screen, ContainsRegex("\n  minor +10 +6 +10% +25.0 ms\n"
                                          "  full +2 +1 +20% +250 ms"));
  EXPECT_THAT(views.log,
              HasSubstr(" minor_collections=10 "
                        "minor_collections/s=6 minor_paused=10% "
                        "minor_mean_pause=25.0ms full_collections=2 "));
  EXPECT_THAT(views.metrics,
              AllOf(HasMetric("gc_collections_total", "12"),
                    HasMetric("gc_minor_collections_total", "10"),
                    HasMetric("gc_full_collections_total", "2"),
                    HasMetric("gc_minor_pause_seconds_sum", "0.25"),
                    HasMetric("gc_full_pause_seconds_sum", "0.5")));
}

TEST(Figures, EachKindOfCollectionHasItsOwnPauses) {
  const Views views(R"(gc {
      collections: 3 minor_collections: 2 max_pause_nanos: 500000000
      max_minor_pause_nanos: 1000 max_full_pause_nanos: 500000000
      pauses { buckets { max: 1023 count: 2 } buckets { max: 536870911 count: 1 } }
      minor_pauses { buckets { max: 1023 count: 2 } } })");
  EXPECT_THAT(views.stats, ContainsRegex("2 minor[^\n]*longest 1.00 us\n"
                                         " *1 full[^\n]*longest 500 ms"));
  EXPECT_THAT(views.log, HasSubstr(" minor_max_pause=1.00us "));
  EXPECT_THAT(views.metrics, HasMetric("gc_full_max_pause_seconds", "0.5"));
  const auto has_bucket = [](const std::string& kind, const std::string& end) {
    return ContainsRegex("gc_" + kind + "_pause_seconds_bucket[^\n]*" + end);
  };
  EXPECT_THAT(views.metrics, AllOf(has_bucket("minor", R"(0.268[0-9]*"\} 2)"),
                                   has_bucket("full", R"(0.268[0-9]*"\} 0)"),
                                   has_bucket("full", R"(0.536[0-9]*"\} 1)")));
}

TEST(Figures, AVmsOwnLiveBytesAndCounters) {
  const Views views(R"(kind: SPACE_KIND_PAGES gc { live_bytes: 2048 }
                       counters { name: 'a "b"' value: 1234567 }
                       counters { name: 'new' value: 18446744073709551615 })",
                    R"(counters { name: 'a "b"' value: 1234667 })");
  EXPECT_THAT(views.stats, HasSubstr("2.00 KiB live"));
  EXPECT_THAT(views.stats, ContainsRegex("s +a \"b\" +1234567\n"
                                         " +s +new +18446744073709551615\n"));
  EXPECT_THAT(views.screen, ContainsRegex("s: a \"b\" +1234567 +-100\n"));
  EXPECT_THAT(views.log, HasSubstr(" live=2.00KiB "));
  EXPECT_THAT(
      views.log,
      HasSubstr(R"(space="s" counter="a \"b\"" value=1234567 change/s=-100)"));
  EXPECT_THAT(views.metrics, HasMetric("gc_live_bytes", "2048"));
  EXPECT_THAT(views.metrics, HasSubstr(R"(counter="a \"b\""} 1234567)"));
}

TEST(Figures, ALabelIsEscapedOnce) {
  v1::Snapshot snapshot = WithSpace("");
  const std::string right_to_left_mark = "\xe2\x80\x8f";
  snapshot.set_program("a\"b\\c\nd größe" + right_to_left_mark);
  EXPECT_THAT(Render(snapshot, Format::kPrometheus),
              HasSubstr(R"(program="a\"b\\c\nd größe)" + right_to_left_mark));
}

}  // namespace
}  // namespace unitheap::watch
