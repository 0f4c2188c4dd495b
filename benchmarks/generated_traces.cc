#include "benchmarks/generated_traces.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

namespace unitheap::bench {
namespace {

// Keeps the live blocks in the order of their allocation.
class TraceBuilder {
 public:
  size_t live() const { return trace_.live_at_end.size(); }

  void Alloc(size_t bytes) {
    if (unused_ids_.empty()) {
      unused_ids_.push_back(static_cast<uint32_t>(trace_.id_count++));
      sizes_.push_back(0);
    }
    trace_.live_at_end.push_back(unused_ids_.back());
    unused_ids_.pop_back();
    Add(TraceOp::Kind::kAlloc, trace_.live_at_end.back(), bytes);
  }

  void Grow(size_t index, size_t extra) {
    const uint32_t id = trace_.live_at_end[index];
    Add(TraceOp::Kind::kRealloc, id, sizes_[id] + extra);
  }

  void Free(size_t index) {
    const auto block =
        trace_.live_at_end.begin() + static_cast<ptrdiff_t>(index);
    Add(TraceOp::Kind::kFree, *block, 0);
    unused_ids_.push_back(*block);
    trace_.live_at_end.erase(block);
  }

  Trace Finish() && { return std::move(trace_); }

 private:
  void Add(TraceOp::Kind kind, uint32_t id, size_t bytes) {
    trace_.ops.push_back({kind, id, bytes});
    ++trace_.op_lines;
    live_bytes_ += bytes - std::exchange(sizes_[id], bytes);
    trace_.peak_live_bytes = std::max(trace_.peak_live_bytes, live_bytes_);
  }

  Trace trace_;
  std::vector<size_t> sizes_;
  std::vector<uint32_t> unused_ids_;
  size_t live_bytes_ = 0;
};

// An interpreter: small objects, most of which die young.
Trace YoungObjects(std::mt19937_64& random) {
  TraceBuilder builder;
  for (int call = 0; call < 2000; ++call) {
    const size_t made = LogUniform(random, 1, 32);
    for (size_t i = 0; i < made; ++i) builder.Alloc(LogUniform(random, 8, 160));
    for (size_t left = made; left > made / 5; --left) {
      builder.Free(builder.live() - 1 - random() % left);
    }
  }
  return std::move(builder).Finish();
}

// A server: requests of all sizes that end in any order.
Trace MixedLifetimes(std::mt19937_64& random) {
  TraceBuilder builder;
  for (int step = 0; step < 20000; ++step) {
    builder.Alloc(LogUniform(random, 16, step % 16 == 0 ? 65536 : 1024));
    if (builder.live() > 2000) builder.Free(random() % builder.live());
  }
  return std::move(builder).Finish();
}

// A compiler: buffers that grow among short-lived strings.
Trace GrowingBuffers(std::mt19937_64& random) {
  constexpr size_t kBuffers = 16;
  TraceBuilder builder;
  for (size_t i = 0; i < kBuffers; ++i) builder.Alloc(64);
  for (int step = 0; step < 8000; ++step) {
    builder.Grow(random() % kBuffers, LogUniform(random, 8, 256));
    builder.Alloc(LogUniform(random, 8, 96));
    if (builder.live() > 2 * kBuffers) builder.Free(kBuffers);
  }
  return std::move(builder).Finish();
}

}  // namespace

size_t LogUniform(std::mt19937_64& random, size_t least, size_t most) {
  std::uniform_real_distribution<double> exponent(std::log(least),
                                                  std::log(most + 1));
  return std::clamp(static_cast<size_t>(std::exp(exponent(random))), least,
                    most);
}

std::vector<NamedTrace> GenerateTraces() {
  std::mt19937_64 random(1);
  return {{"young-objects", YoungObjects(random)},
          {"mixed-lifetimes", MixedLifetimes(random)},
          {"growing-buffers", GrowingBuffers(random)}};
}

}  // namespace unitheap::bench
