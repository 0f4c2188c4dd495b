// Reads the options of a heap, and of a space in it.

#ifndef UNITHEAP_VM_IFACE_OPTIONS_OPTIONS_H_
#define UNITHEAP_VM_IFACE_OPTIONS_OPTIONS_H_

#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "runtime/heap.h"
#include "vm_iface/options/keys.h"
#include "vm_iface/options/option_parser.h"
#include "vm_iface/options/settings.h"

namespace unitheap {

// What a heap was given, kept for the spaces that it will have and for the code
// that acts on the keys about stats.
class HeapSettings {
 public:
  HeapSettings() = default;
  explicit HeapSettings(std::vector<Setting> given);

  // The last value of one of the heap's own keys, or null.
  const char* Find(absl::string_view key) const;

  const std::vector<Setting>& given() const { return given_; }

  // Gives `parser` each setting that is written as `space`.KEY=VALUE.
  void ApplyTo(absl::string_view space, const OptionParser& parser,
               OnMistake on_mistake) const;

 private:
  std::vector<Setting> given_;
};

struct ParsedHeapOptions {
  HeapOptions heap;
  HeapSettings settings;
};

// `overrides` is the value of UNITHEAP_OPTIONS. Either may be null.
absl::StatusOr<ParsedHeapOptions> ParseHeapOptions(const char* text,
                                                   const char* overrides);

// For a program that must run whatever its UNITHEAP_OPTIONS are: one wrong
// setting does not undo the others.
ParsedHeapOptions ParseValidHeapOptions(const char* overrides,
                                        OnMistake on_mistake);

// Reads `text`, which may be null, and then what the heap was given for the
// space `name`. `out` is a SpaceOptions, and the options of the space's kind.
template <typename... Options>
absl::Status ParseSpaceOptions(const HeapSettings& heap, absl::string_view name,
                               const char* text, Options*... out) {
  OptionParser parser;
  (AddKeys(parser, out), ...);
  absl::Status status = parser.Parse(text);
  heap.ApplyTo(name, parser,
               [&](const absl::Status& mistake) { status.Update(mistake); });
  return status;
}

}  // namespace unitheap

#endif  // UNITHEAP_VM_IFACE_OPTIONS_OPTIONS_H_
