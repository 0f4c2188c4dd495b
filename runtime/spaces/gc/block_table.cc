#include "runtime/spaces/gc/block_table.h"

#include <algorithm>
#include <utility>

#include "absl/status/statusor.h"

namespace unitheap::gc {
namespace {

// By word of a block's bits, the granules at which a whole cell starts.
class CellStarts {
 public:
  explicit CellStarts(const Block& block)
      : pattern_(block.large() ? nullptr : &block.size_class()),
        granules_(BlockTable::CellBytesIn(block) / kGranuleBytes) {}

  uint64_t operator[](size_t word) const {
    if (pattern_ == nullptr) return 1;
    const size_t first = word * kGranulesPerWord;
    if (first >= granules_) return 0;
    const uint64_t starts = pattern_->cell_starts[word];
    if (granules_ - first >= kGranulesPerWord) return starts;
    return starts & ((uint64_t{1} << (granules_ - first)) - 1);
  }

 private:
  const SizeClass* pattern_;  // Null for a large object.
  size_t granules_;
};

}  // namespace

absl::Status BlockTable::Open(AddressSpace& space) {
  const size_t sizes[] = {kWordsPerPage * sizeof(BitWord), sizeof(Block),
                          sizeof(PageRecord)};
  for (size_t i = 0; i < tables_.size(); ++i) {
    auto table = space.AddTable(TableShape::PerPage(Bytes(sizes[i])));
    if (!table.ok()) return table.status();
    tables_[i] = *std::move(table);
  }
  addresses_ = space.addresses();
  words_ = tables_[0].as<BitWord>();
  blocks_ = tables_[1].as<Block>();
  records_ = tables_[2].as<PageRecord>();
  return absl::OkStatus();
}

PageRecord BlockTable::RecordFor(const Block& block, uint32_t pages_before) {
  return {
      .pages_before = pages_before,
      .cell_bytes = static_cast<uint16_t>(block.large() ? 0 : block.cell_bytes),
      .kind = block.kind,
      .in_block = true};
}

Block& BlockTable::Add(void* first, Pages pages, size_t cell_bytes, Kind kind) {
  const size_t page = addresses_.PageOf(first).value();
  Block& block = blocks_[page];
  block = {.cell_bytes = cell_bytes,
           .next = nullptr,
           .next_to_rescan = nullptr,
           .pages = static_cast<uint32_t>(pages.value()),
           .kind = kind,
           .needs_rescan = false};
  for (uint32_t i = 0; i < block.pages; ++i) {
    records_[page + i] = RecordFor(block, i);
  }

  const auto start = reinterpret_cast<uintptr_t>(first);
  const uintptr_t end =
      std::max(lowest_ + covered_bytes_, start + BytesIn(pages).value());
  lowest_ = covered_bytes_ == 0 ? start : std::min(lowest_, start);
  covered_bytes_ = end - lowest_;
  return block;
}

void BlockTable::Remove(Block& block) {
  std::fill_n(&records_[PageOf(block).value()], block.pages, PageRecord{});
}

bool BlockTable::IsFull(const Block& block) const {
  const CellStarts starts(block);
  const std::span<BitWord> words = BitsOf(block);
  for (size_t i = 0; i < words.size(); ++i) {
    if (words[i].allocated != starts[i]) return false;
  }
  return true;
}

std::byte* BlockTable::CellOf(const void* address) const {
  if (!RecordOf(address).in_block) return nullptr;
  const Block& block = BlockOf(address);
  std::byte* const start = StartOf(block);
  const auto offset =
      static_cast<size_t>(static_cast<const std::byte*>(address) - start);
  if (block.large()) return offset < block.cell_bytes ? start : nullptr;
  return start + block.size_class().CellStart(offset);
}

absl::Status BlockTable::Verify(const Block& block) const {
  const bool well_sized =
      block.large() ? PagesToHold(Bytes(block.cell_bytes)) == Pages(block.pages)
                    : block.cell_bytes != 0 && block.pages <= kMaxBlockPages &&
                          block.cell_bytes == block.size_class().cell_bytes;
  if (!well_sized) return absl::DataLossError("a block's size fits no class");
  if (!Covers(StartOf(block))) {
    return absl::DataLossError("a block lies outside the covered addresses");
  }
  for (uint32_t i = 0; i < block.pages; ++i) {
    if (records_[PageOf(block).value() + i] != RecordFor(block, i)) {
      return absl::DataLossError("a page's record disagrees with its block");
    }
  }
  const CellStarts starts(block);
  const std::span<BitWord> words = BitsOf(block);
  for (size_t i = 0; i < words.size(); ++i) {
    if ((words[i].allocated & ~starts[i]) != 0) {
      return absl::DataLossError("an object does not start at a cell");
    }
    if (words[i].marked != 0 || block.needs_rescan) {
      return absl::DataLossError("a mark outlived its collection");
    }
  }
  return absl::OkStatus();
}

}  // namespace unitheap::gc
