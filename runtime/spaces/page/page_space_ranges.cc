// A page space's calls on parts of its blocks: the checks of what the VM gave.

#include <cstdint>

#include "runtime/spaces/page/page_space.h"

namespace unitheap {
namespace {

Outcome InNoBlock() {
  return {Error::kOutOfRange, "the address is in no block of this space"};
}

constexpr const char* kCrossesBlocks = "the range runs past its block's end";

}  // namespace

template <typename Change>
Outcome PageSpace::ChangeRange(void* first, Pages size, bool retry,
                               Change change) {
  if (size == Pages(0)) return {Error::kZeroSize};
  const Result<PageRange> block = pages().Find(first);
  if (!block.ok()) return InNoBlock();
  if (reinterpret_cast<uintptr_t>(first) % BytesIn(os_page_).value() != 0 ||
      size.value() % os_page_.value() != 0) {
    return {Error::kMisaligned,
            "a range must start and end on a multiple of uh_os_page_bytes()"};
  }
  const PageRange range{addresses_.PageOf(first), size};
  if (size > block->end() - range.first) {
    return {Error::kTooLarge, kCrossesBlocks};
  }
  Unbias(addresses_.AddressOf(block->first));
  if (!retry) return change(range);
  Outcome outcome;
  static_cast<void>(WithRetries(BytesIn(size), [&] {
    outcome = change(range);
    return outcome.error;
  }));
  WatchForPeak();
  return outcome;
}

Outcome PageSpace::Commit(void* first, Pages size) {
  return ChangeRange(first, size, /*retry=*/true,
                     [&](PageRange range) { return mappings_.Commit(range); });
}

Outcome PageSpace::Decommit(void* first, Pages size) {
  return ChangeRange(first, size, /*retry=*/false, [&](PageRange range) {
    return mappings_.Decommit(range);
  });
}

Outcome PageSpace::Discard(void* first, Pages size) {
  return ChangeRange(first, size, /*retry=*/false,
                     [&](PageRange range) { return mappings_.Discard(range); });
}

Outcome PageSpace::Protect(void* first, Pages size, Access access) {
  return ChangeRange(first, size, /*retry=*/false, [&](PageRange range) {
    return mappings_.Protect(range, access);
  });
}

Outcome PageSpace::MapFile(void* first, Pages size, Access access,
                           FilePart file) {
  if (file.offset % BytesIn(os_page_).value() != 0) {
    return {Error::kMisaligned,
            "the offset must be a multiple of uh_os_page_bytes()"};
  }
  return ChangeRange(first, size, /*retry=*/true, [&](PageRange range) {
    return mappings_.MapFile(range, access, file);
  });
}

Outcome PageSpace::Split(void* first, Pages size) {
  Unbias(first);
  const Pages whole = *pages().Size(first);
  {
    profile::Tracker::Change change(tracker(), first);
    Outcome outcome = mappings_.Split(first, size);
    if (!outcome.ok()) return outcome;
    change.NoteResized({first, BytesIn(size)}, BytesIn(whole), BytesIn(size));
  }
  NoteAllocated({static_cast<std::byte*>(first) + BytesIn(size).value(),
                 BytesIn(whole - size)});
  return {};
}

Outcome PageSpace::FlushCode(MemoryRange code) {
  if (code.empty()) return {Error::kZeroSize};
  const Result<PageRange> block = pages().Find(code.data());
  if (!block.ok()) return InNoBlock();
  if (code.size() >
      static_cast<size_t>(addresses_.AddressOf(block->end()) - code.data())) {
    return {Error::kTooLarge, kCrossesBlocks};
  }
  const Page first = addresses_.PageOf(code.data());
  const Page last = addresses_.PageOf(&code.back());
  if (!mappings_.IsAccessible({first, last - first + Pages(1)})) {
    return {Error::kBusy, "a page of the range is inaccessible"};
  }
  FlushInstructions(code);
  return {};
}

Result<void*> PageSpace::WritableView(const void* address) const {
  if (code_views_ == nullptr) return Error::kUnsupported;
  if (!pages().Find(address).ok()) return Error::kOutOfRange;
  return code_views_->WritableAddress(
      static_cast<std::byte*>(const_cast<void*>(address)));
}

}  // namespace unitheap
