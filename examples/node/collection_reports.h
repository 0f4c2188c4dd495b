// Gives unitheap's stats the live bytes and the pauses of V8's collector.

#ifndef UNITHEAP_EXAMPLES_NODE_COLLECTION_REPORTS_H_
#define UNITHEAP_EXAMPLES_NODE_COLLECTION_REPORTS_H_

#include <unitheap/unitheap.h>
#include <v8-callbacks.h>
#include <v8-isolate.h>

#include <chrono>
#include <cstddef>

namespace unitheap_v8 {

// Reports one isolate for as long as it exists, which must be on the isolate's
// thread. The space shows the sum of all the isolates that are reported.
class CollectionReports {
 public:
  CollectionReports(v8::Isolate* isolate, uh_space* space);
  ~CollectionReports();

  CollectionReports(const CollectionReports&) = delete;
  CollectionReports& operator=(const CollectionReports&) = delete;

 private:
  static void BeforeCollection(v8::Isolate* isolate, v8::GCType type,
                               v8::GCCallbackFlags flags, void* self);
  static void AfterCollection(v8::Isolate* isolate, v8::GCType type,
                              v8::GCCallbackFlags flags, void* self);

  void MeasureLiveBytes();
  void SetLiveBytes(size_t bytes);

  v8::Isolate* const isolate_;
  uh_space* const space_;
  size_t live_bytes_ = 0;
  std::chrono::steady_clock::time_point pause_start_;
};

}  // namespace unitheap_v8

#endif  // UNITHEAP_EXAMPLES_NODE_COLLECTION_REPORTS_H_
