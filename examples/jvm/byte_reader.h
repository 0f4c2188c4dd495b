#ifndef UNITHEAP_EXAMPLES_JVM_BYTE_READER_H_
#define UNITHEAP_EXAMPLES_JVM_BYTE_READER_H_

#include <cstddef>
#include <cstdint>

#include "absl/strings/string_view.h"

namespace jvm {

// Reads big-endian numbers. Past the end it yields zeros and remembers that it
// did, so that a caller need check only once.
class ByteReader {
 public:
  explicit ByteReader(absl::string_view bytes) : rest_(bytes) {}

  absl::string_view Take(size_t count) {
    overran_ |= count > rest_.size();
    const absl::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(taken.size());
    return taken;
  }

  template <typename T>
  T Read() {
    uint64_t value = 0;
    for (char byte : Take(sizeof(T))) {
      value = value << 8 | static_cast<uint8_t>(byte);
    }
    return static_cast<T>(value);
  }

  uint8_t U1() { return Read<uint8_t>(); }
  uint16_t U2() { return Read<uint16_t>(); }
  uint32_t U4() { return Read<uint32_t>(); }

  size_t remaining() const { return rest_.size(); }
  bool overran() const { return overran_; }

 private:
  absl::string_view rest_;
  bool overran_ = false;
};

}  // namespace jvm

#endif  // UNITHEAP_EXAMPLES_JVM_BYTE_READER_H_
