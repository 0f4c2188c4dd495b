#include "tools/replay/replay_targets.h"

#include <algorithm>
#include <cstddef>
#include <utility>

#include "absl/strings/str_cat.h"
#include "freelist/generic_free_list.h"
#include "vm_iface/unitheap.h"

namespace unitheap {
namespace {

using Address = ReplayTarget::Address;
using CreatedTarget = absl::StatusOr<std::unique_ptr<ReplayTarget>>;

size_t DivideRoundingUp(size_t bytes, size_t grain) {
  return bytes / grain + (bytes % grain == 0 ? 0 : 1);
}

void* PointerTo(ReplayTarget::Block block) {
  return reinterpret_cast<void*>(block.address);
}

Result<Address> AddressOf(void* pointer) {
  if (pointer == nullptr) return Error::kOutOfMemory;
  return reinterpret_cast<Address>(pointer);
}

absl::Status StatusOf(uh_status status) {
  return status == UH_OK ? absl::OkStatus()
                         : absl::InternalError(uh_last_error());
}

// A unit table that doubles whenever it is full.
class UnitsTarget final : public ReplayTarget {
 public:
  static CreatedTarget Create() {
    auto list = GenericFreeList::Create({.units = Units(size_t{4} << 20)});
    if (!list.ok()) return list.status();
    return std::make_unique<UnitsTarget>(*std::move(list));
  }

  explicit UnitsTarget(GenericFreeList list) : list_(std::move(list)) {}

  size_t grain() const override { return kUnitBytes; }

  Result<Address> Alloc(size_t bytes) override {
    const Units size = UnitsFor(bytes);
    Result<Unit> first = list_.Alloc(size);
    if (!first.ok() && GrowFor(size)) first = list_.Alloc(size);
    if (!first.ok()) return Error::kOutOfMemory;
    return first->value() * kUnitBytes;
  }

  bool ResizeInPlace(Block block, size_t bytes) override {
    return list_.ResizeBlock(FirstOf(block), UnitsFor(bytes)) == Error::kOk;
  }

  bool Free(Block block) override { return list_.Free(FirstOf(block)).ok(); }
  absl::Status Verify() override { return list_.Verify(); }

 private:
  static constexpr size_t kUnitBytes = 16;

  static Unit FirstOf(Block block) { return Unit(block.address / kUnitBytes); }
  static Units UnitsFor(size_t bytes) {
    return Units(DivideRoundingUp(bytes, kUnitBytes));
  }

  bool GrowFor(Units size) {
    const Units most = GenericFreeList::MaxUnits();
    const Units wanted = list_.units() + std::max(list_.units(), size);
    return size <= most && list_.ResizeFreeList(std::min(wanted, most)).ok();
  }

  GenericFreeList list_;
};

// An allocator of the C API, with the heap that it stands on.
template <typename Handle>
class TargetOnHeap : public ReplayTarget {
 public:
  using Factory = uh_status (*)(uh_heap*, const char*, const char*, Handle**);

  absl::Status Open(Factory create) {
    uh_heap* heap = nullptr;
    if (const uh_status status = uh_heap_create(nullptr, &heap);
        status != UH_OK) {
      return StatusOf(status);
    }
    heap_.reset(heap);
    return StatusOf(create(heap, "replay", nullptr, &handle_));
  }

  absl::Status Verify() override {
    return StatusOf(uh_heap_verify(heap_.get()));
  }

 protected:
  Handle* handle() const { return handle_; }

 private:
  std::unique_ptr<uh_heap, void (*)(uh_heap*)> heap_{nullptr, uh_heap_destroy};
  Handle* handle_ = nullptr;
};

class PagesTarget final : public TargetOnHeap<uh_space> {
 public:
  size_t grain() const override { return UH_PAGE_BYTES; }

  Result<Address> Alloc(size_t bytes) override {
    void* first = nullptr;
    uh_pages_acquire(handle(), PagesFor(bytes), &first);
    return AddressOf(first);
  }

  bool ResizeInPlace(Block block, size_t bytes) override {
    return uh_pages_resize(handle(), PointerTo(block), PagesFor(bytes)) ==
           UH_OK;
  }

  bool Free(Block block) override {
    return uh_pages_release(handle(), PointerTo(block)) == UH_OK;
  }

 private:
  static size_t PagesFor(size_t bytes) {
    return DivideRoundingUp(bytes, UH_PAGE_BYTES);
  }
};

class MallocTarget final : public TargetOnHeap<uh_malloc_heap> {
 public:
  size_t grain() const override { return 16; }
  bool keeps_contents() const override { return true; }

  Result<Address> Alloc(size_t bytes) override {
    return AddressOf(uh_malloc(handle(), bytes));
  }

  Result<Address> Realloc(Block block, size_t bytes) override {
    return AddressOf(uh_realloc(handle(), PointerTo(block), bytes));
  }

  bool Free(Block block) override {
    return uh_free(handle(), PointerTo(block)) == UH_OK;
  }
};

class PoolTarget final : public TargetOnHeap<uh_pool> {
 public:
  size_t grain() const override { return 8; }

  Result<Address> Alloc(size_t bytes) override {
    void* block = nullptr;
    uh_pool_alloc(handle(), bytes, 0, &block);
    return AddressOf(block);
  }

  bool Free(Block block) override {
    return uh_pool_free(handle(), PointerTo(block), block.bytes) == UH_OK;
  }
};

template <typename Target>
CreatedTarget CreateOnHeap(typename Target::Factory create) {
  auto target = std::make_unique<Target>();
  if (absl::Status status = target->Open(create); !status.ok()) return status;
  return target;
}

}  // namespace

std::vector<std::string> ReplayTargetNames() {
  return {"units", "pages", "heap", "pool"};
}

CreatedTarget CreateReplayTarget(absl::string_view name) {
  if (name == "units") return UnitsTarget::Create();
  if (name == "pages") return CreateOnHeap<PagesTarget>(uh_space_create);
  if (name == "heap") return CreateOnHeap<MallocTarget>(uh_malloc_heap_create);
  if (name == "pool") return CreateOnHeap<PoolTarget>(uh_pool_create);
  return absl::InvalidArgumentError(
      absl::StrCat("no allocator is named ", name));
}

}  // namespace unitheap
