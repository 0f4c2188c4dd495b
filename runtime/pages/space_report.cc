#include "runtime/pages/space_report.h"

#include <bit>
#include <string>
#include <utility>

#include "freelist/check.h"
#include "runtime/base/metadata.h"

namespace unitheap {

struct SpaceReport::Counter {
  Counter(std::string_view name, uint64_t first_value)
      : value(first_value), length(name.copy(text.data(), text.size())) {}

  std::string_view name() const { return {text.data(), length}; }

  std::atomic<Counter*> next{nullptr};
  std::atomic<uint64_t> value;
  std::array<char, kMostNameBytes> text;
  const size_t length;
};

SpaceReport::~SpaceReport() {
  metadata::Delete(collections_);
  for (Counter* counter = counters_; counter != nullptr;) {
    metadata::Delete(std::exchange(counter, counter->next));
  }
}

template <typename Change>
Error SpaceReport::ChangeCollections(Change change) {
  const LockGuard guard(lock_);
  if (collections_ == nullptr) collections_ = metadata::New<GcSnapshot>();
  if (collections_ == nullptr) return Error::kOutOfMemory;
  const Error error = change(*collections_);
  Publish(*collections_);
  return error;
}

Error SpaceReport::SetLiveBytes(Bytes live) {
  if (live > Bytes(PTRDIFF_MAX)) return Error::kTooLarge;
  return ChangeCollections([&](GcSnapshot& collections) {
    if (live > collections.live) {
      collections.allocated += live - collections.live;
    } else {
      collections.reclaimed += collections.live - live;
    }
    collections.live = live;
    return Error::kOk;
  });
}

Error SpaceReport::AddCollection(CollectionKind kind,
                                 std::chrono::nanoseconds pause) {
  if (pause.count() < 0) return Error::kTooLarge;
  return ChangeCollections([&](GcSnapshot& collections) {
    if (pause > pause.max() - collections.total_pause) return Error::kTooLarge;
    collections.AddCollection(kind, pause);
    return Error::kOk;
  });
}

void SpaceReport::Publish(const GcSnapshot& collections) {
  const auto words = std::bit_cast<Words>(CollectionFigures{
      .live = collections.live,
      .allocated = collections.live + collections.reclaimed,
      .reclaimed = collections.reclaimed,
      .full_collections =
          collections.collections - collections.minor_collections,
      .minor_collections = collections.minor_collections,
      .full_pause = collections.total_pause - collections.minor_pause,
      .minor_pause = collections.minor_pause,
      .max_pause = collections.max_pause,
      .last_pause = collections.last_pause});
  for (size_t i = 0; i < words.size(); ++i) {
    published_[i].store(words[i], std::memory_order_relaxed);
  }
}

CollectionFigures SpaceReport::figures() const {
  Words words;
  for (size_t i = 0; i < words.size(); ++i) {
    words[i] = published_[i].load(std::memory_order_relaxed);
  }
  return std::bit_cast<CollectionFigures>(words);
}

Error SpaceReport::SetCounter(std::string_view name, uint64_t value) {
  UNITHEAP_ASSERT(name.size() <= kMostNameBytes);
  const LockGuard guard(lock_);
  std::atomic<Counter*>* link = &counters_;
  size_t count = 0;
  for (Counter* counter; (counter = *link) != nullptr; link = &counter->next) {
    if (counter->name() == name) {
      counter->value.store(value, std::memory_order_relaxed);
      return Error::kOk;
    }
    ++count;
  }
  if (count == kMostCounters) return Error::kNoFit;
  *link = metadata::New<Counter>(name, value);
  return *link != nullptr ? Error::kOk : Error::kOutOfMemory;
}

void SpaceReport::AddTo(SpaceSnapshot& space) const {
  for (const Counter* counter = counters_; counter != nullptr;
       counter = counter->next) {
    space.counters.push_back({std::string(counter->name()), counter->value});
  }
  const LockGuard guard(lock_);
  if (collections_ != nullptr) space.allocator = *collections_;
}

}  // namespace unitheap
