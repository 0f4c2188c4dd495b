#include "runtime/spaces/gc/block_table.h"

#include <algorithm>
#include <utility>

#include "absl/status/statusor.h"
#include "freelist/check.h"

namespace unitheap::gc {

absl::Status BlockTable::Open(Reservation& reservation) {
  const std::array sizes = {kGranulesPerPage * sizeof(State),
                            sizeof(PageRecord), sizeof(Block)};
  for (size_t i = 0; i < tables_.size(); ++i) {
    TableShape shape = TableShape::PerPage(Bytes(sizes[i]));
    shape.zero_when_free = true;
    absl::StatusOr<SideTable> table =
        reservation.address_space().AddTable(shape);
    if (!table.ok()) return table.status();
    tables_[i] = *std::move(table);
  }
  addresses_ = reservation.addresses();
  chunk_map_ = &reservation.chunk_map();
  states_ = tables_[0].as<State>();
  records_ = tables_[1].as<PageRecord>();
  blocks_ = tables_[2].as<Block>();
  return absl::OkStatus();
}

Block& BlockTable::Add(void* first, Pages pages, size_t cell_bytes, KindId id,
                       const Kind& kind) {
  UNITHEAP_ASSERT(!RecordOf(first).in_block);
  Block& block = EntryAt(first);
  block = {.cell_bytes = cell_bytes,
           .next = nullptr,
           .next_deferred = nullptr,
           .pages = static_cast<uint32_t>(pages.value()),
           .kept_cells = 0,
           .new_state = kind.NewState(),
           .has_deferred = false};

  const ScanPlan plan = kind.PlanFor(cell_bytes);
  const bool sliced = block.large() && plan.ReadsWholeObject();
  const size_t tile = block.large() ? 1 : block.size_class().tile.value();
  PageRecord record = {
      .scan_detail = plan.detail,
      .pages_before = 0,
      .kind = id,
      .cell_bytes = static_cast<uint16_t>(block.large() ? 0 : cell_bytes),
      .scan = sliced ? Scan::kSlices : plan.scan,
      .pages_before_in_tile = 0,
      .dirty_cards = 0,
      .in_block = true};
  for (PageRecord& each : RecordsOf(block)) {
    each = record;
    ++record.pages_before;
    if (++record.pages_before_in_tile == tile) record.pages_before_in_tile = 0;
  }
  Cover(block);
  return block;
}

void BlockTable::Cover(const Block& block) {
  const std::byte* first = StartOf(block);
  const std::byte* end = first + block.pages * kPageBytes;
  if (view_.granules != 0) {
    const auto* const base = reinterpret_cast<const std::byte*>(view_.base);
    first = std::min(first, base);
    end = std::max(end, base + view_.granules * kGranuleBytes);
  }
  view_ = {.base = reinterpret_cast<uintptr_t>(first),
           .granules = static_cast<size_t>(end - first) / kGranuleBytes,
           .states = &StateOf(first),
           .records = &RecordOf(first)};
}

void BlockTable::Remove(Block& block) {
  const std::span<PageRecord> records = RecordsOf(block);
  std::fill(records.begin(), records.end(), PageRecord{});
  block = {};
}

Block& BlockTable::Split(Block& block, Pages pages) {
  UNITHEAP_ASSERT(!block.large() && pages < Pages(block.pages));
  const auto kept = static_cast<uint32_t>(pages.value());
  Block& rest = (&block)[kept];
  rest = block;
  rest.pages -= kept;
  block.pages = kept;
  for (PageRecord& record : RecordsOf(rest)) record.pages_before -= kept;
  return rest;
}

std::span<std::byte> BlockTable::CellOf(const void* address) const {
  const PageRecord& record = RecordOf(address);
  if (!record.in_block) return {};
  if (record.large()) {
    const Block& block = BlockOf(address);
    if (address >= StartOf(block) + block.cell_bytes) return {};
    return {StartOf(block), block.cell_bytes};
  }
  const size_t offset = OffsetOf(address);
  const size_t tile =
      (offset / kPageBytes - record.pages_before_in_tile) * kPageBytes;
  const size_t cell =
      kClasses[ClassOf(record.cell_bytes)].CellStart(offset - tile);
  return {addresses_.base() + tile + cell, record.cell_bytes};
}

absl::Status BlockTable::Verify(const Block& block, bool generational) const {
  const bool well_sized =
      block.large()
          ? PagesToHold(Bytes(block.cell_bytes)) == Pages(block.pages)
          : block.cell_bytes != 0 &&
                block.cell_bytes == block.size_class().cell_bytes &&
                Pages(block.pages) <= kMaxBlockPages &&
                block.size_class().tile * block.tiles() == Pages(block.pages);
  if (!well_sized) return absl::DataLossError("a block's size fits no class");
  if (!Covers(StartOf(block))) {
    return absl::DataLossError("a block lies outside the covered addresses");
  }
  uint32_t pages_before = 0;
  for (const PageRecord& record : RecordsOf(block)) {
    if (!record.in_block || record.pages_before != pages_before++ ||
        record.kind != KindOf(block) ||
        record.cell_bytes != (block.large() ? 0 : block.cell_bytes)) {
      return absl::DataLossError("a page's record disagrees with its block");
    }
  }

  const std::span<State> states = StatesOf(block);
  for (size_t i = 0; i < states.size(); ++i) {
    const State state = LoadState(states[i]);
    if (state == 0 || state == kFreed) continue;
    std::byte* const object = StartOf(block) + i * kGranuleBytes;
    if (CellOf(object).data() != object) {
      return absl::DataLossError("an object does not start at a cell");
    }
    const auto age = static_cast<State>(state & kAges);
    if (WithAge(state, kUnmarked) != block.new_state ||
        !std::has_single_bit(age)) {
      return absl::DataLossError("an object's state does not fit its kind");
    }
    if ((age != kUnmarked && !generational) || block.has_deferred) {
      return absl::DataLossError("a mark outlived its collection");
    }
  }
  return absl::OkStatus();
}

}  // namespace unitheap::gc
