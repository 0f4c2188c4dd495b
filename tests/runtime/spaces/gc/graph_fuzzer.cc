// Lets the input choose the collector's options and every change to a graph.

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <string>

#include "tests/runtime/spaces/gc/graph_model.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using unitheap::gc::GraphModel;
  using unitheap::gc::Mode;

  size_t used = 0;
  const auto choose = [&](size_t bound) {
    size_t value = 0;
    for (size_t span = 1; span < bound && used < size; span <<= 8) {
      value = value << 8 | data[used++];
    }
    return value % bound;
  };
  constexpr std::array kOptions = {"min_heap=0",    "limit=64K",
                                   "stress=7",      "mark_stack=0",
                                   "mark_stack=64", "generational=yes"};
  std::string options;
  for (const char* const option : kOptions) {
    if (choose(2) == 1) options += std::string(option) + " ";
  }
  GraphModel model(static_cast<Mode>(choose(3)), options, choose);
  uh::Mutator self = model.Attach();
  while (used < size && model.failure().empty()) model.Step(self);
  model.Collect(self);
  if (!model.failure().empty()) {
    std::fprintf(stderr, "%s\n", model.failure().c_str());
    std::abort();
  }
  return 0;
}
