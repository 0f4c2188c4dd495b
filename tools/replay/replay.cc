#include "tools/replay/replay.h"

#include <algorithm>
#include <array>
#include <chrono>
#include <iterator>
#include <limits>
#include <map>
#include <utility>
#include <vector>

#include "absl/strings/str_format.h"

namespace unitheap {
namespace {

using Address = ReplayTarget::Address;
using Block = ReplayTarget::Block;

// The blocks of a replay by id. An id whose request failed holds 0 bytes.
using Blocks = std::vector<Block>;

// Carries out `op`, and returns false if the allocator would not.
bool Apply(const TraceOp& op, Block& block, ReplayTarget& target) {
  const bool live = block.bytes > 0;
  if (op.kind == TraceOp::Kind::kFree) {
    return !live || target.Free(std::exchange(block, {}));
  }
  const Result<Address> address =
      live ? target.Realloc(block, op.bytes) : target.Alloc(op.bytes);
  if (address.ok()) block = {*address, op.bytes};
  return address.ok();
}

TraceOp FreeOf(uint32_t id) { return {TraceOp::Kind::kFree, id, 0}; }

// What has been written into one block: a pattern that depends on the block and
// on the offset, so that a shifted copy or another block's bytes do not pass.
class Contents {
 public:
  explicit Contents(size_t seed = 0) : seed_(seed) {}

  // Makes the pattern cover the block's first `bytes` bytes, and no more.
  void Cover(Address address, size_t bytes) {
    const size_t end = std::min(bytes, kMaxBytes);
    auto* memory = reinterpret_cast<uint8_t*>(address);
    for (size_t i = covered_; i < end; ++i) memory[i] = PatternAt(i);
    covered_ = end;
  }

  bool IsIntact(Address address) const {
    const auto* memory = reinterpret_cast<const uint8_t*>(address);
    for (size_t i = 0; i < covered_; ++i) {
      if (memory[i] != PatternAt(i)) return false;
    }
    return true;
  }

 private:
  // A trace may hold blocks far larger than this machine's memory.
  static constexpr size_t kMaxBytes = size_t{64} << 20;

  uint8_t PatternAt(size_t offset) const {
    constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;
    return static_cast<uint8_t>(((seed_ << 32) + offset) * kGoldenRatio >> 56);
  }

  size_t seed_;
  size_t covered_ = 0;
};

// The pass with the checks.
class CheckedPass {
 public:
  CheckedPass(const Trace& trace, ReplayTarget& target)
      : trace_(trace),
        target_(target),
        blocks_(trace.id_count),
        contents_(trace.id_count) {}

  absl::StatusOr<ReplayReport> Run() {
    for (const TraceOp& op : trace_.ops) {
      if (absl::Status status = Step(op); !status.ok()) return status;
    }
    if (absl::Status status = target_.Verify(); !status.ok()) return status;
    for (const uint32_t id : trace_.live_at_end) {
      if (absl::Status status = Step(FreeOf(id)); !status.ok()) return status;
    }
    if (absl::Status status = target_.Verify(); !status.ok()) return status;
    return Report();
  }

 private:
  absl::Status Step(const TraceOp& op) {
    ++step_;
    return op.kind == TraceOp::Kind::kFree ? Free(op) : Request(op);
  }

  absl::Status Free(const TraceOp& op) {
    const Block block = blocks_[op.id];
    if (!contents_[op.id].IsIntact(block.address)) {
      return Fault(block, "has lost its contents");
    }
    contents_[op.id] = Contents(step_);
    Forget(block);
    return Apply(op, blocks_[op.id], target_)
               ? absl::OkStatus()
               : Fault(block, "was refused when it was freed");
  }

  // Contents are read when a block moves and when it is freed. Reading them on
  // every resize in place would find no more, and take quadratic time.
  absl::Status Request(const TraceOp& op) {
    Block& block = blocks_[op.id];
    Contents& contents = contents_[op.id];
    const Block old = block;
    if (target_.keeps_contents()) {
      contents.Cover(old.address, std::min(old.bytes, op.bytes));
    }
    if (!Apply(op, block, target_)) {
      ++failed_;
      return absl::OkStatus();
    }
    if (block.address != old.address && !contents.IsIntact(block.address)) {
      return Fault(block, "has lost its contents");
    }
    Forget(old);
    return Remember(block);
  }

