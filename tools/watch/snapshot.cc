#include "tools/watch/snapshot.h"

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/stubs/logging.h>

#include <array>
#include <initializer_list>
#include <set>

#include "absl/strings/str_cat.h"

namespace unitheap::watch {
namespace {

using MessageType = google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;
using google::protobuf::io::CodedInputStream;

constexpr uint32_t kFormatVersion = 1;

// In a whole snapshot. Any view of the largest takes a few hundred MiB.
constexpr int kMaxHeaps = 4096;
constexpr int kMaxSpaces = 4096;
constexpr int kMaxBuckets = 65536;
constexpr int kMaxCounters = 65536;
constexpr int kMaxModules = 65536;
constexpr int kMaxStackEntries = 1 << 23;

constexpr int kMaxStackDepth = 4096;
constexpr int kMaxCountersOfASpace = 1024;  // With room for later releases.
// Sums and differences of a profile's figures then fit in an int64_t.
constexpr uint64_t kMaxSum = uint64_t{1} << 62;
constexpr size_t kMaxNameBytes = 256;
constexpr uint64_t kMaxMapPages = uint64_t{1} << 52;  // A 64-bit address space.

template <typename... Parts>
absl::Status Refuse(const Parts&... parts) {
  return absl::InvalidArgumentError(absl::StrCat(parts...));
}

absl::Status TooMany(int limit, const char* things) {
  return Refuse("a snapshot may have at most ", limit, " ", things);
}

// A walk over the encoding before it is parsed. Two bytes of input can become
// an object of a hundred times that size, so the size alone bounds too little.
class RecordCount {
 public:
  explicit RecordCount(const std::string& bytes)
      : input_(reinterpret_cast<const uint8_t*>(bytes.data()),
               static_cast<int>(bytes.size())) {
    input_.PushLimit(static_cast<int>(bytes.size()));
  }

  // Counts what would be allocated for a `type`: its messages, its strings in
  // lists and its unknown fields. Returns false if they are too many or the
  // encoding is broken.
  bool Walk(const MessageType& type) {
    while (input_.BytesUntilLimit() > 0) {
      const uint32_t tag = input_.ReadTag();
      const int number = static_cast<int>(tag >> 3);
      const uint32_t wire_type = tag & 7;
      const FieldDescriptor* field = type.FindFieldByNumber(number);
      if (field != nullptr && WireTypeOf(*field) != wire_type) field = nullptr;
      const MessageType* nested = field ? field->message_type() : nullptr;
      if (field == nullptr || nested != nullptr ||
          (field->is_repeated() && wire_type == kDelimited)) {
        ++records_;
      }
      if (number == 0 || is_too_large()) return false;
      if (!SkipValue(wire_type, nested)) return false;
      has_page_bytes_ |= &type == v1::Snapshot::descriptor() &&
                         number == v1::HeapStats::kPageBytesFieldNumber &&
                         wire_type == kVarint;
    }
    return true;
  }

  bool is_too_large() const { return records_ > kMaxRecords; }

  // Whether a supposed Snapshot is really a HeapStats. Field 3 tells them
  // apart: it is a string in one and a number, page_bytes, in the other.
  bool is_heap_stats() const { return has_page_bytes_; }

 private:
  enum WireType : uint32_t {
    kVarint = 0,
    kFixed64 = 1,
    kDelimited = 2,
    kFixed32 = 5,
  };

  static WireType WireTypeOf(const FieldDescriptor& field) {
    switch (field.cpp_type()) {
      case FieldDescriptor::CPPTYPE_MESSAGE:
      case FieldDescriptor::CPPTYPE_STRING:
        return kDelimited;
      case FieldDescriptor::CPPTYPE_DOUBLE:
        return kFixed64;
      default:
        return kVarint;
    }
  }

  // The recursion is shallow: no message of the schema contains itself.
  bool SkipValue(uint32_t wire_type, const MessageType* nested) {
    if (wire_type == kFixed64) return input_.Skip(8);
    if (wire_type == kFixed32) return input_.Skip(4);
    uint64_t varint = 0;
    if (!input_.ReadVarint64(&varint)) return false;
    if (wire_type != kDelimited) return wire_type == kVarint;
    if (varint > static_cast<uint64_t>(input_.BytesUntilLimit())) return false;
    const int length = static_cast<int>(varint);
    if (nested == nullptr) return input_.Skip(length);
    const CodedInputStream::Limit outer = input_.PushLimit(length);
    const bool ok = Walk(*nested);
    input_.PopLimit(outer);
    return ok;
  }

