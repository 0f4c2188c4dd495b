// Uses every class of release 1.0's C++ face.

#include <cstdlib>
#include <iostream>
#include <memory_resource>
#include <thread>
#include <unitheap/unitheap.hpp>
#include <unitheap/unitheap_gc.hpp>
#include <unitheap/unitheap_pmr.hpp>
#include <vector>

namespace {

void Require(bool holds, int line = __builtin_LINE()) {
  if (holds) return;
  std::cerr << "cpp_face.cc:" << line << ": " << uh_last_error() << '\n';
  std::exit(1);
}

void UseAllocators(uh::Heap& heap) {
  auto space = uh::Space::Create(heap, "pages");
  auto block = space->Acquire(4, 8192, UH_ZEROED);
  Require(block.ok() && block->Resize(2) == UH_OK && block->pages() == 2);
  Require(heap.SpaceOf(block->get()) == space->space());
  Require(space->Release(block->Detach()) == UH_OK);
  Require(space->Acquire(0).status() == UH_BAD_SIZE);

  auto pool = uh::Pool::Create(heap, "pool", "grain=8");
  Require(pool->Free(*pool->Alloc(24), 24) == UH_OK);
  uh::PoolResource resource(pool->get());
  const std::pmr::vector<int> numbers(1000, 7, &resource);
  Require(heap.SpaceOf(numbers.data()) == pool->space());

  auto objects = uh::MallocHeap::Create(heap, "malloc");
  void* const grown = objects->Realloc(objects->Calloc(3, 8), 500);
  Require(objects->UsableSize(grown) >= 500 && objects->Free(grown) == UH_OK);
  Require(objects->Malloc(1) != objects->AlignedAlloc(64, 1));
}

struct Link {
  Link* next;
  int number;
};

// Only this thread's stack holds its lists, while others start collections.
void BuildLists(uh::Collector& collector) {
  auto mutator = uh::Mutator::Attach(collector);
  for (int round = 0; round < 100; ++round) {
    Link* list = nullptr;
    for (int i = 0; i < 2000; ++i) list = mutator->New<Link>(list, i);
    auto weak = uh::Weak<Link>::Create(*mutator, list);
    Require(mutator->Safepoint() == UH_OK && weak->get() == list);
    for (int i = 1999; i >= 0; --i, list = list->next) {
      Require(list->number == i);
    }
  }
  Require(mutator->Collect() == UH_OK && mutator->Park([] {}) == UH_OK);
}

}  // namespace

int main() {
  auto heap = uh::Heap::Create("limit=64M");
  Require(heap.ok());
  UseAllocators(*heap);
  auto collector = uh::Collector::Create(*heap, "objects", "min_heap=1M");
  std::thread other([&] { BuildLists(*collector); });
  BuildLists(*collector);
  other.join();
  Require(heap->Purge() == UH_OK && heap->Verify() == UH_OK);
  Require(heap->Stats().ok());
}
