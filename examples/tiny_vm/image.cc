#include "examples/tiny_vm/image.h"

#include <array>
#include <cerrno>
#include <cstdint>
#include <cstdio>
#include <memory>
#include <span>
#include <stdexcept>
#include <string>
#include <system_error>

namespace tiny_vm {
namespace {

// The file is this table, and then the blocks, from kBlockBytes on.
struct Contents {
  struct Block {
    Ref first;
    uint32_t bytes;
    uint32_t is_large;
  };
  static constexpr uint32_t kMagic = 0x796e6974;

  uint32_t magic = kMagic;
  Ref root = Ref::kNull;
  uint32_t count = 0;
  std::array<Block, 4096> blocks{};
};
static_assert(sizeof(Contents) <= kBlockBytes);

using File = std::unique_ptr<FILE, int (*)(FILE*)>;

void CheckIo(bool worked, const char* path) {
  if (!worked) throw std::system_error(errno, std::system_category(), path);
}

}  // namespace

void SaveImage(const char* path, Cage& cage, Objects& objects) {
  objects.Collect();  // It empties the nursery.
  Contents contents{.root = objects.roots().at(0)};
  for (uh::Space* space : {&objects.old_space(), &objects.large_space()}) {
    Check(space->ForEachBlock([&](uh::Extent block) {
      if (contents.count++ >= contents.blocks.size()) return;
      contents.blocks[contents.count - 1] = {Cage::RefTo(block.first),
                                             static_cast<uint32_t>(block.bytes),
                                             space == &objects.large_space()};
    }));
  }
  if (contents.count > contents.blocks.size()) {
    throw std::runtime_error("an image holds at most 4,096 blocks");
  }

  const File file(std::fopen(path, "we"), std::fclose);
  CheckIo(file && std::fwrite(&contents, sizeof contents, 1, file.get()) == 1 &&
              std::fseek(file.get(), kBlockBytes, SEEK_SET) == 0,
          path);
  for (const auto& block : std::span(contents.blocks).first(contents.count)) {
    CheckIo(std::fwrite(cage.AddressOf(block.first), block.bytes, 1,
                        file.get()) == 1,
            path);
  }
  CheckIo(std::fflush(file.get()) == 0, path);
}

void LoadImage(const char* path, Cage& cage, Objects& objects) {
  const File file(std::fopen(path, "re"), std::fclose);
  CheckIo(file != nullptr, path);
  Contents contents;
  if (std::fread(&contents, sizeof contents, 1, file.get()) != 1 ||
      contents.magic != Contents::kMagic ||
      contents.count > contents.blocks.size()) {
    throw std::runtime_error(std::string(path) + " is not an image");
  }
  uint64_t offset = kBlockBytes;
  for (const auto& block : std::span(contents.blocks).first(contents.count)) {
    uh::Space& space =
        block.is_large != 0 ? objects.large_space() : objects.old_space();
    const size_t pages = PagesIn(block.bytes);
    void* const first = Checked(space.AcquireAt(cage.AddressOf(block.first),
                                                pages, UH_UNCOMMITTED))
                            .Detach();
    Check(space.MapFile(first, pages, fileno(file.get()), offset,
                        UH_READ | UH_WRITE));
    offset += block.bytes;
  }
  objects.roots().push_back(contents.root);
}

}  // namespace tiny_vm
