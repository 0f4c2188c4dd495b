#include "runtime/pages/shortage.h"

#include <algorithm>
#include <cstddef>

#include "absl/strings/str_format.h"

namespace unitheap {
namespace {

size_t Kib(Pages pages) { return BytesIn(pages).value() >> 10; }

// Writes at the start of `text`, and leaves the rest in it.
template <typename... Figures>
void Add(std::span<char>& text, const absl::FormatSpec<Figures...>& format,
         const Figures&... figures) {
  const int length =
      absl::SNPrintF(text.data(), text.size(), format, figures...);
  text = text.subspan(std::min(static_cast<size_t>(length), text.size() - 1));
}

}  // namespace

void Shortage::Describe(std::span<char> text) const {
  Add(text, "out of memory");
  if (bound == Bound::kUnknown) return;
  Add(text, ": %d KiB more ", Kib(wanted));
  switch (bound) {
    case Bound::kHeapLimit:
    case Bound::kSpaceLimit:
      Add(text,
          "would pass the %s's limit of %d KiB, of which %d KiB are in use",
          bound == Bound::kHeapLimit ? "heap" : "space", Kib(size), Kib(taken));
      if (reserve != Pages(0))
        Add(text, " and %d KiB in reserve", Kib(reserve));
      return;
    case Bound::kReservation:
    case Bound::kExtent:
      return Add(
          text, "find no room in the %s of %d KiB, of which %d KiB are taken",
          bound == Bound::kExtent ? "space's extent" : "heap's reservation",
          Kib(size), Kib(taken));
    case Bound::kMappings:
      return Add(text, "would need more mappings than vm.max_map_count allows");
    default:
      return Add(text,
                 "were refused by the OS; see `ulimit -v`, `ulimit -d` and "
                 "vm.overcommit_memory");
  }
}

}  // namespace unitheap
