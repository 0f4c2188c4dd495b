// The malloc heap beside glibc, mimalloc, jemalloc and tcmalloc: its speed.

#include <algorithm>
#include <barrier>
#include <cstdlib>
#include <iostream>
#include <lua5.4/lua.hpp>
#include <memory>
#include <random>
#include <thread>
#include <vector>

#include "benchmarks/generated_traces.h"
#include "benchmarks/harness.h"
#include "benchmarks/mallocs.h"

namespace unitheap::bench {
namespace {

constexpr size_t kOpsPerPass = 200'000;

// Replays a trace, and frees what it leaves live, until a pass is long enough.
template <typename Malloc>
[[gnu::noinline]] Pass Replay(const Malloc malloc, const Trace& trace) {
  std::vector<void*> slots(trace.id_count);
  const size_t ops = trace.ops.size() + trace.live_at_end.size();
  const size_t repeats = std::min<size_t>(kOpsPerPass / ops + 1, 1000);
  return {NanosPer(ops * repeats, [&] {
    for (size_t i = 0; i < repeats; ++i) {
      for (const TraceOp& op : trace.ops) Apply(malloc, op, slots[op.id]);
      for (const uint32_t id : trace.live_at_end) malloc.Free(slots[id]);
    }
  })};
}

std::vector<size_t> RandomSizes(size_t count) {
  std::mt19937_64 random(1);
  std::vector<size_t> sizes(count);
  for (size_t& size : sizes) size = LogUniform(random, 8, 1024);
  return sizes;
}

// Runs `body(0)` and `body(1)` at once, and gives each one's time per
// operation.
template <typename Body>
Pass OnTwoThreads(size_t ops, Body body) {
  return {NanosPer(ops, [&] {
    const std::jthread other(body, 1);
    body(0);
  })};
}

// Each thread replaces random blocks of its own.
template <typename Malloc>
Pass ChurnPrivately(const Malloc malloc) {
  constexpr size_t kLive = 4096;
  constexpr size_t kSteps = 1'000'000;
  const std::vector<size_t> sizes = RandomSizes(kLive);
  return OnTwoThreads(2 * kSteps, [&](size_t thread) {
    std::vector<void*> slots(kLive);
    std::minstd_rand random(thread + 1);
    for (size_t step = 0; step < kSteps; ++step) {
      const size_t choice = random();
      void*& slot = slots[choice % kLive];
      malloc.Free(slot);
      slot = malloc.Malloc(sizes[choice / kLive % kLive]);
    }
    for (void* const block : slots) malloc.Free(block);
  });
}

// Each thread allocates a batch, and then frees the other's.
template <typename Malloc>
Pass TradeBatches(const Malloc malloc) {
  constexpr size_t kBatch = 4096;
  constexpr size_t kRounds = 50;
  const std::vector<size_t> sizes = RandomSizes(kBatch);
  std::vector<std::vector<void*>> batches(2, std::vector<void*>(kBatch));
  std::barrier turn(2);
  return OnTwoThreads(2 * kBatch * kRounds, [&](size_t thread) {
    for (size_t round = 0; round < kRounds; ++round) {
      for (size_t i = 0; i < kBatch; ++i) {
        batches[thread][i] = malloc.Malloc(sizes[i]);
      }
      turn.arrive_and_wait();
      for (void* const block : batches[1 - thread]) malloc.Free(block);
      turn.arrive_and_wait();
    }
  });
}

struct LuaProgram {
  const char* name;
  const char* source;
};

constexpr LuaProgram kLuaPrograms[] = {
    {"trees", R"(
      local function tree(depth)
        if depth == 0 then return {} end
        return {tree(depth - 1), tree(depth - 1)}
      end
      local kept = tree(14)
      for _ = 1, 50 do tree(11) end)"},
    {"records", R"(
      local recent = {}
      for i = 1, 30000 do
        local list = {}
        for j = 1, i % 12 do list[j] = j end
        recent[i % 5000] = {name = ("item"):rep(i % 30) .. i, list = list,
                            get = function() return i end}
      end)"},
};

template <typename Malloc>
Pass RunLua(Malloc malloc, const char* source) {
  const auto allocate = [](void* context, void* block, size_t /*old_bytes*/,
                           size_t bytes) -> void* {
    const auto& self = *static_cast<const Malloc*>(context);
    if (bytes != 0) return self.Realloc(block, bytes);
    self.Free(block);
    return nullptr;
  };
  const double nanos = NanosPer(1, [&] {
    lua_State* const lua = lua_newstate(allocate, &malloc);
    luaL_openlibs(lua);
    if (luaL_dostring(lua, source)) {
      std::cerr << lua_tostring(lua, -1) << "\n";
      std::exit(1);
    }
    lua_close(lua);
  });
  return {nanos / 1e6};
}

// `run(malloc)` makes one pass.
template <typename Run>
std::vector<Contender> AllMallocs(Run run) {
  std::vector<Contender> contenders;
  contenders.push_back({"unitheap", [run]() -> Runner {
                          auto heap = std::make_shared<OurHeap>();
                          return [run, heap] { return run(heap->malloc()); };
                        }});
  for (const MallocPeer& peer : MallocPeers()) {
    contenders.push_back({peer.name, [run, &peer]() -> Runner {
                            return
                                [run, &peer] { return run(PeerMalloc(peer)); };
                          }});
  }
  return contenders;
}

const Suite kSuite([] {
  std::vector<Contest> contests;
  for (const NamedTrace& named : Traces()) {
    contests.push_back({"malloc/" + named.name, AllMallocs([&](auto malloc) {
                          return Replay(malloc, named.trace);
                        })});
  }
  contests.push_back({"malloc-threads/own blocks", AllMallocs([](auto malloc) {
                        return ChurnPrivately(malloc);
                      })});
  contests.push_back(
      {"malloc-threads/each other's blocks",
       AllMallocs([](auto malloc) { return TradeBatches(malloc); })});
  for (const LuaProgram& program : kLuaPrograms) {
    contests.push_back({std::string("malloc-lua/") + program.name,
                        AllMallocs([&](auto malloc) {
                          return RunLua(malloc, program.source);
                        }),
                        /*passes=*/9, "ms"});
  }
  return contests;
});

}  // namespace
}  // namespace unitheap::bench
