#include "runtime/profile/recorder.h"

#include <charconv>

namespace unitheap::profile {

Recorder::Id Recorder::Allocate(Bytes bytes) {
  const Id id = free_ids_.empty() ? ids_++ : free_ids_.Pop();
  Write('a', id, bytes);
  return id;
}

void Recorder::Free(Id id) {
  Write('f', id, std::nullopt);
  // Without memory, the id is just not used again.
  [[maybe_unused]] const bool kept = free_ids_.Push(id);
}

void Recorder::StopBuffering() {
  buffers_ = false;
  Flush();
}

void Recorder::Write(char operation, Id id, std::optional<Bytes> bytes) {
  constexpr size_t kMostDigits = 20;
  constexpr size_t kLongestLine = 2 * kMostDigits + 4;
  char* end = buffer_.data() + buffered_;
  const auto add = [&](uint64_t number) {
    *end++ = ' ';
    end = std::to_chars(end, end + kMostDigits, number).ptr;
  };
  *end++ = operation;
  add(id);
  if (bytes.has_value()) add(bytes->value());
  *end++ = '\n';
  buffered_ = static_cast<size_t>(end - buffer_.data());
  if (!buffers_ || buffered_ + kLongestLine > buffer_.size()) Flush();
}

void Recorder::Flush() {
  const size_t size = std::exchange(buffered_, 0);
  if (getpid() == creator_) file_.Add({buffer_.data(), size});
}

}  // namespace unitheap::profile
