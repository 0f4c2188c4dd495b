// Numbers, names and tables as a person reads them.

#ifndef UNITHEAP_TOOLS_WATCH_TEXT_H_
#define UNITHEAP_TOOLS_WATCH_TEXT_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace unitheap::watch {

// Quantities are doubles, so that no product of a snapshot's figures overflows.
std::string HumanBytes(double bytes);     // "38.2 MiB"
std::string HumanCount(double count);     // "950", "12.3k"
std::string HumanDuration(double nanos);  // "1.25 ms", "2h 05m"
std::string Percent(double ratio);        // "42%"
std::string UtcTime(uint64_t unix_nanos, const char* format);

// With a sign, unless there is no change.
std::string SignedBytes(double bytes);  // "+38.2 MiB"
std::string SignedCount(double count);  // "-12.3k"

// "1 block", "12.3k blocks".
std::string Counted(double count, const std::string& noun);

// `text` with an escape such as \x1b in place of each control character, each
// character that reorders a line, and each byte that is not UTF-8.
std::string Printable(const std::string& text);

// Printable `text` as the content of an HTML element or attribute.
std::string EscapeHtml(const std::string& text);

// Printable `text` as a JSON string, which cannot end a <script> element.
std::string JsonString(const std::string& text);

// The terminal columns that printable `text` takes.
size_t Width(const std::string& text);

// Printable `text`, cut with an ellipsis if it is wider than `columns`.
std::string Clip(const std::string& text, size_t columns);

using Lines = std::vector<std::string>;
using Row = std::vector<std::string>;

// Aligns the first `text_columns` to the left and the others to the right.
Lines Tabulate(const std::vector<Row>& rows, size_t text_columns);

// Appends a blank line and `paragraph`, indented, unless that is empty.
void AppendParagraph(const Lines& paragraph, Lines& lines);

}  // namespace unitheap::watch

#endif  // UNITHEAP_TOOLS_WATCH_TEXT_H_
