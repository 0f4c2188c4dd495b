#include "examples/tiny_vm/objects.h"

#include <cstring>
#include <new>
#include <utility>

namespace tiny_vm {
namespace {

constexpr size_t kGranuleBytes = 16;
constexpr size_t kLineBytes = 256;
constexpr size_t kLargeBytes = 8 << 10;
// For a whole nursery, and the ends of blocks that its objects do not fill.
constexpr size_t kReserveBytes = 5 << 20;

constexpr size_t RoundUp(size_t bytes, size_t step) {
  return (bytes + step - 1) / step * step;
}

constexpr size_t BytesFor(uint32_t ref_count) {
  return RoundUp(sizeof(Object) + ref_count * sizeof(Ref), kGranuleBytes);
}

std::byte* Take(std::span<std::byte>& hole, size_t bytes) {
  return std::exchange(hole, hole.subspan(bytes)).data();
}

std::byte* Keep(uh::Expected<uh::PageBlock> block) {
  return static_cast<std::byte*>(block->Detach());
}

}  // namespace

Objects::Objects(Cage& cage)
    : cage_(cage),
      nursery_(cage.NewSpace("nursery", "bump=yes,extent=4M")),
      old_(cage.NewSpace("old")),
      large_(cage.NewSpace("large")),
      marks_(Checked(cage.heap().CreateSideTable(kGranuleBytes, 1))),
      lines_(Checked(cage.heap().CreateSideTable(kLineBytes, 8))) {
  Check(cage.heap().SetReserve(kReserveBytes));
}

Ref Objects::New(uint32_t ref_count, int64_t number) {
  const size_t bytes = BytesFor(ref_count);
  const auto allocate = [&] {
    return bytes < kLargeBytes ? AllocateYoung(bytes) : AllocateLarge(bytes);
  };
  std::byte* memory = allocate();
  if (memory == nullptr) {
    Collect();
    memory = allocate();
  }
  if (memory == nullptr) Check(uh_last_status());
  return Cage::RefTo(new (memory) Object{ref_count, Ref::kNull, number});
}

std::byte* Objects::AllocateYoung(size_t bytes) {
  if (young_.size() < bytes) {
    std::byte* const block =
        Keep(nursery_.Acquire(PagesIn(kBlockBytes), 0, UH_ZEROED));
    if (block == nullptr) return nullptr;
    young_ = {block, kBlockBytes};
  }
  return Take(young_, bytes);
}

std::byte* Objects::AllocateLarge(size_t bytes) {
  const size_t whole = RoundUp(bytes, uh_os_page_bytes());
  return Keep(large_.Acquire(PagesIn(whole), 0, UH_ZEROED));
}

// A collection cannot stop half way, so it alone may use the reserve.
std::byte* Objects::AllocateOld(size_t bytes) {
  while (!holes_.empty() && holes_.back().size() < bytes) holes_.pop_back();
  if (holes_.empty()) {
    uh::PageBlock block = Checked(
        old_.Acquire(PagesIn(kBlockBytes), kBlockBytes, UH_FROM_RESERVE));
    holes_.emplace_back(static_cast<std::byte*>(block.Detach()), kBlockBytes);
  }
  return Take(holes_.back(), bytes);
}

void Objects::Trace(Ref& ref) {
  if (ref == Ref::kNull) return;
  Object& object = (*this)[ref];
  const size_t bytes = BytesFor(object.ref_count);
  if (cage_.heap().SpaceOf(&object) == nursery_.get()) {
    if (object.copy == Ref::kNull) {
      object.copy =
          Cage::RefTo(std::memcpy(AllocateOld(bytes), &object, bytes));
    }
    ref = object.copy;
  }
  const std::byte* const first = cage_.AddressOf(ref);
  if (marks_.Get(first) != 0) return;
  marks_.Set(first, 1);
  unscanned_.push_back(ref);
  if (bytes >= kLargeBytes) return;
  for (size_t at = 0; at < bytes; at += kLineBytes) lines_.Set(first + at, 1);
  lines_.Set(first + bytes - 1, 1);
}

void Objects::Collect() {
  ++collections_;
  for (Ref& root : roots_) Trace(root);
  while (!unscanned_.empty()) {
    Object& object = (*this)[unscanned_.back()];
    unscanned_.pop_back();
    for (Ref& ref : object.refs()) Trace(ref);
  }

  Check(nursery_.Reset());
  young_ = {};
  holes_.clear();
  Check(old_.ForEachBlock([&](uh::Extent block) { SweepOldBlock(block); }));
  Check(large_.ForEachBlock([&](uh::Extent block) {
    if (marks_.Get(block.first) == 0) large_.Release(block.first);
  }));
  const uh::Extent all = cage_.heap().extent();
  Check(marks_.Clear(all.first, all.bytes));
  Check(lines_.Clear(all.first, all.bytes));
}

void Objects::SweepOldBlock(uh::Extent block) {
  auto* const first = static_cast<std::byte*>(block.first);
  std::byte* const end = first + block.bytes;
  for (std::byte* line = first; line < end; line += kLineBytes) {
    std::byte* const hole = line;
    while (line < end && lines_.Get(line) == 0) line += kLineBytes;
    if (hole == first && line == end) {
      old_.Release(first);
    } else if (line != hole) {
      holes_.emplace_back(hole, line);
    }
    if (line == end) break;
  }
}

}  // namespace tiny_vm
