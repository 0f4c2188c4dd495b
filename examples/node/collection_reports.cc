#include "examples/node/collection_reports.h"

#include <v8-statistics.h>

#include <cstdint>
#include <mutex>

namespace unitheap_v8 {
namespace {

// The other types are steps within or between collections.
constexpr auto kCollections = static_cast<v8::GCType>(
    v8::kGCTypeAll &
    ~(v8::kGCTypeIncrementalMarking | v8::kGCTypeProcessWeakCallbacks));

std::mutex total_mutex;
size_t total_live_bytes = 0;

}  // namespace

CollectionReports::CollectionReports(v8::Isolate* isolate, uh_space* space)
    : isolate_(isolate), space_(space) {
  isolate_->AddGCPrologueCallback(BeforeCollection, this, kCollections);
  isolate_->AddGCEpilogueCallback(AfterCollection, this, kCollections);
  MeasureLiveBytes();
}

CollectionReports::~CollectionReports() {
  isolate_->RemoveGCPrologueCallback(BeforeCollection, this);
  isolate_->RemoveGCEpilogueCallback(AfterCollection, this);
  SetLiveBytes(0);
}

void CollectionReports::BeforeCollection(v8::Isolate* /*isolate*/,
                                         v8::GCType /*type*/,
                                         v8::GCCallbackFlags /*flags*/,
                                         void* self) {
  auto& reports = *static_cast<CollectionReports*>(self);
  reports.MeasureLiveBytes();
  reports.pause_start_ = std::chrono::steady_clock::now();
}

void CollectionReports::AfterCollection(v8::Isolate* /*isolate*/,
                                        v8::GCType type,
                                        v8::GCCallbackFlags /*flags*/,
                                        void* self) {
  auto& reports = *static_cast<CollectionReports*>(self);
  const std::chrono::nanoseconds pause =
      std::chrono::steady_clock::now() - reports.pause_start_;
  uh_space_add_collection(reports.space_,
                          type == v8::kGCTypeMarkSweepCompact
                              ? UH_FULL_COLLECTION
                              : UH_MINOR_COLLECTION,
                          static_cast<uint64_t>(pause.count()));
  reports.MeasureLiveBytes();
}

void CollectionReports::MeasureLiveBytes() {
  v8::HeapStatistics statistics;
  isolate_->GetHeapStatistics(&statistics);
  SetLiveBytes(statistics.used_heap_size());
}

void CollectionReports::SetLiveBytes(size_t bytes) {
  const std::lock_guard lock(total_mutex);
  total_live_bytes = total_live_bytes - live_bytes_ + bytes;
  live_bytes_ = bytes;
  uh_space_set_live_bytes(space_, total_live_bytes);
}

}  // namespace unitheap_v8
