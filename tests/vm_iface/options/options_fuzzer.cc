// Option strings and names.

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "vm_iface/options/options.h"

namespace unitheap {

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string text(data, data + size);
  if (IsValidName(text) && text.find_first_of("\n\x1b\xff") != text.npos) {
    std::abort();
  }
  const auto parsed = ParseHeapOptions(text.c_str(), nullptr);
  if (!parsed.ok()) {
    for (const char c : parsed.status().message()) {
      if (!absl::ascii_isprint(static_cast<unsigned char>(c))) std::abort();
    }
    return 0;
  }
  // What was understood, written out again as overrides, means the same.
  const auto again = ParseHeapOptions(
      nullptr,
      absl::StrJoin(parsed->given, ",", absl::PairFormatter("=")).c_str());
  if (!again.ok() || again->heap.limit != parsed->heap.limit ||
      again->heap.reservation != parsed->heap.reservation ||
      again->heap.purge_delay != parsed->heap.purge_delay) {
    std::abort();
  }
  return 0;
}

}  // namespace unitheap
