#include "tools/watch/text.h"

#include <algorithm>
#include <clocale>
#include <cmath>
#include <cwchar>
#include <initializer_list>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "absl/time/time.h"
#include "vm_iface/options/characters.h"

namespace unitheap::watch {
namespace {

// Three significant digits of `value`, in the largest unit that it fills.
std::string Scaled(double value, double step,
                   std::initializer_list<const char*> units) {
  const auto* unit = units.begin();
  while (value >= step - 0.5 && unit + 1 != units.end()) {
    value /= step;
    ++unit;
  }
  if (value >= 1e4) return absl::StrFormat("%.1e%s", value, *unit);
  const bool is_whole = unit == units.begin() && value == std::floor(value);
  const int decimals = is_whole || value >= 99.95 ? 0 : value >= 9.995 ? 1 : 2;
  return absl::StrFormat("%.*f%s", decimals, value, *unit);
}

const char* SignOf(double value) {
  return value > 0 ? "+" : value < 0 ? "-" : "";
}

struct Character {
  size_t bytes;
  int columns;  // Negative if it must not reach a terminal.
};

// A name may hold these, as right-to-left writing needs them, but they would
// move the neighbouring columns of a table.
bool IsDirectionMark(char32_t c) {
  return c == 0x061c || c == 0x200e || c == 0x200f;
}

// Whatever the user's locale. Where the system lacks C.UTF-8, everything
// outside ASCII gets escaped.
int ColumnsOf(char32_t c) {
  if (IsControl(c) || IsDirectionMark(c)) return -1;
  if (c < 0x80) return 1;
  static const locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  const locale_t previous = uselocale(utf8);
  const int columns = wcwidth(static_cast<wchar_t>(c));
  uselocale(previous);
  return columns;
}

Character CharacterAt(const std::string& text, size_t offset) {
  absl::string_view rest = absl::string_view(text).substr(offset);
  const std::optional<char32_t> c = ConsumeCharacter(rest);
  return {text.size() - offset - rest.size(), c ? ColumnsOf(*c) : -1};
}

size_t Columns(Character c) {
  return static_cast<size_t>(std::max(c.columns, 0));
}

}  // namespace

std::string HumanBytes(double bytes) {
  return Scaled(std::round(bytes), 1024,
                {" B", " KiB", " MiB", " GiB", " TiB", " PiB", " EiB"});
}

std::string HumanCount(double count) {
  return Scaled(count, 1000, {"", "k", "M", "G", "T", "P", "E"});
}

std::string HumanDuration(double nanos) {
  const double seconds = std::floor(nanos / 1e9);
  if (seconds < 60) {
    return Scaled(std::round(nanos), 1000, {" ns", " us", " ms", " s"});
  }
  const double minutes = std::floor(seconds / 60);
  const double hours = std::floor(minutes / 60);
  if (hours < 1) {
    return absl::StrFormat("%.0fm %02.0fs", minutes, std::fmod(seconds, 60));
  }
  if (hours < 24) {
    return absl::StrFormat("%.0fh %02.0fm", hours, std::fmod(minutes, 60));
  }
  return absl::StrFormat("%.0fd %02.0fh", std::floor(hours / 24),
                         std::fmod(hours, 24));
}

std::string Percent(double ratio) {
  if (ratio > 0 && ratio < 0.005) return "<1%";
  return HumanCount(std::round(100 * ratio)) + "%";
}

std::string UtcTime(uint64_t unix_nanos, const char* format) {
  const auto seconds = static_cast<int64_t>(unix_nanos / 1'000'000'000);
  return absl::FormatTime(format, absl::FromUnixSeconds(seconds),
                          absl::UTCTimeZone());
}

std::string SignedBytes(double bytes) {
  return SignOf(bytes) + HumanBytes(std::abs(bytes));
}

std::string SignedCount(double count) {
  return SignOf(count) + HumanCount(std::abs(count));
}

std::string Counted(double count, const std::string& noun) {
  return absl::StrCat(HumanCount(count), " ", noun, count == 1 ? "" : "s");
}

std::string Printable(const std::string& text) {
  std::string result;
  for (size_t offset = 0; offset < text.size();) {
    const Character c = CharacterAt(text, offset);
    for (const size_t end = offset + c.bytes; offset < end; ++offset) {
      if (c.columns >= 0) {
        result += text[offset];
      } else {
        absl::StrAppendFormat(&result, "\\x%02x",
                              static_cast<unsigned char>(text[offset]));
      }
    }
  }
  return result;
}

std::string EscapeHtml(const std::string& text) {
  return absl::StrReplaceAll(
      text, {{"&", "&amp;"}, {"<", "&lt;"}, {">", "&gt;"}, {"\"", "&quot;"}});
}

std::string JsonString(const std::string& text) {
  const std::string escaped = absl::StrReplaceAll(
      text, {{"\\", "\\\\"}, {"\"", "\\\""}, {"<", "\\u003c"}});
  return absl::StrCat("\"", escaped, "\"");
}

size_t Width(const std::string& text) {
  size_t width = 0;
  for (size_t offset = 0; offset < text.size();) {
    const Character c = CharacterAt(text, offset);
    width += Columns(c);
    offset += c.bytes;
  }
  return width;
}

std::string Clip(const std::string& text, size_t columns) {
  if (Width(text) <= columns) return text;
  size_t offset = 0;
  for (size_t width = 0;;) {
    const Character c = CharacterAt(text, offset);
    width += Columns(c);
    if (width >= columns) return text.substr(0, offset) + "…";
    offset += c.bytes;
  }
}

Lines Tabulate(const std::vector<Row>& rows, size_t text_columns) {
  std::vector<size_t> widths;
  for (const Row& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (size_t i = 0; i < row.size(); ++i) {
      widths[i] = std::max(widths[i], Width(row[i]));
    }
  }
  Lines lines;
  for (const Row& row : rows) {
    std::string& line = lines.emplace_back();
    for (size_t i = 0; i < row.size(); ++i) {
      const std::string padding(widths[i] - Width(row[i]), ' ');
      line += i == 0 ? "" : "  ";
      line += i < text_columns ? row[i] + padding : padding + row[i];
    }
    absl::StripTrailingAsciiWhitespace(&line);
  }
  return lines;
}

void AppendParagraph(const Lines& paragraph, Lines& lines) {
  if (paragraph.empty()) return;
  lines.emplace_back();
  for (const std::string& line : paragraph) lines.push_back("  " + line);
}

}  // namespace unitheap::watch
