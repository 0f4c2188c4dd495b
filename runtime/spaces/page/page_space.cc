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
    if (block == nullptr) cache->NoteMiss(request.size, CacheAllowance());
  }
  if (block != nullptr && request.zeroed) {
    std::memset(block, 0, BytesIn(request.size).value());
  }
  return block;
}

// The most by which one cache may grow: in all, a third of the space's pages.
Pages PageSpace::CacheAllowance() {
  return Pages(pages().budget().charged().value() / 3 / caches_.occupied());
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
  if (!reservation.release_guard().allows_caches()) return false;
  ThreadCache* cache = caches_.Mine();
  if (cache == nullptr) cache = caches_.MakeMine(pages());
  if (cache == nullptr) return false;

  const BiasedLock::OwnerGuard guard(cache->lock());
  // A cached block could be acquired again without regard to the limit.
  if (pages().budget().IsOverdrawn()) return false;
  if (!cache->MakeRoom(size)) return false;
  Push(*cache, first, size);
  reservation.RequestPurge();
  return true;
}

Error PageSpace::Resize(void* first, Pages size) {
  Error error = pages().Resize(first, size);
  if (error == Error::kNoFit) {
    // The pages in the way may only be cached.
    Trim();
  } else if (error != Error::kOutOfMemory) {
    return error;
  }
  return WithRetries(BytesIn(size),
                     [&] { return pages().Resize(first, size); });
}

void PageSpace::Trim() {
  const LockGuard guard(caches_);
  caches_.ForEach([](ThreadCache& cache) { cache.Flush(); });
}

void PageSpace::AddTo(SpaceSnapshot& snapshot, CountPages count_pages) {
  const LockGuard guard(caches_);
  count_pages();
  caches_.ForEach([&](const ThreadCache& cache) { cache.AddTo(snapshot); });
}

absl::Status PageSpace::Verify() {
  const LockGuard guard(caches_);
  absl::Status status;
  caches_.ForEach(
      [&](const ThreadCache& cache) { status.Update(cache.Verify()); });
  return status;
}

}  // namespace unitheap
