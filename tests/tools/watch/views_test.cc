#include <gmock/gmock.h>
#include <google/protobuf/text_format.h>
#include <gtest/gtest.h>

#include <cmath>
#include <functional>
#include <string>

#include "tests/tools/watch/render_all.h"
#include "tools/watch/snapshot.h"
#include "tools/watch/snapshot_text.h"
#include "tools/watch/stats_change_view.h"
#include "tools/watch/text.h"

namespace unitheap::watch {
namespace {

using ::testing::Contains;
using ::testing::ContainsRegex;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::Not;

v1::Snapshot Sample() {
  v1::Snapshot snapshot;
  EXPECT_TRUE(google::protobuf::TextFormat::ParseFromString(R"(
    format_version: 1 pid: 42 program: "vm" unix_time_nanos: 86400000000000
    heaps {
      id: 1 page_bytes: 4096 reserved_pages: 262144 limit_pages: 2048
      pages { owned: 2048 used: 1021 cached: 3 free: 1024 resident: 256
              returned: 768 }
      metadata_bytes: 16384 uptime_nanos: 2000000000
      spaces {
        id: 1 name: "objects" kind: SPACE_KIND_GC
        pages { owned: 1024 used: 1020 free: 4 returned: 4 }
        peak_pages: 1024 acquires: 10 releases: 4
        gc { collections: 4 live_bytes: 1048576 allocated_bytes: 10485760
             reclaimed_bytes: 6291456 total_pause_nanos: 6000000
             max_pause_nanos: 3000000 last_pause_nanos: 1000000
             pauses { buckets { min: 524288 max: 1048575 count: 3 }
                      buckets { min: 2097152 max: 4194303 count: 1 } } }
      }
      spaces {
        id: 2 name: "stacks" kind: SPACE_KIND_PAGES limit_pages: 512
        pages { owned: 1024 used: 1 cached: 3 free: 1020 resident: 256
                returned: 764 }
        peak_pages: 260 fragmentation: 0.25 failures: 1 acquires: 1
      }
    }
    maps {
      heap_id: 1 resolution_pages: 1
      runs { pages: 1020 space_id: 1 used_pages: 1020 }
      runs { first_page: 1020 pages: 4 space_id: 1 }
    })",
                                                            &snapshot));
  return snapshot;
}

v1::SpaceStats& FirstSpace(v1::Snapshot& snapshot) {
  return *snapshot.mutable_heaps(0)->mutable_spaces(0);
}

std::string RefusalOf(const std::string& bytes) {
  return std::string(ParseSnapshot(bytes).status().message());
}

std::string RefusalAfter(const std::function<void(v1::Snapshot&)>& change) {
  v1::Snapshot snapshot = Sample();
  change(snapshot);
  return RefusalOf(snapshot.SerializeAsString());
}

TEST(Text, NumbersHaveThreeDigits) {
  EXPECT_EQ(HumanBytes(0), "0 B");
  EXPECT_EQ(HumanBytes(1023), "1023 B");
  EXPECT_EQ(HumanBytes(1536), "1.50 KiB");
  EXPECT_EQ(HumanBytes(10239), "10.0 KiB");
  EXPECT_EQ(HumanBytes(1048575), "1.00 MiB");
  EXPECT_EQ(HumanBytes(std::ldexp(1, 76)), "6.6e+04 EiB");
  EXPECT_EQ(HumanCount(999), "999");
  EXPECT_EQ(HumanCount(999'999), "1.00M");
  EXPECT_EQ(HumanCount(0.5), "0.50");
  EXPECT_EQ(HumanDuration(1'250'000), "1.25 ms");
  EXPECT_EQ(HumanDuration(61e9), "1m 01s");
  EXPECT_EQ(HumanDuration(7500e9), "2h 05m");
  EXPECT_EQ(HumanDuration(90000e9), "1d 01h");
  EXPECT_EQ(Percent(0.001), "<1%");
}

TEST(Text, EscapesWhatATerminalWouldObey) {
  EXPECT_EQ(Printable("größe 堆"), "größe 堆");
  EXPECT_EQ(Printable(std::string("\x1b[2J\n\0\x7f", 7)),
            R"(\x1b[2J\x0a\x00\x7f)");
  EXPECT_EQ(Printable("\xc2\x9b \xe2\x80\xae \xff \xe5\xa0"),
            R"(\xc2\x9b \xe2\x80\xae \xff \xe5\xa0)");
}

TEST(Text, MeasuresInColumns) {
  EXPECT_THAT(Tabulate({{"堆", "1"}, {"öl!", "22"}}, 1),
              ElementsAre("堆    1", "öl!  22"));
  EXPECT_EQ(Clip("堆堆堆", 6), "堆堆堆");
  EXPECT_EQ(Clip("堆堆堆", 4), "堆…");
}

TEST(ParseSnapshot, ReadsABareHeapStats) {
  const std::string bytes = Sample().heaps(0).SerializeAsString();
  const absl::StatusOr<v1::Snapshot> snapshot = ParseSnapshot(bytes);
  ASSERT_TRUE(snapshot.ok()) << snapshot.status();
  ASSERT_EQ(snapshot->heaps_size(), 1);
  EXPECT_EQ(snapshot->heaps(0).SerializeAsString(), bytes);
}

TEST(ParseSnapshot, ReadsWhatALaterReleaseAdds) {
  v1::Snapshot later = Sample();
  FirstSpace(later).set_kind(static_cast<v1::SpaceKind>(99));
  const auto snapshot = ParseSnapshot(later.SerializeAsString() + "\x78\x01");
  ASSERT_TRUE(snapshot.ok()) << snapshot.status();
  EXPECT_THAT(Render(*snapshot, Format::kText), HasSubstr("objects  other"));
  EXPECT_EQ(RenderAll(*snapshot), RenderAll(later));
}

TEST(ParseSnapshot, RefusesOtherBytes) {
  const std::string whole = Sample().SerializeAsString();
  EXPECT_THAT(RefusalOf(""), HasSubstr("empty"));
  for (const std::string& bytes :
       {whole.substr(0, whole.size() - 1), Render(Sample(), Format::kJson),
        whole + "\x1a\x01\xff", std::string(1 << 20, '\x7b'),
        std::string(8, '\0'), std::string("\x10\x01")}) {
    EXPECT_THAT(RefusalOf(bytes), HasSubstr("not a binary unitheap snapshot"));
  }
}

TEST(ParseAnySnapshot, ReadsEachFormatBackAndRefusesEveryCut) {
  for (const Format format :
       {Format::kBinary, Format::kJson, Format::kTextProto}) {
    const std::string whole = Render(Sample(), format);
    const auto again = ParseAnySnapshot("f", whole);
    ASSERT_TRUE(again.ok()) << again.status();
    EXPECT_EQ(again->SerializeAsString(), Sample().SerializeAsString());
    // A text's last line end holds nothing.
    const size_t needed = whole.size() - (format == Format::kBinary ? 0 : 1);
    for (size_t size = 0; size < needed; ++size) {
      EXPECT_FALSE(ParseAnySnapshot("f", whole.substr(0, size)).ok()) << size;
    }
  }
}

TEST(ParseAnySnapshot, SkipsLaterFieldsAndNamesWhatIsWrong) {
  const auto refusal = [](const std::string& text) {
    return std::string(ParseAnySnapshot("f", text).status().message());
  };
  EXPECT_EQ(refusal("format_version: 1 unix_time_nanos: 5 later { a: 1 }"), "");
  EXPECT_EQ(refusal(R"({"formatVersion":1, "unixTimeNanos":5, "later":[]})"),
            "");
  EXPECT_THAT(refusal("format_version: 1\npid: many"), HasSubstr("f:2: "));
  EXPECT_THAT(refusal(R"({"ops": 1})"), HasSubstr("no format_version"));
  EXPECT_THAT(refusal("format_version: 1 heaps { id: 1 }"),
              HasSubstr("no page size"));
  std::string deep_text = "format_version: 1 ";
  std::string deep_json = "{";
  for (int i = 0; i < 100'000; ++i) {
    deep_text += "a{";
    deep_json += R"("a":{)";
  }
  EXPECT_THAT(refusal(deep_text), HasSubstr("too deep"));
  EXPECT_THAT(refusal(deep_json), HasSubstr("too deep"));
  EXPECT_THAT(refusal(std::string(kMaxRecords + 1, '{')), HasSubstr("records"));
}

TEST(ParseSnapshot, RefusesTheCutsOfRelease1ThatShow) {
  v1::Snapshot snapshot = Sample();
  *snapshot.add_heaps() = Sample().heaps(0);
  snapshot.mutable_heaps(1)->set_id(2);
  EXPECT_THAT(RefusalOf(snapshot.SerializeAsString()), HasSubstr("cut short"));
  snapshot.clear_maps();
  snapshot.clear_heaps();
  EXPECT_EQ(RefusalOf(snapshot.SerializeAsString()), "");
  snapshot.clear_unix_time_nanos();
  EXPECT_THAT(RefusalOf(snapshot.SerializeAsString()), HasSubstr("cut short"));
}

TEST(ParseSnapshot, RefusesWhatWouldNotFitInMemory) {
  EXPECT_THAT(RefusalOf(std::string(kMaxSnapshotBytes + 1, '\x08')),
              HasSubstr("32 MiB"));
  std::string empty_heaps;
  for (int i = 0; i <= 1 << 20; ++i) empty_heaps.append("\x2a\x00", 2);
  EXPECT_THAT(RefusalOf(empty_heaps), HasSubstr("1048576 records"));
  EXPECT_THAT(RefusalAfter([](v1::Snapshot& s) {
                for (int i = 0; i < 4095; ++i) s.mutable_heaps(0)->add_spaces();
              }),
              HasSubstr("4096 spaces"));
  EXPECT_THAT(RefusalAfter([](v1::Snapshot& s) {
                auto& sizes =
                    *FirstSpace(s).mutable_malloc()->mutable_live_sizes();
                for (int i = 0; i <= 65536; ++i) sizes.add_buckets();
              }),
              HasSubstr("65536 histogram buckets"));
  EXPECT_THAT(RefusalAfter([](v1::Snapshot& s) {
                FirstSpace(s).set_name(std::string(257, 'x'));
              }),
              HasSubstr("256 bytes"));
  EXPECT_THAT(RefusalAfter([](v1::Snapshot& s) {
                FirstSpace(s).add_counters()->set_name(std::string(257, 'x'));
              }),
              HasSubstr("256 bytes"));
  EXPECT_THAT(RefusalAfter([](v1::Snapshot& s) {
                for (int i = 0; i <= 1024; ++i) FirstSpace(s).add_counters();
              }),
              HasSubstr("1024 counters"));
  EXPECT_THAT(RefusalAfter([](v1::Snapshot& s) {
                auto& type =
                    *FirstSpace(s).mutable_gc()->mutable_census()->add_types();
                for (int i = 0; i < kMaxRecords; ++i) type.add_path();
              }),
              HasSubstr("1048576 records"));
}

TEST(ParseSnapshot, RefusesTheImpossible) {
  using S = v1::Snapshot;
  const auto run = [](S& s) { return s.mutable_maps(0)->mutable_runs(1); };
  EXPECT_EQ(RefusalAfter([](S&) {}), "");
  EXPECT_THAT(RefusalAfter([](S& s) { s.set_format_version(2); }),
              HasSubstr("format 2"));
  EXPECT_THAT(RefusalAfter([](S& s) { FirstSpace(s).set_id(2); }),
              HasSubstr("space 2 twice"));
  EXPECT_THAT(RefusalAfter([](S& s) {
                for (int i = 0; i < 2; ++i) FirstSpace(s).add_counters();
              }),
              HasSubstr("two counters of one name"));
  EXPECT_THAT(RefusalAfter([](S& s) { FirstSpace(s).set_fragmentation(NAN); }),
              HasSubstr("fragmentation"));
  EXPECT_THAT(RefusalAfter([](S& s) { s.add_maps()->set_heap_id(1); }),
              HasSubstr("stray map"));
  EXPECT_THAT(RefusalAfter([&](S& s) { run(s)->set_pages(UINT64_MAX); }),
              HasSubstr("impossible run at page 1020"));
  EXPECT_THAT(RefusalAfter([&](S& s) {
                run(s)->set_used_pages(1);
                run(s)->set_cached_pages(UINT64_MAX);
              }),
              HasSubstr("impossible run"));
  EXPECT_EQ(RefusalAfter([&](S& s) { run(s)->set_uncommitted_pages(4); }), "");
  EXPECT_THAT(RefusalAfter([&](S& s) { run(s)->set_uncommitted_pages(5); }),
              HasSubstr("impossible run"));
  EXPECT_THAT(RefusalAfter([&](S& s) { run(s)->set_executable_pages(1); }),
              HasSubstr("impossible run"));
}

TEST(Views, StatsTable) {
  EXPECT_EQ(Render(Sample(), Format::kText),
            R"(vm (pid 42) at 1970-01-02 00:00:00 UTC

Heap 1: 3.99 MiB used, 50% of its 8.00 MiB limit, up 2.00 s
  1.00 GiB reserved, 16.0 KiB of tables

  SPACE    KIND       USED    CACHED      FREE  RETURNED      PEAK  FRAG     LIMIT
  objects  gc     3.98 MiB         -         -  16.0 KiB  4.00 MiB    0%
  stacks   pages  4.00 KiB  12.0 KiB  1.00 MiB  2.98 MiB  1.02 MiB    0%  2.00 MiB
  total           3.99 MiB  12.0 KiB  1.00 MiB  3.00 MiB

  objects  1.00 MiB live, 10.0 MiB allocated, 6.00 MiB reclaimed
           4 collections in 6.00 ms: mean pause 1.50 ms, longest 3.00 ms
  stacks   1 request ran out of memory
)");
}

TEST(Views, ShowTheProcessBesideItsHeaps) {
  v1::Snapshot snapshot = Sample();
  EXPECT_THAT(Render(snapshot, Format::kPrometheus),
              Not(HasSubstr("process_resident")));
  snapshot.set_process_resident_bytes(8 << 20);
  snapshot.set_process_peak_resident_bytes(9 << 20);
  const std::string line =
      "Process: 8.00 MiB resident, peak 9.00 MiB; its heaps hold 5.00 MiB";
  EXPECT_THAT(Render(snapshot, Format::kText), HasSubstr(line));
  EXPECT_THAT(
      Render(snapshot, Format::kPrometheus),
      HasSubstr(
          R"(unitheap_process_resident_bytes{target="vm.sock"} 8388608)"));
  TopView top;
  top.Update(snapshot);
  EXPECT_THAT(top.Screen(80), Contains(line));
  EXPECT_THAT(top.Log().front(), HasSubstr(" process_resident=8.00MiB"));
}

TEST(Views, ChangesAreMatchedByNameAndRankedByGrowth) {
  v1::Snapshot base = Sample();
  base.set_process_resident_bytes(8 << 20);
  v1::Snapshot now = base;
  now.set_pid(43);
  now.set_unix_time_nanos(base.unix_time_nanos() + 5'000'000'000);
  now.set_process_resident_bytes(11 << 20);
  v1::HeapStats& heap = *now.mutable_heaps(0);
  heap.set_id(7);
  heap.mutable_pages()->set_used(1021 + 512);
  heap.mutable_spaces(1)->set_name("code");
  FirstSpace(now).set_id(9);
  FirstSpace(now).mutable_pages()->set_used(1020 + 512);
  FirstSpace(now).mutable_gc()->set_live_bytes(4 << 20);
  heap.mutable_spaces()->SwapElements(0, 1);
  EXPECT_EQ(absl::StrJoin(StatsChangeView(now, base), "\n"),
            R"(vm (pid 43) at 1970-01-02 00:00:05 UTC
Compared with vm (pid 42) at 1970-01-02 00:00:00 UTC, 5.00 s earlier
Process: 11.0 MiB (+3.00 MiB) resident; its heaps hold 7.00 MiB (+2.00 MiB)

Heap 7: 5.99 MiB (+2.00 MiB) used

  SPACE          KIND       USED     CHANGE      LIVE     CHANGE      FREE     CHANGE
  objects        gc     5.98 MiB  +2.00 MiB  4.00 MiB  +3.00 MiB         -          -
  code (new)     pages  4.00 KiB  +4.00 KiB         -          -  1.00 MiB  +1.00 MiB
  stacks (gone)  pages         -  -4.00 KiB         -          -         -  -1.00 MiB)");
}

TEST(Views, TheMapPageLeavesOutProfiles) {
  v1::Snapshot snapshot = Sample();
  snapshot.mutable_heaps(0)->mutable_profile()->add_frames()->set_function("f");
  FirstSpace(snapshot).mutable_gc()->mutable_census()->add_types();
  EXPECT_EQ(MapPage(snapshot), MapPage(Sample()));
}

TEST(Views, PrometheusHasBaseUnitsAndCumulativeBuckets) {
  const std::string text = Render(Sample(), Format::kPrometheus);
  EXPECT_THAT(text, HasSubstr(R"(unitheap_space_bytes{target="vm.sock",)"
                              R"(heap_id="1",heap="",space_id="2",)"
                              R"(space="stacks",kind="pages",state="free"} )"
                              "1048576\n"));
  EXPECT_THAT(text, ContainsRegex(R"(le="0.000524[0-9]*"\} 0)"));
  EXPECT_THAT(text, ContainsRegex(R"(le="0.001048[0-9]*"\} 3)"));
  EXPECT_THAT(text, ContainsRegex(R"(le="0.004194[0-9]*"\} 4)"));
  EXPECT_THAT(text, HasSubstr(R"(le="+Inf"} 4)"));
}

TEST(Views, TopShowsRatesOfOneProcess) {
  v1::Snapshot later = Sample();
  later.mutable_heaps(0)->set_uptime_nanos(4'000'000'000);
  v1::SpaceStats& space = FirstSpace(later);
  space.mutable_pages()->set_used(508);
  space.set_acquires(30);
  space.mutable_gc()->set_collections(10);
  space.mutable_gc()->set_allocated_bytes(20 << 20);
  space.mutable_gc()->set_total_pause_nanos(106'000'000);

  TopView top;
  top.Update(Sample());
  top.Update(later);
  EXPECT_EQ(top.Log().front(),
            R"(1970-01-02T00:00:00Z heap=1 space="objects" used=1.98MiB )"
            "growth/s=-1.00MiB live=1.00MiB free=0B frag=0% acquires/s=10 "
            "releases/s=0 failures=0 alloc/s=5.00MiB collections=10 "
            "collections/s=3 paused=5% last_pause=1.00ms mean_pause=10.6ms "
            "max_pause=3.00ms");
  EXPECT_THAT(top.Screen(80), Contains(ContainsRegex("objects .*-1.00 MiB")));
  for (const std::string& line : top.Screen(30)) EXPECT_LE(Width(line), 30U);

  later.set_pid(43);
  later.mutable_heaps(0)->set_uptime_nanos(5'000'000'000);
  top.Update(later);
  EXPECT_THAT(top.Log().front(), Not(HasSubstr("/s=")));
}

TEST(Views, HugeNumbersDoNotWrap) {
  v1::Snapshot snapshot = Sample();
  FirstSpace(snapshot).mutable_pages()->set_used(uint64_t{1} << 60);
  snapshot.mutable_heaps(0)->set_limit_pages(0);
  EXPECT_THAT(Render(snapshot, Format::kText), HasSubstr("4096 EiB"));
  EXPECT_THAT(Render(snapshot, Format::kPrometheus),
              ContainsRegex(R"("used"\} 4.72236648286964[0-9]*e\+21)"));
  EXPECT_THAT(Render(snapshot, Format::kText), Not(HasSubstr("inf")));
}

TEST(Views, NamesStayText) {
  for (const char* name :
       {"</script><script>alert(1)</script>", "<!--", "a\"} 1\nforged 2",
        "\x1b]0;title\a\r", "{{stats}}{{text}}", "\\"}) {
    v1::Snapshot snapshot = Sample();
    snapshot.set_program(name);
    snapshot.mutable_heaps(0)->set_name(name);
    FirstSpace(snapshot).set_name(name);
    FirstSpace(snapshot).add_counters()->set_name(name);
    EXPECT_TRUE(NamesStayText(snapshot)) << Printable(name);
  }
}

}  // namespace
}  // namespace unitheap::watch
