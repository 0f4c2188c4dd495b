#include "tools/input/text_reader.h"

#include <algorithm>
#include <cerrno>
#include <charconv>
#include <cstring>
#include <system_error>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "absl/strings/substitute.h"

namespace unitheap {
namespace {

constexpr int kByteOrderMark = 0xfeff;

// `character` is outside ASCII.
void AppendAsUtf8(int character, std::string& text) {
  const int trailing = character < 0x800 ? 1 : character < 0x10000 ? 2 : 3;
  text += static_cast<char>(0xff80 >> trailing | character >> (6 * trailing));
  for (int i = trailing - 1; i >= 0; --i) {
    text += static_cast<char>(0x80 | (character >> (6 * i) & 0x3f));
  }
}

absl::Status CannotOpen(absl::string_view name) {
  return absl::NotFoundError(
      absl::StrCat(absl::Utf8SafeCHexEscape(name), ": ", std::strerror(errno)));
}

}  // namespace

absl::StatusOr<TextReader> TextReader::Open(const std::string& path) {
  if (path == "-") {
    return TextReader("<stdin>", File(stdin, [](std::FILE*) { return 0; }));
  }
  File file(std::fopen(path.c_str(), "rb"), std::fclose);
  if (file == nullptr) return CannotOpen(path);
  return TextReader(path, std::move(file));
}

absl::StatusOr<TextReader> TextReader::OpenText(absl::string_view name,
                                                absl::string_view text) {
  File file(fmemopen(const_cast<char*>(text.data()), text.size(), "rb"),
            std::fclose);
  if (file == nullptr) return CannotOpen(name);
  return TextReader(name, std::move(file));
}

std::optional<std::string> TextReader::Decode(absl::string_view bytes) {
  absl::StatusOr<TextReader> reader = OpenText("", bytes);
  if (!reader.ok()) return std::nullopt;
  std::string text;
  while (reader->ReadLine(SIZE_MAX)) {
    absl::StrAppend(&text, reader->line_, "\n");
  }
  if (!reader->status().ok()) return std::nullopt;
  return std::string(absl::StripPrefix(text, "\xef\xbb\xbf"));
}

TextReader::TextReader(absl::string_view name, File file)
    : name_(absl::Utf8SafeCHexEscape(name)), file_(std::move(file)) {}

bool TextReader::NextLine() {
  while (ReadLine(kMaxLineBytes)) {
    SplitLine();
    if (!words_.empty()) return true;
  }
  return false;
}

std::string TextReader::Position() const {
  return absl::StrCat(name_, ":", std::max<uint64_t>(line_number_, 1));
}

absl::Status TextReader::Locate(const absl::Status& error) const {
  return {error.code(), absl::StrCat(Position(), ": ", error.message())};
}

int TextReader::ReadCharacter() {
  const int unit = ReadCodeUnit();
  if (unit < 0xd800 || unit > 0xdbff) return unit;
  const int low = ReadCodeUnit();
  // Half a surrogate pair is no character, and is dropped.
  if (low < 0xdc00 || low > 0xdfff) return low;
  return 0x10000 + ((unit & 0x3ff) << 10 | (low & 0x3ff));
}

int TextReader::ReadCodeUnit() {
  if (encoding_ == Encoding::kUnknown) return ReadFirstCodeUnit();
  const int first = getc_unlocked(file_.get());
  if (encoding_ == Encoding::kUtf8 || first == EOF) return first;
  const int second = getc_unlocked(file_.get());
  if (second == EOF) {
    Fail("the file ends in the middle of a UTF-16 character");
    return EOF;
  }
  return encoding_ == Encoding::kUtf16Little ? second << 8 | first
                                             : first << 8 | second;
}

// UTF-16 shows itself by a byte-order mark, or by the zero half of a first
// character that is ASCII.
int TextReader::ReadFirstCodeUnit() {
  encoding_ = Encoding::kUtf8;
  const int first = getc_unlocked(file_.get());
  if (first == EOF) return EOF;
  const int second = getc_unlocked(file_.get());
  if (second == EOF) return first;

  if (const int unit = second << 8 | first;
      unit == kByteOrderMark || second == 0) {
    encoding_ = Encoding::kUtf16Little;
    return unit;
  }
  if (const int unit = first << 8 | second;
      unit == kByteOrderMark || first == 0) {
    encoding_ = Encoding::kUtf16Big;
    return unit;
  }
  std::ungetc(second, file_.get());
  return first;
}

bool TextReader::ReadLine(size_t most_bytes) {
  if (!status_.ok()) return false;
  line_.clear();
  ++line_number_;
  for (int unit = ReadCharacter(); unit != EOF; unit = ReadCharacter()) {
    const bool ends_crlf = after_carriage_return_ && unit == '\n';
    after_carriage_return_ = unit == '\r';
    if (ends_crlf) continue;
    if (unit == '\n' || unit == '\r') return true;
    if (unit == 0) return Fail("this is not UTF-8 or UTF-16 text");

    if (unit < 0x80 || encoding_ == Encoding::kUtf8) {
      line_ += static_cast<char>(unit);
    } else {
      AppendAsUtf8(unit, line_);
    }
    if (line_.size() > most_bytes) {
      return Fail(
          absl::StrCat("the line is longer than ", most_bytes, " bytes"));
    }
  }
  if (std::ferror(file_.get())) return Fail(std::strerror(errno));
  ends_in_mid_line_ = true;
  if (line_.empty() && line_number_ > 1) --line_number_;  // There is none.
  return status_.ok() && !line_.empty();
}

void TextReader::SplitLine() {
  absl::AsciiStrToLower(&line_);
  // Byte-order marks, no-break spaces and DOS's end-of-file mark are invisible
  // in an editor, so they count as spaces.
  if (line_.find_first_of("\xef\xc2\x1a") != std::string::npos) {
    absl::StrReplaceAll(
        {{"\xef\xbb\xbf", " "}, {"\xc2\xa0", " "}, {"\x1a", " "}}, &line_);
  }
  const auto code = absl::string_view(line_).substr(0, line_.find('#'));
  words_.clear();
  for (absl::string_view word :
       absl::StrSplit(code, absl::ByAnyChar(" \t\f\v"), absl::SkipEmpty())) {
    words_.push_back(word);
  }
}

bool TextReader::Fail(absl::string_view message) {
  status_ = Locate(absl::InvalidArgumentError(message));
  return false;
}

absl::StatusOr<uint64_t> ParseNumber(absl::string_view word,
                                     absl::string_view what) {
  absl::string_view digits = word;
  const int base = absl::ConsumePrefix(&digits, "0x") ? 16 : 10;
  uint64_t value = 0;
  const auto [end, error] =
      std::from_chars(digits.begin(), digits.end(), value, base);
  if (error == std::errc() && end == digits.end()) return value;
  return absl::InvalidArgumentError(
      absl::Substitute("$0 must be a whole number from 0 to 2^64 - 1, not $1",
                       what, Quoted(word)));
}

std::string Quoted(absl::string_view word) {
  constexpr size_t kMaxShown = 40;
  return absl::StrCat("'", absl::CHexEscape(word.substr(0, kMaxShown)),
                      word.size() > kMaxShown ? "...'" : "'");
}

}  // namespace unitheap
