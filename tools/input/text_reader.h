// The one place where text input is decoded and cut into words.

#ifndef UNITHEAP_TOOLS_INPUT_TEXT_READER_H_
#define UNITHEAP_TOOLS_INPUT_TEXT_READER_H_

#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace unitheap {

// Reads a file line by line, in constant memory, however it was saved: UTF-8 or
// UTF-16, with or without a byte-order mark, and with LF, CRLF or CR line ends.
// It drops blank lines and `#` comments, and gives words in lower case.
//
//   while (reader.NextLine()) Use(reader.words());
//   return reader.status();
class TextReader {
 public:
  static constexpr size_t kMaxLineBytes = size_t{64} << 10;

  // The path "-" is standard input.
  static absl::StatusOr<TextReader> Open(const std::string& path);

  // `text` must outlive the reader. `name` stands for it in messages.
  static absl::StatusOr<TextReader> OpenText(absl::string_view name,
                                             absl::string_view text);

  // All of `bytes` as UTF-8, with LF line ends and no byte-order mark; nothing
  // if it is not text.
  static std::optional<std::string> Decode(absl::string_view bytes);

  // Moves to the next line that has words. False at the end and on failure.
  bool NextLine();

  // The words of the current line, valid until the next call of NextLine().
  std::span<const absl::string_view> words() const { return words_; }

  // Whether the input stops in the current line, with no line end.
  bool ends_in_mid_line() const { return ends_in_mid_line_; }

  // Why NextLine() returned false; OK at the end of the input.
  const absl::Status& status() const { return status_; }

  // "file:line" for the current line.
  std::string Position() const;

  // `error` with the position in front of its message.
  absl::Status Locate(const absl::Status& error) const;

 private:
  enum class Encoding { kUnknown, kUtf8, kUtf16Little, kUtf16Big };
  using File = std::unique_ptr<std::FILE, int (*)(std::FILE*)>;

  TextReader(absl::string_view name, File file);

  // These return a byte of UTF-8, or a character or unit of UTF-16, or EOF.
  int ReadCharacter();
  int ReadCodeUnit();
  int ReadFirstCodeUnit();

  // Reads line_, as UTF-8 and without its end.
  bool ReadLine(size_t most_bytes);
  void SplitLine();
  bool Fail(absl::string_view message);

  std::string name_;
  File file_;
  Encoding encoding_ = Encoding::kUnknown;
  bool after_carriage_return_ = false;
  bool ends_in_mid_line_ = false;
  uint64_t line_number_ = 0;
  std::string line_;
  std::vector<absl::string_view> words_;
  absl::Status status_;
};

// Parses an unsigned decimal or 0x-prefixed number. The error calls it `what`.
absl::StatusOr<uint64_t> ParseNumber(absl::string_view word,
                                     absl::string_view what);

// `word` in quotes, shortened and escaped so that a terminal can show it.
std::string Quoted(absl::string_view word);

}  // namespace unitheap

#endif  // UNITHEAP_TOOLS_INPUT_TEXT_READER_H_
