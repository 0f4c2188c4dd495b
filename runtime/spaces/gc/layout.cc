#include "runtime/spaces/gc/layout.h"

#include <algorithm>
#include <utility>

#include "absl/status/status.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"

namespace unitheap::gc {
namespace {

bool IsData(Word word) { return word == Word::kData; }

absl::StatusOr<std::vector<Word>> ParseWords(absl::string_view letters) {
  std::vector<Word> words;
  for (size_t i = 0; i < letters.size(); ++i) {
    if (letters.substr(i, 2) == "kv") {
      words.insert(words.end(), {Word::kKey, Word::kValue});
      ++i;
    } else if (letters[i] == '-' || letters[i] == 'r' || letters[i] == '?') {
      words.push_back(static_cast<Word>(letters[i]));
    } else {
      return absl::InvalidArgumentError(absl::StrCat(
          "unexpected '", absl::CHexEscape(letters.substr(i, 1)),
          "' in a layout, which is made of -, r, ? and kv, and may end with "
          "some of those in [ ]"));
    }
  }
  return words;
}

}  // namespace

absl::StatusOr<Layout> Layout::Parse(absl::string_view text) {
  if (text.size() > kMaxWords) {
    return absl::InvalidArgumentError(
        absl::StrCat("a layout has at most ", kMaxWords, " characters"));
  }
  absl::string_view repeated;
  const size_t bracket = text.find('[');
  if (bracket != absl::string_view::npos && text.back() == ']') {
    repeated = text.substr(bracket + 1, text.size() - bracket - 2);
    text = text.substr(0, bracket);
  }
  absl::StatusOr<std::vector<Word>> head = ParseWords(text);
  if (!head.ok()) return head.status();
  absl::StatusOr<std::vector<Word>> element = ParseWords(repeated);
  if (!element.ok()) return element.status();
  return Layout(*std::move(head), *std::move(element));
}

Layout::Layout(std::vector<Word> head, std::vector<Word> element)
    : head_(std::move(head)), element_(std::move(element)) {
  if (std::all_of(element_.begin(), element_.end(), IsData)) {
    element_.clear();
    while (!head_.empty() && IsData(head_.back())) head_.pop_back();
  }
  head_is_data_ = std::all_of(head_.begin(), head_.end(), IsData);

  // Every word of the element comes once after the bitmap's end.
  const size_t words = head_.size() + kBitmapWords + element_.size();
  ForEachWord(0, words, [&](size_t index, Word word) {
    if (word == Word::kReference && index < kBitmapWords) {
      bitmap_ |= uint32_t{1} << index;
    } else if (!IsData(word)) {
      bitmap_reach_ = std::min(bitmap_reach_, index);
    }
  });
}

std::optional<uint32_t> Layout::AsBitmap(size_t words) const {
  if (words > bitmap_reach_) return std::nullopt;
  if (words >= kBitmapWords) return bitmap_;
  return bitmap_ & ((uint32_t{1} << words) - 1);
}

std::optional<uint32_t> Layout::AsConservativeBitmap(size_t words) const {
  if (!element_.empty() || head_.size() > kBitmapWords) return std::nullopt;
  uint32_t bitmap = 0;
  for (size_t index = 0; index < std::min(words, head_.size()); ++index) {
    if (IsData(head_[index])) continue;
    if (head_[index] != Word::kAnything) return std::nullopt;
    bitmap |= uint32_t{1} << index;
  }
  return bitmap;
}

std::optional<size_t> Layout::AsArrayOf(Word element) const {
  if (!head_is_data_ || element_.size() != 1 || element_[0] != element) {
    return std::nullopt;
  }
  return head_.size();
}

}  // namespace unitheap::gc
