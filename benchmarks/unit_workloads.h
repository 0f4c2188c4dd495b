// Workloads for allocators of abstract units, which touch no payload.

#ifndef UNITHEAP_BENCHMARKS_UNIT_WORKLOADS_H_
#define UNITHEAP_BENCHMARKS_UNIT_WORKLOADS_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "benchmarks/harness.h"

namespace unitheap::bench {

struct UnitWorkload {
  struct Op {
    uint32_t id;
    uint32_t size;  // 0 frees the block.
  };

  size_t units = 0;
  size_t id_count = 0;
  // Only `timed` is measured, `repeats` times over. After `teardown`, nothing
  // is live.
  std::vector<Op> setup, timed, teardown;
  size_t repeats = 1;
};

struct NamedUnitWorkload {
  std::string name;
  // Generates the workload, or gives the one that is still in use.
  std::function<std::shared_ptr<const UnitWorkload>()> get;
};

// Traces(), at 16 bytes to a unit. A realloc allocates and then frees.
std::vector<NamedUnitWorkload> TraceWorkloads();
// Log-uniform sizes: allocate while under a share of the table, else free a
// random block. The last is the 16 Mi table.
std::vector<NamedUnitWorkload> ChurnWorkloads();
// Requests for 2 to 9 units past many free single units.
std::vector<NamedUnitWorkload> HoleWorkloads();

// An Allocator is constructed from the number of units, and has a type Block,
// `bool Alloc(size_t size, Block& out)` and `void Free(Block block)`.
template <typename Allocator>
class UnitRunner {
 public:
  explicit UnitRunner(std::shared_ptr<const UnitWorkload> workload)
      : workload_(std::move(workload)),
        allocator_(workload_->units),
        slots_(workload_->id_count) {}

  Pass operator()() {
    Replay(workload_->setup);
    size_t failed = 0;
    Pass pass{NanosPer(workload_->timed.size() * workload_->repeats, [&] {
      for (size_t i = 0; i < workload_->repeats; ++i) {
        failed += Replay(workload_->timed);
      }
    })};
    Replay(workload_->teardown);
    if (failed != 0) pass.notes["failed"] = static_cast<double>(failed);
    return pass;
  }

 private:
  struct Slot {
    typename Allocator::Block block{};
    bool live = false;
  };

  [[gnu::noinline]] size_t Replay(std::span<const UnitWorkload::Op> ops) {
    Slot* const slots = slots_.data();
    size_t failed = 0;
    for (const UnitWorkload::Op op : ops) {
      Slot& slot = slots[op.id];
      if (op.size != 0) {
        slot.live = allocator_.Alloc(op.size, slot.block);
        failed += slot.live ? 0 : 1;
      } else if (slot.live) {
        allocator_.Free(slot.block);
      }
    }
    return failed;
  }

  std::shared_ptr<const UnitWorkload> workload_;
  Allocator allocator_;
  std::vector<Slot> slots_;
};

template <typename Allocator>
Contender UnitContender(std::string name, const NamedUnitWorkload& workload) {
  return {std::move(name), [get = workload.get]() -> Runner {
            auto runner = std::make_shared<UnitRunner<Allocator>>(get());
            return [runner] { return (*runner)(); };
          }};
}

}  // namespace unitheap::bench

#endif  // UNITHEAP_BENCHMARKS_UNIT_WORKLOADS_H_
