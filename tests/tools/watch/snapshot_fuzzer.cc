// Reads any bytes as a snapshot. What is accepted must be what protobuf alone
// reads, must survive being saved again, and must render with its names as
// text.

#include <cstdint>
#include <cstdlib>
#include <string>

#include "tests/tools/watch/render_all.h"
#include "tools/watch/snapshot.h"
#include "tools/watch/snapshot_text.h"

namespace unitheap::watch {
namespace {

void Require(bool condition) {
  if (!condition) std::abort();
}

std::string Unmarked(v1::Snapshot snapshot) {
  snapshot.clear_whole();
  for (v1::HeapStats& heap : *snapshot.mutable_heaps()) heap.clear_whole();
  return snapshot.SerializeAsString();
}

bool IsWhatProtobufReads(const v1::Snapshot& snapshot,
                         const std::string& bytes) {
  v1::Snapshot of_one_heap;
  of_one_heap.set_format_version(1);
  if (of_one_heap.add_heaps()->ParseFromString(bytes) &&
      Unmarked(of_one_heap) == snapshot.SerializeAsString()) {
    return true;
  }
  v1::Snapshot model;
  return model.ParseFromString(bytes) &&
         Unmarked(model) == snapshot.SerializeAsString();
}

void Check(const std::string& bytes) {
  const absl::StatusOr<v1::Snapshot> snapshot = ParseAnySnapshot("f", bytes);
  if (!snapshot.ok()) return;
  Require(!ParseSnapshot(bytes).ok() || IsWhatProtobufReads(*snapshot, bytes));
  const std::string saved = Render(*snapshot, Format::kBinary);
  const absl::StatusOr<v1::Snapshot> again = ParseSnapshot(saved);
  Require(again.ok() && Render(*again, Format::kBinary) == saved);
  Require(NamesStayText(*snapshot));
}

}  // namespace
}  // namespace unitheap::watch

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  unitheap::watch::Check(std::string(data, data + size));
  return 0;
}
