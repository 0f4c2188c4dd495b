#include "tools/input/text_reader.h"

#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "gmock/gmock.h"
#include "gtest/gtest.h"

namespace unitheap {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::StartsWith;
using namespace std::string_literals;

// Each line as "position words", then any error.
std::vector<std::string> Lines(const std::string& text) {
  TextReader reader = *TextReader::OpenText("f", text);
  std::vector<std::string> lines;
  while (reader.NextLine()) {
    lines.push_back(absl::StrCat(reader.Position(), " ",
                                 absl::StrJoin(reader.words(), ",")));
  }
  if (!reader.status().ok()) lines.emplace_back(reader.status().message());
  return lines;
}

std::string Utf16(const std::u16string& text, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : text) {
    bytes += static_cast<char>(big_endian ? unit >> 8 : unit);
    bytes += static_cast<char>(big_endian ? unit : unit >> 8);
  }
  return bytes;
}

TEST(TextReader, GivesTheSameWordsHoweverTheFileWasSaved) {
  for (const std::string& text : {
           "a 1\n\nf 1\n"s,
           "a 1\n\nf 1"s,
           "a 1\r\n\r\nf 1\r\n\x1a"s,
           "a 1\r\rf 1\r"s,
           " A\t 1 \n \t\nF\xc2\xa0"
           "1\n"s,
           "a 1# caf\xe9\n# f 2\nf 1 # x\n"s,
           "\xef\xbb\xbf"
           "a 1\n\nf 1\n"s,
           Utf16(u"\ufeffa 1\r\n# \u0a0d \U0001f600\r\nf\u00a01", false),
           Utf16(u"\ufeffa 1\r\n# \u0a0d \U0001f600\r\nf\u00a01", true),
           Utf16(u"a 1\n\nf 1\n", false),
           Utf16(u"a 1\n\nf 1\n", true),
       }) {
    EXPECT_THAT(Lines(text), ElementsAre("f:1 a,1", "f:3 f,1")) << Quoted(text);
  }
  EXPECT_THAT(Lines(""), IsEmpty());
  EXPECT_THAT(Lines("x"), ElementsAre("f:1 x"));
}

TEST(TextReader, DecodesAWholeText) {
  for (const bool big_endian : {false, true}) {
    EXPECT_EQ(
        TextReader::Decode(Utf16(u"\ufeffA # é堆🧱\r\nb", big_endian)),
        "A # é堆🧱\nb\n");
  }
  EXPECT_EQ(TextReader::Decode("ab\0c"s), std::nullopt);
}

TEST(TextReader, RefusesWhatIsNotText) {
  EXPECT_THAT(Lines("ab\nc\0d"s),
              ElementsAre("f:1 ab", StartsWith("f:2: this is not")));
  EXPECT_THAT(Lines(Utf16(u"\ufeffab", false) + "c"),
              ElementsAre(HasSubstr("middle of a UTF-16")));
}

TEST(TextReader, LimitsTheLengthOfALine) {
  const std::string longest(TextReader::kMaxLineBytes, 'x');
  EXPECT_THAT(Lines(longest), ElementsAre("f:1 " + longest));
  EXPECT_THAT(Lines(longest + "x"),
              ElementsAre("f:1: the line is longer than 65536 bytes"));
}

TEST(TextReader, QuotesWordsSafely) {
  EXPECT_EQ(Quoted("\x1b[2J"), "'\\x1b[2J'");
  EXPECT_EQ(Quoted(std::string(99, 'x')), "'" + std::string(40, 'x') + "...'");
}

}  // namespace
}  // namespace unitheap
