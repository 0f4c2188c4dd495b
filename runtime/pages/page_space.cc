#include "runtime/pages/page_space.h"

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
  ThreadCache* const cache = caches().Mine();
  if (cache == nullptr) return nullptr;
  void* block = nullptr;
  {
    const BiasedLock::OwnerGuard guard(cache->lock());
    block = Pop(*cache, request.size);
    if (block == nullptr) cache->NoteMiss(request.size, caches().Allowance());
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
  ThreadCache* cache = caches().Mine();
  if (cache == nullptr) cache = caches().MakeMine();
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
    caches().Flush();
  } else if (error != Error::kOutOfMemory) {
    return error;
  }
  return WithRetries(BytesIn(size),
                     [&] { return pages().Resize(first, size); });
}

}  // namespace unitheap
