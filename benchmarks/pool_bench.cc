// The range pool beside other thread-safe memory resources.

#include <cstddef>
#include <cstdlib>
#include <memory>
#include <memory_resource>
#include <vector>

#include "benchmarks/harness.h"
#include "benchmarks/unit_workloads.h"
#include "vm_iface/unitheap.h"
#include "vm_iface/unitheap_pmr.hpp"

namespace unitheap::bench {
namespace {

constexpr size_t kUnitBytes = 16;

struct OurPool {
  static uh_pool* Create(uh_heap*& heap) {
    uh_pool* pool = nullptr;
    if (uh_heap_create(nullptr, &heap) != UH_OK ||
        uh_pool_create(heap, "bench", nullptr, &pool) != UH_OK) {
      std::abort();
    }
    return pool;
  }
  ~OurPool() { uh_heap_destroy(heap); }

  uh_heap* heap = nullptr;
  uh::PoolResource resource{Create(heap)};
};

struct StandardPool {
  std::pmr::synchronized_pool_resource resource;
};

struct NewAndDelete {
  std::pmr::memory_resource& resource = *std::pmr::new_delete_resource();
};

template <typename Owner>
class ResourceAllocator {
 public:
  struct Block {
    void* first;
    size_t bytes;
  };

  explicit ResourceAllocator(size_t /*units*/) {}

  bool Alloc(size_t size, Block& out) {
    out.bytes = size * kUnitBytes;
    out.first = owner_.resource.allocate(out.bytes, alignof(void*));
    return true;
  }
  void Free(Block block) {
    owner_.resource.deallocate(block.first, block.bytes, alignof(void*));
  }

 private:
  Owner owner_;
};

const Suite kSuite([] {
  std::vector<Contest> contests;
  for (const NamedUnitWorkload& workload : TraceWorkloads()) {
    contests.push_back(
        {"pool/" + workload.name,
         {UnitContender<ResourceAllocator<OurPool>>("unitheap", workload),
          UnitContender<ResourceAllocator<StandardPool>>("pmr pool", workload),
          UnitContender<ResourceAllocator<NewAndDelete>>("new", workload)},
         /*passes=*/5});
  }
  return contests;
});

}  // namespace
}  // namespace unitheap::bench
