// A VM in miniature that takes all its memory from spaces of pages, and makes
// no system call for it. docs/vm_memory.md walks through it.
//
//   tiny_vm save FILE   grows a forest, and saves it as an image
//   tiny_vm load FILE   maps the image, and goes on from there
//   tiny_vm overflow    recurses until it meets its stack's guard

#include <cinttypes>
#include <cstdio>
#include <exception>
#include <string_view>
#include <vector>

#include "examples/tiny_vm/cage.h"
#include "examples/tiny_vm/image.h"
#include "examples/tiny_vm/jit.h"
#include "examples/tiny_vm/objects.h"
#include "examples/tiny_vm/stacks.h"

namespace tiny_vm {
namespace {

constexpr uint32_t kTrees = 4000;
constexpr int kDepth = 6;
constexpr size_t kThreads = 2000;

// Leaves a tree on top of the roots. Each node holds `number`.
void PushTree(Objects& objects, int depth, int64_t number) {
  const uint32_t children = depth == 0 ? 0 : 2;
  for (uint32_t i = 0; i < children; ++i) PushTree(objects, depth - 1, number);
  const Ref node = objects.New(children, number);
  for (Ref& child : objects[node].refs()) {
    child = objects.roots().back();
    objects.roots().pop_back();
  }
  objects.roots().push_back(node);
}

int64_t Sum(Objects& objects, Ref ref) {
  if (ref == Ref::kNull) return 0;
  int64_t sum = objects[ref].number;
  for (const Ref child : objects[ref].refs()) sum += Sum(objects, child);
  return sum;
}

// Replaces each tree of the forest, five times, by one of a higher number.
void GrowForest(Objects& objects, Jit::Function raise) {
  std::vector<Ref>& roots = objects.roots();
  for (uint32_t turn = 0; turn < 5 * kTrees; ++turn) {
    const uint32_t place = turn * 7 % kTrees;
    const Ref old = objects[roots[0]].refs()[place];
    PushTree(objects, kDepth,
             raise(old == Ref::kNull ? 0 : objects[old].number));
    objects[roots[0]].refs()[place] = roots.back();
    roots.pop_back();
  }
}

void Run(std::string_view command, const char* path) {
  Cage cage;
  Objects objects(cage);
  Jit jit(cage);
  if (command == "load") {
    LoadImage(path, cage, objects);
  } else {
    const Ref forest = objects.New(kTrees, 0);
    objects.roots().push_back(forest);
  }

  Stacks stacks(cage);
  std::vector<uh::PageBlock> threads(kThreads);
  for (uh::PageBlock& stack : threads) stack = stacks.New();
  stacks.Run(threads.back(), [&] {
    if (command == "overflow") PushTree(objects, 1 << 20, 0);
    GrowForest(objects, jit.CompileAdd(3));
  });
  std::printf("The forest sums to %" PRId64 " after %zu collections.\n",
              Sum(objects, objects.roots()[0]), objects.collections());
  if (command == "save") SaveImage(path, cage, objects);
}

}  // namespace
}  // namespace tiny_vm

int main(int argc, char** argv) try {
  const std::string_view command = argc > 1 ? argv[1] : "";
  const bool has_file = command == "save" || command == "load";
  if (has_file ? argc != 3 : argc != 2 || command != "overflow") {
    std::fputs("Usage: tiny_vm save FILE | load FILE | overflow\n", stderr);
    return 2;
  }
  tiny_vm::Run(command, argv[2]);
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "tiny_vm: %s\n", error.what());
  return 1;
}
