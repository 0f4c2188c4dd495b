// Operation sequences on the unit table, under both policies and both words.

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <iostream>
#include <string>

#include "tests/freelist/table_check.h"
#include "tests/fuzz/choices.h"

namespace unitheap {
namespace {

template <typename Policy, typename Word>
std::string Run(Choices& choices) {
  FreeListOptions options{.units = Units(1 + choices.Below(700)),
                          .hard_grain = choices.Below(4) != 0,
                          .heads = 1 + choices.Below(3)};
  if (const size_t grain = choices.Below(256)) options.grain = Units(grain);
  TableCheck<Policy, Word> check(options);
  std::string fault;
  while (!choices.done() && fault.empty()) {
    fault =
        check.Step(check.Choose([&](size_t n) { return choices.Below(n); }));
  }
  return fault.empty() ? check.Compare() : fault;
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  constexpr std::string (*kRuns[])(Choices&) = {
      Run<Segregated, Word64>, Run<Segregated, Word32>, Run<FirstFit, Word64>,
      Run<FirstFit, Word32>};
  Choices choices({data, size});
  const std::string fault = kRuns[choices.Below(4)](choices);
  if (fault.empty()) return 0;
  std::cerr << fault << "\n";
  std::abort();
}

}  // namespace unitheap