  CodedInputStream input_;
  int records_ = 0;
  bool has_page_bytes_ = false;
};

absl::Status NotASnapshot() {
  return Refuse(
      "not a binary unitheap snapshot, nor its JSON or textproto; or it was "
      "cut short or damaged");
}

absl::Status Decode(const std::string& bytes, RecordCount& count,
                    google::protobuf::Message& message) {
  if (!count.Walk(*message.GetDescriptor())) {
    return count.is_too_large() ? TooMany(kMaxRecords, "records")
                                : NotASnapshot();
  }
  const google::protobuf::LogSilencer quiet;  // It would log bad UTF-8.
  return message.ParseFromString(bytes) ? absl::OkStatus() : NotASnapshot();
}

absl::Status CheckName(const std::string& name) {
  if (name.size() <= kMaxNameBytes) return absl::OkStatus();
  return Refuse("a name may have ", kMaxNameBytes, " bytes, not ", name.size());
}

absl::Status CheckCounters(const v1::SpaceStats& space) {
  if (space.counters_size() > kMaxCountersOfASpace) {
    return TooMany(kMaxCountersOfASpace, "counters in a space");
  }
  absl::Status status;
  std::set<std::string> names;
  for (const v1::Counter& counter : space.counters()) {
    status.Update(CheckName(counter.name()));
    if (!names.insert(counter.name()).second) {
      return Refuse("space ", space.id(), " has two counters of one name");
    }
  }
  return status;
}

absl::Status CheckHeap(const v1::HeapStats& heap) {
  if (heap.page_bytes() == 0) {
    return Refuse("heap ", heap.id(), " has no page size");
  }
  absl::Status status = CheckName(heap.name());
  std::set<uint64_t> ids;
  for (const v1::SpaceStats& space : heap.spaces()) {
    if (!ids.insert(space.id()).second) {
      return Refuse("heap ", heap.id(), " has space ", space.id(), " twice");
    }
    if (!(space.fragmentation() >= 0 && space.fragmentation() <= 1)) {
      return Refuse("the fragmentation of space ", space.id(),
                    " is not between 0 and 1");
    }
    status.Update(CheckName(space.name()));
    status.Update(CheckCounters(space));
  }
  return status;
}

absl::Status CheckMap(const v1::HeapMap& map) {
  uint64_t next_page = 0;
  for (const v1::HeapMap::Run& run : map.runs()) {
    bool fits = run.first_page() == next_page && run.pages() > 0 &&
                run.pages() <= kMaxMapPages - next_page &&
                run.executable_pages() <= run.used_pages();
    uint64_t left = run.pages();
    for (const uint64_t part :
         {run.used_pages(), run.cached_pages(), run.resident_pages(),
          run.uncommitted_pages()}) {
      fits = fits && part <= left;
      left -= part;
    }
    if (!fits) {
      return Refuse("the map of heap ", map.heap_id(),
                    " has an impossible run at page ", next_page);
    }
    next_page += run.pages();
  }
  return absl::OkStatus();
}

// Returns false if the sum would pass kMaxSum.
bool AddWithinLimit(uint64_t figure, uint64_t& sum) {
  if (figure > kMaxSum - sum) return false;
  sum += figure;
  return true;
}

// `sums` carries the four figures from one heap's profile to the next.
absl::Status CheckProfile(const v1::HeapStats& heap,
                          std::array<uint64_t, 4>& sums) {
  const auto damaged = [&](const auto&... parts) {
    return Refuse("the profile of heap ", heap.id(), " is damaged: ", parts...);
  };
  const v1::Profile& profile = heap.profile();
  for (const v1::Profile::Frame& frame : profile.frames()) {
    if (frame.module() > static_cast<uint32_t>(profile.modules_size())) {
      return damaged("a frame names module ", frame.module(), " of ",
                     profile.modules_size());
    }
  }
  for (const v1::Profile::Site& site : profile.sites()) {
    if (site.frames_size() > kMaxStackDepth) {
      return damaged("a stack may have ", kMaxStackDepth, " frames, not ",
                     site.frames_size());
    }
    for (const uint32_t frame : site.frames()) {
      if (frame >= static_cast<uint32_t>(profile.frames_size())) {
        return damaged("a site names frame ", frame, " of ",
                       profile.frames_size());
      }
    }
    if (!AddWithinLimit(site.alloc_objects(), sums[0]) ||
        !AddWithinLimit(site.alloc_bytes(), sums[1]) ||
        !AddWithinLimit(site.inuse_objects(), sums[2]) ||
        !AddWithinLimit(site.inuse_bytes(), sums[3])) {
      return damaged("its figures overflow");
    }
  }
  return absl::OkStatus();
}

// `sums` carries the objects and bytes from one census to the next.
absl::Status CheckCensus(const v1::SpaceStats& space,
                         std::array<uint64_t, 2>& sums) {
  const v1::Census& census = space.gc().census();
  bool fits = census.objects() <= kMaxSum && census.bytes() <= kMaxSum;
  for (const v1::Census::Type& type : census.types()) {
    fits = fits && AddWithinLimit(type.objects(), sums[0]) &&
           AddWithinLimit(type.bytes(), sums[1]);
  }
  if (fits) return absl::OkStatus();
  return Refuse("the census of space ", space.id(),
                " is damaged: its figures overflow");
}

absl::Status CheckProfiles(const v1::Snapshot& snapshot) {
  absl::Status status;
  std::array<uint64_t, 4> site_sums = {};
  std::array<uint64_t, 2> type_sums = {};
  for (const v1::HeapStats& heap : snapshot.heaps()) {
    status.Update(CheckProfile(heap, site_sums));
    for (const v1::SpaceStats& space : heap.spaces()) {
      status.Update(CheckCensus(space, type_sums));
    }
  }
  return status;
}

absl::Status CheckCounts(const v1::Snapshot& snapshot) {
  int spaces = 0;
  int buckets = 0;
  int counters = 0;
  int modules = 0;
  int stack_entries = 0;
  for (const v1::HeapStats& heap : snapshot.heaps()) {
    spaces += heap.spaces_size();
    modules += heap.profile().modules_size();
    for (const v1::Profile::Site& site : heap.profile().sites()) {
      stack_entries += site.frames_size();
    }
    for (const v1::SpaceStats& space : heap.spaces()) {
      buckets += space.free_runs().buckets_size() +
                 space.malloc().live_sizes().buckets_size() +
                 space.gc().pauses().buckets_size() +
                 space.gc().minor_pauses().buckets_size();
      counters += space.counters_size();
    }
  }
  if (snapshot.heaps_size() > kMaxHeaps) return TooMany(kMaxHeaps, "heaps");
  if (spaces > kMaxSpaces) return TooMany(kMaxSpaces, "spaces");
  if (buckets > kMaxBuckets) return TooMany(kMaxBuckets, "histogram buckets");
  if (counters > kMaxCounters) return TooMany(kMaxCounters, "counters");
  if (modules > kMaxModules) return TooMany(kMaxModules, "modules");
  if (stack_entries > kMaxStackEntries) {
    return TooMany(kMaxStackEntries, "frames in its stacks");
  }
  return absl::OkStatus();
}

// Release 1.0 marked neither end. What it wrote has a time or a heap, and a map
// for every heap or for none.
bool IsCutShort(const v1::Snapshot& snapshot) {
  if (snapshot.has_whole()) return !snapshot.whole();
  if (snapshot.heaps().empty()) return snapshot.unix_time_nanos() == 0;
  const v1::HeapStats& heap = snapshot.heaps(0);
  return (heap.has_whole() && !heap.whole()) ||
         (snapshot.maps_size() > 0 &&
          snapshot.maps_size() < snapshot.heaps_size());
}

absl::Status Check(const v1::Snapshot& snapshot) {
  if (snapshot.format_version() == 0) return NotASnapshot();
  if (snapshot.format_version() != kFormatVersion) {
    return Refuse("the snapshot has format ", snapshot.format_version(),
                  ", and this release reads format ", kFormatVersion);
  }
  if (IsCutShort(snapshot)) return Refuse("the snapshot was cut short");
  absl::Status status = CheckCounts(snapshot);
  if (!status.ok()) return status;
  status = CheckName(snapshot.program());
  status.Update(CheckProfiles(snapshot));
  std::set<uint64_t> unmapped;
  for (const v1::HeapStats& heap : snapshot.heaps()) {
    if (!unmapped.insert(heap.id()).second) {
      return Refuse("the snapshot has heap ", heap.id(), " twice");
    }
    status.Update(CheckHeap(heap));
  }
  for (const v1::HeapMap& map : snapshot.maps()) {
    if (unmapped.erase(map.heap_id()) == 0) {
      return Refuse("the snapshot has a stray map of heap ", map.heap_id());
    }
    status.Update(CheckMap(map));
  }
  return status;
}

}  // namespace

absl::StatusOr<v1::Snapshot> ParseSnapshot(const std::string& bytes) {
  if (bytes.empty()) return Refuse("empty, so not a snapshot");
  if (bytes.size() > kMaxSnapshotBytes) {
    return Refuse("a snapshot may have ", kMaxSnapshotBytes >> 20,
                  " MiB, and this is larger");
  }
  v1::Snapshot snapshot;
  RecordCount count(bytes);
  absl::Status status = Decode(bytes, count, snapshot);
  if (count.is_heap_stats()) {
    snapshot = v1::Snapshot();
    snapshot.set_format_version(kFormatVersion);
    RecordCount heap_count(bytes);
    status = Decode(bytes, heap_count, *snapshot.add_heaps());
  }
  if (status.ok()) status = Check(snapshot);
  if (!status.ok()) return status;
  snapshot.clear_whole();
  for (v1::HeapStats& heap : *snapshot.mutable_heaps()) heap.clear_whole();
  return snapshot;
}

const char* KindName(v1::SpaceKind kind) {
  switch (kind) {
    case v1::SPACE_KIND_PAGES:
      return "pages";
    case v1::SPACE_KIND_POOL:
      return "pool";
    case v1::SPACE_KIND_MALLOC:
      return "malloc";
    case v1::SPACE_KIND_GC:
      return "gc";
    default:
      return "other";
  }
}

}  // namespace unitheap::watch
