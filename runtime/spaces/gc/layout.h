// Which words of an object are references.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_LAYOUT_H_
#define UNITHEAP_RUNTIME_SPACES_GC_LAYOUT_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace unitheap::gc {

// What a word holds, as the letter that stands for it in a layout.
enum class Word : char {
  kData = '-',
  kReference = 'r',
  kAnything = '?',  // Scanned conservatively.
  kKey = 'k',       // An ephemeron's. Its value is the next word.
  kValue = 'v',
};

// How a VM tells references from other values in the same word.
struct Tagging {
  bool operator==(const Tagging&) const = default;

  // Zero if the word is no reference.
  uintptr_t AddressIn(uintptr_t word) const {
    return (word & mask) == tag ? word & ~(mask | ignored) : 0;
  }

  uintptr_t mask = 0;
  uintptr_t tag = 0;
  uintptr_t ignored = 0;
};

// A head of fixed words, and then an element that repeats to the object's end.
class Layout {
 public:
  static constexpr size_t kMaxWords = size_t{1} << 17;
  static constexpr size_t kBitmapWords = 32;

  // Reads text such as "-rr" or "--[kv]".
  static absl::StatusOr<Layout> Parse(absl::string_view text);

  // Has no references.
  Layout() = default;

  bool empty() const { return head_.empty() && element_.empty(); }

  // Calls `visit(index, word)` for the words from `first` up to `end`, but may
  // leave out data.
  template <typename Visit>
  void ForEachWord(size_t first, size_t end, Visit visit) const {
    size_t index = first;
    for (; index < end && index < head_.size(); ++index) {
      visit(index, head_[index]);
    }
    if (index >= end || element_.empty()) return;
    size_t place = (index - head_.size()) % element_.size();
    for (; index < end; ++index) {
      visit(index, element_[place]);
      if (++place == element_.size()) place = 0;
    }
  }

  // These recognize the shapes that have a loop of their own in the marker.

  // A bit for each reference in an object of so many words.
  std::optional<uint32_t> AsBitmap(size_t words) const;
  // The same for a head that has only data and words to scan conservatively.
  std::optional<uint32_t> AsConservativeBitmap(size_t words) const;
  // The words of data before an array of `element`.
  std::optional<size_t> AsArrayOf(Word element) const;

 private:
  Layout(std::vector<Word> head, std::vector<Word> element);

  std::vector<Word> head_;
  std::vector<Word> element_;

  uint32_t bitmap_ = 0;
  // The bitmap describes objects of up to this many words.
  size_t bitmap_reach_ = SIZE_MAX;
  bool head_is_data_ = true;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_LAYOUT_H_
