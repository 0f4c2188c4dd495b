#include "runtime/spaces/page/page_space.h"

#include <cstring>

#include "runtime/base/biased_lock.h"

namespace unitheap {

PageSpace::PageSpace(SpaceContext context)
    : Space(std::move(context), SpaceKind::kPages),
      addresses_(pages().reservation().addresses()),
      tags_(pages().reservation().tags()) {}

Result<void*> PageSpace::Acquire(const PageRequest& request) {
  if (IsSmall(request.size) && request.alignment == Bytes(kPageBytes)) {
    if (void* const block = AcquireCached(request)) return block;
  }
  return WithRetries(BytesIn(request.size),
                     [&] { return pages().Acquire(request); });
}

void* PageSpace::AcquireCached(const PageRequest& request) {
  ThreadCache* const cache = caches_.Mine();
  if (cache == nullptr) return nullptr;
  void* block = nullptr;
  {
    const BiasedLock::OwnerGuard guard(cache->lock());
    block = Pop(*cache, request.size);
    if (block == nullptr) cache->NoteMiss(request.size, caches_.Allowance());
  }
  if (block != nullptr && request.zeroed) {
    std::memset(block, 0, BytesIn(request.size).value());
  }
  return block;
}

Error PageSpace::Release(void* first) {
  const Result<Page> page = pages().Claim(first);
  if (!page.ok()) return page.error();
  const BlockTag tag = tags_.Get(*page);
  if (!tag.small() || !CacheClaimed(*page, tag.size())) {
    pages().ReleaseClaimed(*page);
  }
  return Error::kOk;
}

bool PageSpace::CacheClaimed(Page first, Pages size) {
  Reservation& reservation = pages().reservation();
  if (reservation.release_guard().checks_contents()) return false;
  ThreadCache* cache = caches_.Mine();
  if (cache == nullptr) cache = caches_.MakeMine();
  if (cache == nullptr) return false;
  reservation.purge_thread().EnsureStarted();

  const BiasedLock::OwnerGuard guard(cache->lock());
  // A cached block could be acquired again without regard to the limit.
  if (pages().budget().IsOverdrawn()) return false;
  if (!cache->MakeRoom(size, pages())) return false;
  Push(*cache, first, size);
  return true;
}

Error PageSpace::Resize(void* first, Pages size) {
  Error error = pages().Resize(first, size);
  if (error == Error::kNoFit) {
    // The pages in the way may only be cached.
    caches_.Flush();
  } else if (error != Error::kOutOfMemory) {
    return error;
  }
  return WithRetries(BytesIn(size),
                     [&] { return pages().Resize(first, size); });
}

void PageSpace::AddTo(SpaceSnapshot& snapshot, CountPages count_pages) {
  caches_.Freeze();
  count_pages();
  caches_.AddTo(snapshot);
  caches_.Thaw();
}

absl::Status PageSpace::Verify() {
  caches_.Freeze();
  absl::Status status = caches_.Verify();
  caches_.Thaw();
  return status;
}

}  // namespace unitheap
