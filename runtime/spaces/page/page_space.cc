#include "runtime/spaces/page/page_space.h"

#include <algorithm>

#include "runtime/base/biased_lock.h"
#include "runtime/pages/clearing.h"

namespace unitheap {

PageSpace::PageSpace(SpaceContext context, const PageSpaceOptions& options)
    : Space(std::move(context), SpaceKind::kPages),
      addresses_(pages().reservation().addresses()),
      tags_(pages().reservation().tags()),
      os_page_(PagesToHold(pages().memory().PageSize())),
      options_(options),
      mappings_(pages(),
                options.code ? Access::kReadExecute : Access::kReadWrite) {
  const PageRange guard{Page(0), PagesToHold(options.guard)};
  pages().set_habits({.exposed = true,
                      .bump = options.bump,
                      .uses_reserve = options.use_reserve,
                      .guard = RoundOutward(guard, os_page_).size});
}

absl::Status PageSpace::Init() {
  if (!options_.code) return absl::OkStatus();
  auto views = CodeViews::Create(pages(), mappings_);
  if (!views.ok()) return views.status();
  code_views_ = *std::move(views);
  return absl::OkStatus();
}

// No exiting thread uses the depot, so it may go before the caches.
PageSpace::~PageSpace() { metadata::Delete(depot_.load()); }

// Null if the space may not cache, or memory ran out.
ThreadCache* PageSpace::MyCache() {
  if (ThreadCache* const cache = caches_.Mine()) return cache;
  if (!pages().reservation().release_guard().allows_caches() || options_.bump ||
      options_.code || options_.guard != Bytes(0)) {
    return nullptr;
  }
  return caches_.MakeMine(pages(), caches_made_);
}

[[gnu::flatten]] Result<void*> PageSpace::Acquire(const PageRequest& request) {
  const Result<void*> block = AcquireUntracked(request);
  if (block.ok() && !request.uncommitted) {
    NoteAllocated({*block, BytesIn(request.size)});
  }
  return block;
}

// A block can then be protected as a whole. It leaves a bad request bad.
[[gnu::noinline]] PageRequest PageSpace::InWholeOsPages(
    PageRequest request) const {
  if (request.size > kMaxPages || !internal::IsPowerOfTwo(request.alignment)) {
    return request;
  }
  const Pages whole = RoundOutward({Page(0), request.size}, os_page_).size;
  if (request.uncommitted || options_.code || options_.guard != Bytes(0)) {
    request.size = whole;
  }
  if (request.size == whole) {
    request.alignment = std::max(request.alignment, BytesIn(os_page_));
  }
  return request;
}

inline Result<void*> PageSpace::AcquireUncached(const PageRequest& request) {
  const auto attempt = [&] {
    return request.uncommitted ? mappings_.AcquireUncommitted(request)
                               : pages().Acquire(request);
  };
  if (request.at != nullptr) [[unlikely]] {
    const Result<void*> block = attempt();
    if (block.ok()) return block;
    // The pages in the way may only be cached, or in an empty chunk.
    if (block.error() == Error::kNoFit) host().ReclaimIdlePages();
  }
  return WithRetries(BytesIn(request.size), attempt);
}

inline Result<void*> PageSpace::AcquireUntracked(const PageRequest& request) {
  ThreadCache* const cache =
      IsSmall(request.size) && !request.uncommitted ? MyCache() : nullptr;
  if (cache != nullptr && request.at == nullptr &&
      request.alignment == Bytes(kPageBytes)) {
    if (void* const block = AcquireCached(*cache, request)) return block;
  }
  const Result<void*> block = os_page_ == Pages(1)
                                  ? AcquireUncached(request)
                                  : AcquireUncached(InWholeOsPages(request));
  if (block.ok() && cache != nullptr && cache->lock().TryEnter()) {
    tags_.Set(addresses_.PageOf(*block),
              BlockTag::Held(pages().tag(), request.size, cache->bias()));
    cache->lock().Leave();
  }
  return block;
}

void* PageSpace::AcquireCached(ThreadCache& cache, const PageRequest& request) {
  void* block = nullptr;
  {
    const BiasedLock::OwnerGuard guard(cache.lock());
    if (cache.IsEmpty(request.size)) {
      cache.Refill(request.size, DepotFor(request.size), CacheAllowance());
    }
    block = Pop(cache, request.size);
  }
  if (block != nullptr && request.zeroed) {
    ClearWrittenPages(
        {static_cast<std::byte*>(block), BytesIn(request.size).value()});
  }
  return block;
}

void PageSpace::Unbias(const void* first) {
  const Page page = addresses_.PageStartingAt(first);
  if (!addresses_.HasReached(page)) return;
  const BlockTag tag = tags_.Get(page);
  if (tag.bias() == Bias::kNone || !tag.IsHeldBy(pages().tag()) ||
      bias_dropped_[static_cast<size_t>(tag.bias())]) {
    return;
  }
  if (ThreadCache* const mine = caches_.Mine()) {
    const BiasedLock::OwnerGuard guard(mine->lock());
    if (mine->bias() == tag.bias()) return;
  }
  DropBias(tag.bias());
}

// The visit waits out any claim that the cache's thread began with a plain
// store.
[[gnu::noinline]] void PageSpace::DropBias(Bias bias) {
  const LockGuard guard(caches_);
  caches_.ForEach([&](ThreadCache& cache) {
    if (cache.bias() == bias) cache.DropBias();
  });
  bias_dropped_[static_cast<size_t>(bias)] = true;
  if (depot_ == nullptr) depot_ = metadata::New<Depot>();
}

// The most by which one cache may grow: in all, a third of the space's pages.
Pages PageSpace::CacheAllowance() {
  return Pages(pages().budget().charged().value() / 3 / caches_.occupied());
}

Error PageSpace::ReleaseBatch(std::span<void* const> firsts) {
  for (void* const first : firsts) Unbias(first);
  return pages().ReleaseBatch(firsts, [&](void* first) {
    profile::Tracker::Change(tracker(), first).NoteFreed();
    const Page page = addresses_.PageOf(first);
    const bool altered = tags_.Get(page).altered();
    if (altered) mappings_.Release(page);
    return altered;
  });
}

[[gnu::flatten]] Error PageSpace::Release(void* first) {
  return Release(first, /*may_cache=*/true);
}

inline Error PageSpace::Release(void* first, bool may_cache) {
  Unbias(first);
  const Result<Page> page = pages().Claim(first);
  if (!page.ok()) return page.error();
  profile::Tracker::Change(tracker(), first).NoteFreed();
  const BlockTag tag = tags_.Get(*page);
  if (tag.altered()) [[unlikely]] {
    mappings_.Release(*page);
  } else if (!may_cache || !tag.small() || !CacheClaimed(*page, tag.size())) {
    pages().ReleaseClaimed(*page);
  }
  return Error::kOk;
}

void PageSpace::Reset() {
  for (auto block = pages().NextBlock(Page(0)); block.has_value();
       block = pages().NextBlock(block->end())) {
    // It fails only if another thread has just released the block.
    static_cast<void>(
        Release(addresses_.AddressOf(block->first), /*may_cache=*/false));
  }
  pages().Rewind();
}

bool PageSpace::CacheClaimed(Page first, Pages size) {
  ThreadCache* const cache = MyCache();
  if (cache == nullptr) return false;

  const BiasedLock::OwnerGuard guard(cache->lock());
  // A cached block could be acquired again without regard to the limit.
  if (pages().budget().IsOverdrawn()) return false;
  if (!cache->MakeRoom(size, DepotFor(size), CacheAllowance())) return false;
  Push(*cache, first, size);
  pages().reservation().RequestPurge();
  return true;
}

Error PageSpace::Resize(void* first, Pages size) {
  if (options_.code && size.value() % os_page_.value() != 0) {
    return Error::kMisaligned;
  }
  const Pages before = tracker().is_active() ? *pages().Size(first) : size;
  {
    profile::Tracker::Change change(tracker(), first);
    const Error error = ResizeUntracked(first, size);
    if (error != Error::kOk) return error;
    change.NoteResized({first, BytesIn(size)}, BytesIn(before), BytesIn(size));
  }
  WatchForPeak();
  return Error::kOk;
}

Error PageSpace::ResizeUntracked(void* first, Pages size) {
  Unbias(first);
  Error error = pages().Resize(first, size);
  if (error == Error::kBusy) {
    error = mappings_.Split(first, size).error;
    if (error != Error::kOk) return error;
    return Release(static_cast<std::byte*>(first) + BytesIn(size).value());
  }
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
  ForEachInDepot(/*drain=*/true,
                 [&](Pages /*size*/, std::span<const uint32_t> blocks) {
                   pages().ReleaseCached(blocks);
                 });
}

void PageSpace::AddTo(SpaceSnapshot& snapshot, CountPages count_pages) {
  const LockGuard guard(caches_);
  mappings_.AddTo(snapshot, count_pages);
  caches_.ForEach([&](const ThreadCache& cache) { cache.AddTo(snapshot); });
  ForEachInDepot(/*drain=*/false,
                 [&](Pages size, std::span<const uint32_t> blocks) {
                   snapshot.pages.used -= size * blocks.size();
                   snapshot.pages.cached += size * blocks.size();
                 });
}

absl::Status PageSpace::Verify() {
  absl::Status status = mappings_.Verify();
  const LockGuard guard(caches_);
  caches_.ForEach(
      [&](const ThreadCache& cache) { status.Update(cache.Verify()); });
  ForEachInDepot(/*drain=*/false,
                 [&](Pages size, std::span<const uint32_t> blocks) {
                   status.Update(VerifyCached(pages(), size, blocks));
                 });
  return status;
}

}  // namespace unitheap
