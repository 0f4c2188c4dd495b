// Settings as people type them.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cstdlib>
#include <filesystem>
#include <random>
#include <string>
#include <vector>

#include "runtime/os/cgroup.h"
#include "tests/vm_iface/options/first_grammar.h"
#include "tests/vm_iface/test_heap.h"
#include "vm_iface/options/options.h"
#include "vm_iface/options/values.h"

namespace unitheap {
namespace {

using ::testing::AllOf;
using ::testing::HasSubstr;
using ::testing::Not;

constexpr Pages k64M(16384);

ParsedHeapOptions Parse(const std::string& text) {
  const auto parsed = ParseHeapOptions(text.c_str(), nullptr);
  EXPECT_TRUE(parsed.ok()) << text << ": " << parsed.status();
  return parsed.value_or(ParsedHeapOptions());
}

std::string FileIn(const std::string& text) {
  const ParsedHeapOptions parsed = Parse(text);
  const char* const path = parsed.settings.Find("stats_file");
  return path == nullptr ? "" : path;
}

std::string Refusal(const std::string& text) {
  return std::string(
      ParseHeapOptions(text.c_str(), nullptr).status().message());
}

TEST(AsTyped, BlanksUnitsAndSeparators) {
  for (const char* text :
       {"limit = 64M", "limit =64M", "limit= 64M", "limit=64 MB", "limit=64Mi",
        "limit\t=\t64\tmib name=x", "limit='64 M'",
        "purge_thread=no;limit=64M;", "name=vm;limit=64M",
        "name=vm; limit = 64 M", "\"name=x limit=64M\"",
        "limit=67108864 name = x", "\xef\xbb\xbflimit=64M\r\n"}) {
    EXPECT_EQ(Parse(text).heap.limit, k64M) << text;
  }
  for (const char* text : {"purge-delay=2s", "Purge-Delay = 2000 ms"}) {
    EXPECT_EQ(Parse(text).heap.purge_delay, std::chrono::seconds(2)) << text;
  }
  EXPECT_STREQ(Parse("purge_delay=2s").settings.Find("PURGE-DELAY"), "2s");
}

TEST(AsTyped, QuotesAreNoPartOfAPath) {
  EXPECT_EQ(FileIn("stats_file='s.pb'"), "s.pb");
  EXPECT_EQ(FileIn("stats_file=“s.pb”"), "s.pb");
  EXPECT_EQ(FileIn("stats_file = \"a b, c;limit=1\",limit=1M"),
            "a b, c;limit=1");
  EXPECT_EQ(FileIn("stats_file=\"it's\""), "it's");
  EXPECT_EQ(FileIn("stats_file=it's,name=o'clock"), "it's");
  EXPECT_THAT(Refusal("stats_file='s.pb"), HasSubstr("no closing quote"));
  EXPECT_THAT(Refusal("stats_file='s'.pb"), HasSubstr("after its closing"));
  EXPECT_THAT(Refusal("stats_file=my file.pb"), HasSubstr("needs quotes"));
}

TEST(AsTyped, ASemicolonStaysInAPathUnlessItSeparatesSettings) {
  EXPECT_EQ(FileIn("stats_file=a;b.pb"), "a;b.pb");
  EXPECT_EQ(FileIn("stats_file=a;v=2;"), "a;v=2;");
  EXPECT_EQ(FileIn("stats_file=a;b;limit=1M"), "a;b");
  EXPECT_EQ(FileIn("limit=1M;stats_file=a;"), "a");
  EXPECT_THAT(Refusal("limit=1M;stats_file=a;nmae=b"), HasSubstr("mean name"));
}

TEST(AsTyped, AMissingValueDoesNotSwallowTheNextSetting) {
  for (const char* text : {"stats_file= limit=1M", "stats_file = limit = 1M",
                           "stats_file=''", "stats_file=\nx", "stats_file="}) {
    EXPECT_THAT(Refusal(text), HasSubstr("stats_file has no value")) << text;
  }
}

TEST(AsTyped, ACommaInANumberIsExplained) {
  for (const char* text : {"limit=1,5G", "limit=1,000,000", "limit = 1,5 GB",
                           "purge_delay=0,5s", "a.limit=1,5G"}) {
    EXPECT_THAT(Refusal(text), HasSubstr("comma")) << text;
  }
  EXPECT_EQ(Parse("limit=67108864,2d.limit=1M").heap.limit, k64M);
  EXPECT_THAT(Refusal("limit=1 000 000"), HasSubstr("but takes"));
}

TEST(AsTyped, TildeIsHomeUnlessADirectoryHasThatName) {
  setenv("HOME", "/home/o p", 1);
  std::filesystem::current_path(testing::TempDir());
  EXPECT_EQ(FileIn("stats_file=~/s.pb"), "/home/o p/s.pb");
  EXPECT_EQ(FileIn("stats_file='~/a b'"), "/home/o p/a b");
  EXPECT_EQ(FileIn("stats_file=~s.pb"), "~s.pb");
  EXPECT_STREQ(Parse("stats_socket=~/s").settings.Find("stats_socket"),
               "/home/o p/s");
  EXPECT_EQ(Parse("name=~/x").heap.name, "~/x");
  std::filesystem::create_directory("~");
  EXPECT_EQ(FileIn("stats_file=~/s.pb"), "~/s.pb");
  std::filesystem::remove("~");
}

TEST(AsTyped, TheNearestKeyIsSuggested) {
  for (const auto& [text, advice] :
       std::vector<std::pair<std::string, std::string>>{
           {"limt=1M", "did you mean limit?"},
           {"lmiit=1M", "did you mean limit?"},
           {"heap_limit=1M", "did you mean limit?"},
           {"socket=x", "did you mean stats_socket?"},
           {"hugepages=no", "did you mean huge_pages?"},
           {"purge.delay=1s", "did you mean purge_delay?"},
           {"java.marker=2", "did you mean markers?"},
           {"markers=2", "write SPACE.markers"}}) {
    EXPECT_THAT(Refusal(text), HasSubstr(advice));
  }
  EXPECT_THAT(Refusal("xyzzy=1"),
              AllOf(HasSubstr("limit, name"), Not(HasSubstr("did you"))));
}

TEST(AsTyped, AShare) {
  EXPECT_EQ(ParseShare("75%", Bytes(4000)), Bytes(3000));
  EXPECT_EQ(ParseShare("12.5 %", Bytes(4000)), Bytes(500));
  EXPECT_EQ(ParseShare("100%", Bytes(4000)), Bytes(4000));
  for (const char* bad : {"0%", "101%", "-5%", "%", "75", "75%%"}) {
    EXPECT_EQ(ParseShare(bad, Bytes(4000)), std::nullopt) << bad;
  }
}

TEST(AsTyped, ALimitMayBeAShareOfTheUsableMemory) {
  const size_t memory = UsableMemory().value();
  const TestHeap heap("limit=1%,reservation=64G");
  heap.NewSpace("limit = 0.5 %");
  EXPECT_EQ(heap.Stats().limit_pages(), memory / 100 / 4096);
  EXPECT_EQ(heap.Stats().spaces(0).limit_pages(), memory / 200 / 4096);
  EXPECT_THAT(Refusal("limit=150%"), HasSubstr("such as 75%"));
}

TEST(ForASpace, ItsNameSelectsItAndTheEnvironmentWins) {
  setenv("UNITHEAP_OPTIONS",
         "JAVA.limit=8M; 'old gen'.limit=12M; a.b.limit=16M; 堆.limit=20M; "
         "absent.markers=2",
         1);
  const TestHeap heap("java.limit=1M,own.limit=24M");
  unsetenv("UNITHEAP_OPTIONS");
  std::vector<uint64_t> limits;
  for (const char* name : {"a", "java", "old gen", "a.b", "堆", "own"}) {
    uh_space* space = nullptr;
    ASSERT_UH_OK(uh_space_create(heap, name, "limit=4M", &space));
    limits.push_back(heap.Stats().spaces().rbegin()->limit_pages() / 256);
  }
  EXPECT_THAT(limits, testing::ElementsAre(4, 8, 12, 16, 20, 24));
  EXPECT_FALSE(heap.Stats().has_limit_pages());
  EXPECT_EQ(uh_heap_option(heap, "limit"), nullptr);
}

TEST(ForASpace, ItReachesTheKeysOfItsKind) {
  SpaceOptions space;
  gc::CollectorOptions collector;
  EXPECT_TRUE(ParseSpaceOptions(Parse("java.markers=2").settings, "java",
                                "markers=5", &space, &collector)
                  .ok());
  EXPECT_EQ(collector.marker.threads, 2U);
}

TEST(ForASpace, ASlipIsRefusedAsSoonAsItIsKnown) {
  EXPECT_THAT(Refusal("java.markers=99"), HasSubstr("a number from 1 to"));
  EXPECT_THAT(Refusal("java.stats_file=x"), HasSubstr("options of spaces"));
  EXPECT_THAT(Refusal(".limit=1M"), HasSubstr("unknown option"));

  const TestHeap heap("java.markers=2");
  uh_space* space = nullptr;
  EXPECT_EQ(uh_space_create(heap, "java", nullptr, &space), UH_BAD_OPTION);
  EXPECT_THAT(uh_last_error(), AllOf(HasSubstr("\"java.markers\""),
                                     HasSubstr("are bump, code, extent")));
  EXPECT_EQ(uh_space_create(heap, "x", "x.limit=1M", &space), UH_BAD_OPTION);
}

TEST(FirstGrammar, EveryStringThatWorkedKeepsItsMeaning) {
  std::mt19937 random(1);
  const auto any = [&](const std::vector<std::string>& choices) {
    return choices[random() % choices.size()];
  };
  int compared = 0;
  for (int i = 0; i < 5000; ++i) {
    std::string text;
    for (auto pairs = 1 + random() % 4; pairs > 0; --pairs) {
      if (random() % 2 == 0) {
        text += any({"name=", "STATS_FILE=", "stats_socket=", "stats_tcp="});
        for (auto parts = 1 + random() % 5; parts > 0; --parts) {
          text += any({"a", "5", ";", "=", "'", "\"", "~", "/", ".", "-", "%",
                       "#", "\\", "limit", "é"});
        }
      } else {
        text += any({"limit=4096", "Limit=1.5g", "limit=.5KiB", "limit=none",
                     "purge_delay=0", "purge_delay=1m30s", "purge_thread=1",
                     "huge_pages=0", "reservation=8388608", "released=keep"});
      }
      text += any({",", " ", ", ", "\t", "\r\n", ",,"});
    }
    const Comparison comparison = CompareWithFirstGrammar(text);
    ASSERT_NE(comparison, Comparison::kChangedMeaning) << text;
    compared += comparison == Comparison::kSameMeaning;
  }
  EXPECT_GT(compared, 3000);
}

}  // namespace
}  // namespace unitheap
