// An OS whose calls are counted, checked and made to fail.

#ifndef UNITHEAP_TESTS_RUNTIME_FAKE_OS_H_
#define UNITHEAP_TESTS_RUNTIME_FAKE_OS_H_

#include <gtest/gtest.h>

#include <map>
#include <set>

#include "runtime/heap.h"

namespace unitheap {

class FakeOs : public VirtualMemory {
 public:
  Bytes PageSize() const override { return page_size; }

  // Real mappings are aligned to the real page only, so this maps a page more.
  absl::StatusOr<MemoryRange> Reserve(Bytes size, std::byte* at) override {
    EXPECT_EQ(size.value() % page_size.value(), 0U);
    EXPECT_EQ(at, nullptr);
    if (Fails() || mapped + size > address_space) return Refusal();
    auto mapping = *Mapping::Reserve(System(), size, page_size);
    mapped += size;
    return (mappings_[mapping.range().data()] = std::move(mapping)).range();
  }
  std::optional<Bytes> AddressRoom() const override { return std::nullopt; }
  absl::Status Commit(MemoryRange range) override {
    return Fails(range) ? Refusal() : VirtualMemory::Commit(range);
  }
  absl::Status Replace(MemoryRange range) override {
    return Fails(range) ? Refusal() : VirtualMemory::Replace(range);
  }
  absl::Status Unmap(MemoryRange range) override {
    if (Fails(range)) return Refusal();
    mapped -= Bytes(range.size());
    EXPECT_EQ(mappings_.erase(range.data()), 1U);
    return absl::OkStatus();
  }
  absl::Status Discard(MemoryRange range) override {
    return Fails(range) ? Refusal() : VirtualMemory::Discard(range);
  }
  absl::Status SetAccess(MemoryRange range, Access access) override {
    return Fails(range) ? Refusal() : VirtualMemory::SetAccess(range, access);
  }
  absl::Status SetHugePages(MemoryRange range, bool wanted) override {
    if (Fails(range)) return Refusal();
    if (range.size() == BytesIn(kFramePages).value()) {
      wanted ? void(advised.insert(range.data()))
             : void(advised.erase(range.data()));
    }
    return absl::OkStatus();
  }
  bool HasHugePages(Bytes /*size*/) const override { return has_huge_pages; }
  void Collapse(MemoryRange range) override {
    EXPECT_TRUE(advised.contains(range.data()));
    ++collapses;
  }
  std::optional<Bytes> WrittenIn(MemoryRange range) const override {
    ++looks;
    return Bytes(vm_writes ? range.size() : 0);
  }

  bool has_huge_pages = true;
  bool vm_writes = true;
  std::set<std::byte*> advised;  // The frames that want a huge page.
  size_t collapses = 0;
  mutable size_t looks = 0;

  Bytes page_size = System().PageSize();
  Bytes address_space{SIZE_MAX};
  Bytes mapped;
  size_t calls = 0;
  size_t fail_from = SIZE_MAX;
  size_t fail_count = 0;

 private:
  static absl::Status Refusal() { return absl::UnavailableError("refused"); }

  bool Fails(MemoryRange range = {}) {
    EXPECT_EQ(reinterpret_cast<uintptr_t>(range.data()) % page_size.value(),
              0U);
    EXPECT_EQ(range.size() % page_size.value(), 0U);
    const size_t call = calls++;
    return call >= fail_from && call - fail_from < fail_count;
  }

  std::map<std::byte*, Mapping> mappings_;
};

inline HeapOptions On(FakeOs& os,
                      ReleasedPages released = ReleasedPages::kKeep) {
  return {.reservation = Chunks(128),
          .purge_delay = std::chrono::seconds(0),
          .purge_thread = false,
          .released = released,
          .os = &os};
}

}  // namespace unitheap

#endif  // UNITHEAP_TESTS_RUNTIME_FAKE_OS_H_