  void Forget(Block block) {
    if (block.bytes == 0) return;
    live_ends_.erase(block.address);
    live_bytes_ -= block.bytes;
  }

  absl::Status Remember(Block block) {
    const size_t grain = target_.grain();
    const Address end =
        block.address + (block.bytes + grain - 1) / grain * grain;
    const auto next = live_ends_.lower_bound(end);
    if (next != live_ends_.begin() && std::prev(next)->second > block.address) {
      return Fault(block, "overlaps a live block");
    }
    live_ends_.emplace_hint(next, block.address, end);
    live_bytes_ += block.bytes;
    peak_bytes_ = std::max(peak_bytes_, live_bytes_);
    lowest_ = std::min(lowest_, block.address);
    highest_ = std::max(highest_, end);
    return absl::OkStatus();
  }

  absl::Status Fault(Block block, absl::string_view problem) const {
    return absl::InternalError(
        absl::StrFormat("at step %d, the block of %d bytes at %#x %s", step_,
                        block.bytes, block.address, problem));
  }

  ReplayReport Report() const {
    ReplayReport report = {.ops = trace_.op_lines,
                           .failed = failed_,
                           .peak_live_bytes = trace_.peak_live_bytes};
    if (highest_ > lowest_) {
      // The peak differs from the trace's own if requests failed.
      const size_t granted = std::min(peak_bytes_, trace_.peak_live_bytes);
      report.spanned_bytes = highest_ - lowest_;
      report.utilization = static_cast<double>(granted) /
                           static_cast<double>(report.spanned_bytes);
    }
    return report;
  }

  const Trace& trace_;
  ReplayTarget& target_;
  Blocks blocks_;
  std::vector<Contents> contents_;
  std::map<Address, Address> live_ends_;  // By the block's address.
  size_t step_ = 0;
  size_t failed_ = 0;
  size_t live_bytes_ = 0;
  size_t peak_bytes_ = 0;
  Address lowest_ = std::numeric_limits<Address>::max();
  Address highest_ = 0;
};

// The median of a few passes. The checked pass has warmed the allocator up.
double NanosecondsPerPass(const Trace& trace, ReplayTarget& target) {
  using Clock = std::chrono::steady_clock;
  Blocks blocks(trace.id_count);
  std::array<std::chrono::duration<double, std::nano>, 5> times;
  for (auto& time : times) {
    const Clock::time_point start = Clock::now();
    for (const TraceOp& op : trace.ops) Apply(op, blocks[op.id], target);
    time = Clock::now() - start;
    for (const uint32_t id : trace.live_at_end) {
      Apply(FreeOf(id), blocks[id], target);
    }
  }
  std::sort(times.begin(), times.end());
  return times[times.size() / 2].count();
}

}  // namespace

Result<Address> ReplayTarget::Realloc(Block block, size_t bytes) {
  if (ResizeInPlace(block, bytes)) return block.address;
  const Result<Address> moved = Alloc(bytes);
  if (!moved.ok() || Free(block)) return moved;
  Free({*moved, bytes});
  return Error::kOutOfMemory;
}

absl::StatusOr<ReplayReport> Replay(const Trace& trace, ReplayTarget& target) {
  absl::StatusOr<ReplayReport> report = CheckedPass(trace, target).Run();
  if (report.ok() && report->ops > 0) {
    report->ns_per_op =
        NanosecondsPerPass(trace, target) / static_cast<double>(report->ops);
  }
  return report;
}

std::string FormatAsText(const ReplayReport& report) {
  return absl::StrFormat(
      "operations   %d\n"
      "failed       %d\n"
      "peak live    %d bytes\n"
      "spanned      %d bytes\n"
      "utilization  %.1f%%\n"
      "time         %.1f ns per operation\n",
      report.ops, report.failed, report.peak_live_bytes, report.spanned_bytes,
      100 * report.utilization, report.ns_per_op);
}

std::string FormatAsJson(const ReplayReport& report) {
  return absl::StrFormat(
      R"({"ops": %d, "failed": %d, "peak_live_bytes": %d, )"
      R"("spanned_bytes": %d, "utilization": %.6g, "ns_per_op": %.2f})"
      "\n",
      report.ops, report.failed, report.peak_live_bytes, report.spanned_bytes,
      report.utilization, report.ns_per_op);
}

}  // namespace unitheap
