// Option strings and names.

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "tests/vm_iface/options/first_grammar.h"
#include "vm_iface/options/characters.h"
#include "vm_iface/options/options.h"

namespace unitheap {
namespace {

void Require(bool condition) {
  if (!condition) std::abort();
}

void RequirePrintable(const absl::Status& status) {
  for (const char c : status.message()) {
    Require(absl::ascii_isprint(static_cast<unsigned char>(c)));
  }
}

// What was understood, written out again in another style, means the same.
void RequireSameInQuotes(const ParsedHeapOptions& parsed) {
  std::string text;
  for (const char* key : {"name", "limit", "reservation", "purge-delay"}) {
    const char* const value = parsed.settings.Find(key);
    if (value == nullptr) continue;
    if (absl::StrContains(value, '"')) return;
    absl::StrAppend(&text, key, " = \"", value, "\"; ");
  }
  if (text.size() > OptionParser::kMostBytes) return;
  const auto again = ParseHeapOptions(nullptr, text.c_str());
  Require(again.ok() && again->heap.name == parsed.heap.name &&
          again->heap.limit == parsed.heap.limit &&
          again->heap.reservation == parsed.heap.reservation &&
          again->heap.purge_delay == parsed.heap.purge_delay);
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  std::string text(data, data + size);
  Require(!IsValidName(text) || text.find_first_of("\n\x1b\xff") == text.npos);
  text = text.substr(0, text.find('\0'));
  Require(CompareWithFirstGrammar(text) != Comparison::kChangedMeaning);

  const auto parsed = ParseHeapOptions(text.c_str(), nullptr);
  RequirePrintable(parsed.status());
  if (!parsed.ok()) return 0;
  RequireSameInQuotes(*parsed);
  SpaceOptions space;
  malloc_heap::MallocOptions kind;
  RequirePrintable(
      ParseSpaceOptions(parsed->settings, "a", text.c_str(), &space, &kind));
  return 0;
}

}  // namespace unitheap
