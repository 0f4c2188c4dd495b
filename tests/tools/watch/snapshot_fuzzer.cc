// Reads any bytes as a snapshot. What is accepted must be what protobuf alone
// reads, must survive being saved again, and must render with its names as
// text.

#include <cstdint>
#include <cstdlib>
#include <string>

#include "tests/tools/watch/render_all.h"
#include "tools/watch/snapshot.h"

namespace unitheap::watch {
namespace {

void Require(bool condition) {
  if (!condition) std::abort();
}

bool IsWhatProtobufReads(const v1::Snapshot& snapshot,
                         const std::string& bytes) {
  v1::HeapStats heap;
  if (snapshot.heaps_size() == 1 && heap.ParseFromString(bytes) &&
      heap.SerializeAsString() == snapshot.heaps(0).SerializeAsString()) {
    return true;
  }
  v1::Snapshot model;
  return model.ParseFromString(bytes) &&
         model.SerializeAsString() == snapshot.SerializeAsString();
}

void Check(const std::string& bytes) {
  const absl::StatusOr<v1::Snapshot> snapshot = ParseSnapshot(bytes);
  if (!snapshot.ok()) return;
  Require(IsWhatProtobufReads(*snapshot, bytes));
  const std::string saved = Render(*snapshot, Format::kBinary);
  const absl::StatusOr<v1::Snapshot> again = ParseSnapshot(saved);
  Require(again.ok() && again->SerializeAsString() == saved);
  Require(NamesStayText(*snapshot));
}

}  // namespace
}  // namespace unitheap::watch

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  unitheap::watch::Check(std::string(data, data + size));
  return 0;
}
