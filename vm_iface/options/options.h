// The options and the names of heaps and spaces. docs/options.md lists them.

#ifndef UNITHEAP_VM_IFACE_OPTIONS_OPTIONS_H_
#define UNITHEAP_VM_IFACE_OPTIONS_OPTIONS_H_

#include <map>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "runtime/heap.h"
#include "runtime/pages/space.h"
#include "vm_iface/options/option_parser.h"

namespace unitheap {

struct ParsedHeapOptions {
  HeapOptions heap;
  // The text of each key that was given, for those that other code reads.
  std::map<std::string, std::string> given;
};

// `overrides` is the value of UNITHEAP_OPTIONS. Either may be null.
absl::StatusOr<ParsedHeapOptions> ParseHeapOptions(const char* text,
                                                   const char* overrides);

// Declares the options that every kind of space has.
void AddSpaceOptions(OptionParser& parser, SpaceOptions* out);

inline constexpr char kNameRule[] =
    "1 to 128 bytes of UTF-8 with no control characters";
bool IsValidName(absl::string_view name);

}  // namespace unitheap

#endif  // UNITHEAP_VM_IFACE_OPTIONS_OPTIONS_H_
