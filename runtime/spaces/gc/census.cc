#include "runtime/spaces/gc/census.h"

#include <array>
#include <charconv>

namespace unitheap::gc {
namespace {

using NameBuffer = std::array<char, Census::kMostNameBytes>;

// Such as "leaf, 48 bytes". The name of a kind is short enough.
std::string_view NameBySize(const Kind& kind, size_t bytes,
                            NameBuffer& buffer) {
  char* end = buffer.data();
  const auto add = [&](std::string_view text) { end += text.copy(end, 128); };
  add(kind.name);
  add(", ");
  end = std::to_chars(end, end + 20, bytes).ptr;
  add(" bytes");
  return {buffer.data(), end};
}

}  // namespace

void Census::NameRoots(std::string_view name) {
  const std::optional<uint32_t> id =
      root_names_.Intern(name.substr(0, kMostNameBytes));
  is_whole_ &= id.has_value();
  root_name_ = id.value_or(0);
}

bool Census::Reach(const std::byte* object) {
  uint32_t holder = holder_;
  if (holder == kNone) {
    holder = kRoot | static_cast<uint32_t>(roots_.size());
    is_whole_ = is_whole_ && roots_.Push({root_name_, slot_});
  }
  return is_whole_ = is_whole_ && nodes_.Push({{object}, holder, kNone});
}

const std::byte* Census::Next(const BlockTable& table, const BlockStore& store,
                              TypeNamer namer) {
  if (counted_ == nodes_.size()) {
    holder_ = kNone;
    return nullptr;
  }
  holder_ = static_cast<uint32_t>(counted_++);
  Node& node = nodes_[holder_];
  const std::byte* const object = node.object;
  node.bytes = table.BlockOf(object).cell_bytes;

  const char* const name = namer.function != nullptr
                               ? namer.function(object, namer.context)
                               : nullptr;
  NameBuffer buffer;
  const std::optional<uint32_t> type = TypeNamed(
      name != nullptr ? std::string_view(name).substr(0, kMostNameBytes)
                      : NameBySize(store.kind(table.RecordOf(object).kind),
                                   node.bytes, buffer));
  is_whole_ &= type.has_value();
  if (type.has_value()) {
    node.type = *type;
    ++tallies_[*type].objects;
    tallies_[*type].bytes += Bytes(node.bytes);
  }
  return object;
}

std::optional<uint32_t> Census::TypeNamed(std::string_view name) {
  if (const std::optional<uint32_t> known = type_names_.Find(name))
    return known;
  if (!tallies_.Reserve(type_names_.size() + 1)) return std::nullopt;
  const std::optional<uint32_t> type = type_names_.Intern(
      type_names_.size() < kMostTypes ? name : "(other types)");
  return type == tallies_.size() && !tallies_.Push({}) ? std::nullopt : type;
}

}  // namespace unitheap::gc
