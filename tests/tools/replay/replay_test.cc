// The trace reader, and the checks that a replay makes.

#include "tools/replay/replay.h"

#include <cstring>
#include <string>
#include <vector>

#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "tools/input/text_reader.h"
#include "tools/replay/trace.h"

namespace unitheap {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::StartsWith;
using namespace std::string_literals;

absl::StatusOr<Trace> Read(const std::string& text) {
  TextReader reader = *TextReader::OpenText("t", text);
  return ReadTrace(reader);
}

TraceOp Alloc(uint32_t id, size_t bytes) {
  return {TraceOp::Kind::kAlloc, id, bytes};
}
TraceOp Realloc(uint32_t id, size_t bytes) {
  return {TraceOp::Kind::kRealloc, id, bytes};
}
TraceOp Free(uint32_t id) { return {TraceOp::Kind::kFree, id, 0}; }

TEST(Trace, TrustsTheLinesAndNotTheHeader) {
  for (const char* header :
       {"", "1\n2\n3\n0\n", "1 0 0 1\n",
        "20000\n1152921504606846976\n99999999999999999999999\n-1\n"}) {
    const Trace trace =
        Read(header + "a 7 10\nr 7 30\na 2147483648 5\nf 7"s).value();
    EXPECT_THAT(trace.ops, ElementsAre(Alloc(0, 10), Realloc(0, 30),
                                       Alloc(1, 5), Free(0)));
    EXPECT_THAT(trace.live_at_end, ElementsAre(1));
    EXPECT_EQ(trace.id_count, 2u);
    EXPECT_EQ(trace.op_lines, 4u);
    EXPECT_EQ(trace.peak_live_bytes, 35u);
  }
}

TEST(Trace, TidiesTheFormsFoundInTheWild) {
  const Trace trace = Read(
                          "f -1\n"    // Frees a null pointer.
                          "r 5 24\n"  // Allocates.
                          "a 6\n"     // Repeats 24.
                          "r 5 0\n"   // Frees.
                          "f 5\n"     // Frees the null pointer that this left.
                          "a 9 0\n")  // Takes the smallest block.
                          .value();
  EXPECT_THAT(trace.ops,
              ElementsAre(Alloc(0, 24), Alloc(1, 24), Free(0), Alloc(0, 1)));
  EXPECT_EQ(trace.op_lines, 6u);
  EXPECT_EQ(trace.peak_live_bytes, 48u);
}

TEST(Trace, EveryCutGetsAWarning) {
  const std::string header = "20000\n2\n4\n1\n";
  const std::string whole = header + "a 10 100\na 11 2000\nr 10 30\nf 11\n";
  EXPECT_THAT(Read(whole).value().warnings, ElementsAre());
  EXPECT_THAT(Read(whole + "f 10\n# more").value().warnings, ElementsAre());
  for (size_t size = header.size(); size < whole.size(); ++size) {
    EXPECT_FALSE(Read(whole.substr(0, size)).value().warnings.empty()) << size;
  }
  EXPECT_THAT(Read(header + "a 10 100\n").value().warnings,
              ElementsAre(StartsWith("t:5: warning: the header says 4 "
                                     "operations, and there are 1;")));
  const Trace headless = Read("a 1 8\nf").value();
  EXPECT_EQ(headless.op_lines, 1u);
  EXPECT_THAT(headless.warnings,
              ElementsAre(StartsWith("t:2: warning: the file ends in mid-")));
}

TEST(Trace, NamesTheLineAndTheCauseOfAnError) {
  const std::pair<const char*, const char*> kCases[] = {
      {"a 0 1\nx 0", "t:2: expected 'a ID BYTES'"},
      {"a 0 1 2", "t:1: expected 'a ID BYTES'"},
      {"1\n1\n1\n1\n1", "t:5: expected 'a ID BYTES'"},
      {"a 0 1\n7", "t:2: expected 'a ID BYTES'"},
      {"a 0", "t:1: BYTES is missing"},
      {"a 0 -4", "t:1: BYTES must be a whole number"},
      {"a 0 1.5", "t:1: BYTES must be a whole number"},
      {"a 18446744073709551616 1", "t:1: ID must be a whole number"},
      {"a 0 1\na 0 1", "t:2: id 0 is allocated again"},
      {"a 0 1\nf 0\nf 0", "t:3: id 0 is freed while it is not live"},
      {"r 0 0\na 0 1\nf 0\nf 0", "t:4: id 0 is freed while it is not live"},
      {"a 0 0xffffffffffffffff\na 1 1", "t:2: the live blocks add up"},
  };
  for (const auto& [text, message] : kCases) {
    EXPECT_THAT(std::string(Read(text).status().message()),
                StartsWith(message));
  }
}

// Hands out a buffer from the bottom up, with one fault of the test's choice.
class BumpTarget : public ReplayTarget {
 public:
  enum Fault {
    kNone,
    kOverlaps,
    kCopiesShort,
    kScribbles,
    kRefusesFree,
    kCorrupt
  };

