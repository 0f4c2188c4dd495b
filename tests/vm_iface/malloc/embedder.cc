// A program with a unitheap, an Abseil and a protobuf of its own.

#include <cstdlib>
#include <thread>

#include "absl/status/status.h"
#include "tests/vm_iface/guest.h"
#include "unitheap/v1/stats.pb.h"
#include "vm_iface/unitheap.h"

int main() {
  uh_heap* heap = nullptr;
  uh_malloc_heap* objects = nullptr;
  CHECK(uh_heap_create(nullptr, &heap) == UH_OK);
  CHECK(uh_malloc_heap_create(heap, "objects", nullptr, &objects) == UH_OK);
  std::thread([&] { CHECK(uh_malloc(objects, 100) != nullptr); }).join();
  CHECK(uh_free(objects, std::malloc(100)) == UH_FOREIGN_ADDRESS);

  uh_buffer bytes{};
  unitheap::v1::Snapshot snapshot;
  CHECK(uh_snapshot(0, &bytes) == UH_OK);
  CHECK(snapshot.ParseFromArray(bytes.data, static_cast<int>(bytes.size)));
  CHECK(snapshot.heaps_size() == 1);
  CHECK(snapshot.heaps(0).spaces(0).malloc().live_blocks() == 1);
  CHECK(absl::InternalError("text").message() == "text");
  uh_buffer_free(&bytes);
  uh_heap_destroy(heap);
}
