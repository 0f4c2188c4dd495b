// Any text is a script that is run or refused. What it leaves must verify, and
// its transcript must be a script that gives the same transcript.

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <sstream>
#include <string>

#include "absl/strings/match.h"
#include "tools/input/text_reader.h"
#include "tools/script/script.h"

namespace unitheap {
namespace {

void Check(bool holds) {
  if (!holds) std::abort();
}

// A large table or span is legal, but takes more memory than a fuzzer has.
bool MakesALargeStructure(absl::string_view text) {
  TextReader reader = *TextReader::OpenText("input", text);
  while (reader.NextLine()) {
    const absl::string_view name = reader.words().front();
    if (name != "table" && name != "land" && name != "grow") continue;
    for (absl::string_view word : reader.words()) {
      word = word.substr(0, word.find("=>"));
      word.remove_prefix(word.rfind('=') + 1);
      if (ParseNumber(word, "").value_or(0) > (1 << 16)) return true;
    }
  }
  return false;
}

struct Run {
  explicit Run(absl::string_view text) {
    TextReader reader = *TextReader::OpenText("input", text);
    std::ostringstream ignored;
    differences = RunScript(reader, transcript, ignored);
  }

  std::ostringstream transcript;
  absl::StatusOr<size_t> differences;
};

void Fuzz(absl::string_view text) {
  if (MakesALargeStructure(text)) return;
  const Run first(text);
  Check(!absl::IsInternal(first.differences.status()));

  const std::string transcript = first.transcript.str();
  if (!absl::StrContains(transcript, "=> ok")) return;
  const Run second(transcript + "verify");
  Check(second.differences.value_or(1) == 0);
  Check(second.transcript.str() == transcript + "verify => ok\n");
}

}  // namespace
}  // namespace unitheap

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  unitheap::Fuzz({reinterpret_cast<const char*>(data), size});
  return 0;
}