  explicit BumpTarget(Fault fault) : fault_(fault) {}

  size_t grain() const override { return 16; }
  bool keeps_contents() const override { return true; }

  Result<Address> Alloc(size_t bytes) override {
    if (bytes > sizeof(memory_) - used_) return Error::kOutOfMemory;
    const Address address = reinterpret_cast<Address>(memory_ + used_);
    used_ += (bytes + (fault_ == kOverlaps ? 0 : 15)) / 16 * 16;
    return address;
  }

  Result<Address> Realloc(Block block, size_t bytes) override {
    char* old = reinterpret_cast<char*>(block.address);
    if (bytes <= block.bytes) {
      if (fault_ == kScribbles) ++old[bytes - 1];
      return block.address;
    }
    const Result<Address> moved = Alloc(bytes);
    if (moved.ok()) {
      std::memcpy(reinterpret_cast<char*>(*moved), old,
                  block.bytes - (fault_ == kCopiesShort ? 1 : 0));
    }
    return moved;
  }

  bool Free(Block) override { return fault_ != kRefusesFree; }

  absl::Status Verify() override {
    return fault_ == kCorrupt ? absl::InternalError("corrupt")
                              : absl::OkStatus();
  }

 private:
  const Fault fault_;
  char memory_[4096] = {};
  size_t used_ = 0;
};

absl::StatusOr<ReplayReport> ReplayWith(BumpTarget::Fault fault,
                                        const std::string& text) {
  BumpTarget target(fault);
  return Replay(Read(text).value(), target);
}

TEST(Replay, CountsFailuresAndMeasuresWhatWasGranted) {
  const ReplayReport report =
      ReplayWith(BumpTarget::kNone, "a 0 20\na 1 9000\nr 0 9000\nf 1\nr 0 40")
          .value();
  EXPECT_EQ(report.ops, 5u);
  EXPECT_EQ(report.failed, 2u);
  EXPECT_EQ(report.peak_live_bytes, 18000u);
  EXPECT_EQ(report.spanned_bytes, 32u + 48u);
  EXPECT_EQ(report.utilization, 0.5);
}

TEST(Replay, CatchesEachFaultOfAnAllocator) {
  const std::string trace = "a 0 20\na 1 20\nr 0 100\nr 1 10\nf 0";
  EXPECT_TRUE(ReplayWith(BumpTarget::kNone, trace).ok());
  const std::pair<BumpTarget::Fault, const char*> kCases[] = {
      {BumpTarget::kOverlaps, "overlaps a live block"},
      {BumpTarget::kCopiesShort, "has lost its contents"},
      {BumpTarget::kScribbles, "has lost its contents"},
      {BumpTarget::kRefusesFree, "was refused"},
      {BumpTarget::kCorrupt, "corrupt"},
  };
  for (const auto& [fault, message] : kCases) {
    EXPECT_THAT(std::string(ReplayWith(fault, trace).status().message()),
                HasSubstr(message));
  }
}

}  // namespace
}  // namespace unitheap
