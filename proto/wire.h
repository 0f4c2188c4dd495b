// Writes protobuf's wire format, so that a VM need not load protobuf to give
// its stats.

#ifndef UNITHEAP_PROTO_WIRE_H_
#define UNITHEAP_PROTO_WIRE_H_

#include <bit>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <utility>

namespace unitheap::wire {

// field_numbers.sed makes one for each field of a schema.
struct Field {
  uint32_t number;
  // Whether zero and the empty string are written too.
  bool keeps_default = false;
};

class Message {
 public:
  // For unsigned integers, bools and enumerators.
  Message& Add(Field field, uint64_t value) {
    if (value == 0 && !field.keeps_default) return *this;
    AddTag(field, Layout::kVarint);
    AddVarint(value);
    return *this;
  }

  Message& AddDouble(Field field, double value) {
    const auto bits = std::bit_cast<uint64_t>(value);
    if (bits == 0 && !field.keeps_default) return *this;
    AddTag(field, Layout::kEightBytes);
    for (int shift = 0; shift < 64; shift += 8) {
      bytes_ += static_cast<char>(bits >> shift);
    }
    return *this;
  }

  // For bytes, and for a string, which must be UTF-8.
  Message& Add(Field field, std::string_view value) {
    if (value.empty() && !field.keeps_default) return *this;
    AddTag(field, Layout::kLengthFirst);
    AddVarint(value.size());
    bytes_ += value;
    return *this;
  }

  Message& Add(Field field, const Message& value) {
    return Add({field.number, /*keeps_default=*/true}, value.bytes_);
  }

  // For all of a repeated field.
  Message& Add(Field field, std::span<const uint32_t> values) {
    Message packed;
    for (const uint32_t value : values) packed.AddVarint(value);
    return values.empty() ? *this : Add(field, packed);
  }

  std::string Take() { return std::move(bytes_); }

 private:
  enum class Layout : uint8_t { kVarint, kEightBytes, kLengthFirst };

  void AddTag(Field field, Layout layout) {
    AddVarint(field.number << 3 | static_cast<uint32_t>(layout));
  }
  void AddVarint(uint64_t value) {
    for (; value >= 0x80; value >>= 7) {
      bytes_ += static_cast<char>(value | 0x80);
    }
    bytes_ += static_cast<char>(value);
  }

  std::string bytes_;
};

}  // namespace unitheap::wire

#endif  // UNITHEAP_PROTO_WIRE_H_
