#include "vm_iface/api/stats_file.h"

#include <unistd.h>

#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <new>
#include <variant>
#include <vector>

#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "runtime/base/interruption.h"
#include "runtime/heap.h"
#include "runtime/heap_registry.h"
#include "runtime/os/threads.h"
#include "runtime/stats/serialize.h"
#include "vm_iface/api/whole_file.h"

namespace unitheap {
namespace {

namespace fs = std::filesystem;

constexpr size_t kMapRuns = 16384;
constexpr size_t kMostDestroyedHeaps = 16;

HeapRecords RecordLiveHeaps(size_t map_runs, bool profiles) {
  HeapRecords records;
  HeapRegistry::Get().ForEach([&](Heap& heap) {
    HeapRecord& record = records[heap.id()];
    record.stats = SnapshotHeap(heap, profiles);
    if (map_runs != 0) record.map = heap.Map(map_runs);
  });
  return records;
}

}  // namespace

HeapSnapshot SnapshotHeap(Heap& heap, bool profiles) {
  HeapSnapshot snapshot = heap.Snapshot();
  if (profiles) snapshot.profile = heap.profiler().Snapshot();
  for (SpaceSnapshot& space : snapshot.spaces) {
    auto* const collector = std::get_if<GcSnapshot>(&space.allocator);
    if (collector != nullptr && !profiles) collector->census = nullptr;
  }
  return snapshot;
}

std::string SnapshotProcess(size_t map_runs, bool profiles) {
  return SerializeSnapshot(RecordLiveHeaps(map_runs, profiles));
}

// A file, shared by the heaps that name it. Hold the registry's lock to write.
class StatsFile::Destination {
 public:
  // The VM may change its directory before it exits.
  Destination(fs::path directory, std::string pattern, AtEnd at_end)
      : directory_(std::move(directory)),
        pattern_(std::move(pattern)),
        at_end_(at_end) {}

  fs::path Path() const {
    return directory_ /
           absl::StrReplaceAll(pattern_, {{"%p", absl::StrCat(getpid())}});
  }

  void WriteNow() { Write(/*out_of_memory=*/false); }

  void WriteForOutOfMemory() {
    if (std::exchange(ran_out_in_, getpid()) == getpid()) return;
    Write(/*out_of_memory=*/true);
  }

  // Later snapshots keep the heap, so that a VM which destroys its heaps in
  // turn leaves them all.
  void WriteForDestruction(uint64_t heap_id) {
    if (at_end_ == AtEnd::kLeave) return;
    destroyed_.insert(Write(/*out_of_memory=*/false).extract(heap_id));
    if (destroyed_.size() > kMostDestroyedHeaps) {
      destroyed_.erase(destroyed_.begin());
    }
  }

  void WriteForExit() {
    if (at_end_ == AtEnd::kWrite) WriteNow();
    closed_ = true;
  }

 private:
  // Gives the heaps that it wrote.
  HeapRecords Write(bool out_of_memory) try {
    if (closed_) return {};
    const NoCancellation no_cancellation;
    if (getpid() != creator_ && !absl::StrContains(pattern_, "%p")) return {};
    HeapRecords heaps = RecordLiveHeaps(kMapRuns, /*profiles=*/true);
    heaps.insert(destroyed_.begin(), destroyed_.end());
    const std::string bytes = SerializeSnapshot(heaps);
    fs::path path = Path();
    WriteWholeFile(path, bytes);
    // A device such as /dev/null gets no copy beside it.
    if (std::error_code error; out_of_memory && !fs::is_other(path, error)) {
      WriteWholeFile(path += ".oom", bytes);
    }
    return heaps;
  } catch (const std::bad_alloc&) {
    return {};  // There is no memory for a snapshot; the VM goes on without.
  }

  const fs::path directory_;
  const std::string pattern_;
  const AtEnd at_end_;
  const pid_t creator_ = getpid();
  pid_t ran_out_in_ = 0;
  bool closed_ = false;
  HeapRecords destroyed_;
};

// The destinations that some heap still names. Never destroyed.
class StatsFile::Registry {
 public:
  static Registry& Get() {
    const CriticalSection no_fork_meanwhile;
    static auto* const registry = new Registry;
    return *registry;
  }

  Mutex& mutex() { return mutex_; }

  // Gives `wanted`, or an earlier destination with its path.
  std::shared_ptr<Destination> Share(std::shared_ptr<Destination> wanted) {
    const LockGuard guard(mutex_);
    std::erase_if(destinations_, [](const auto& one) { return one.expired(); });
    for (const auto& earlier : destinations_) {
      std::shared_ptr<Destination> held = earlier.lock();
      if (held != nullptr && held->Path() == wanted->Path()) return held;
    }
    destinations_.push_back(wanted);
    return wanted;
  }

 private:
  Registry() {
    std::atexit([] { Get().WriteAllForExit(); });
  }

  void WriteAllForExit() {
    // exit() may come from a signal handler, with a lock held that we need.
    if (InterruptedOwnCall() ||
        WhatASignalInterrupted() == Interrupted::kMalloc) {
      return;
    }
    const LockGuard guard(mutex_);
    for (const auto& destination : destinations_) {
      if (const auto held = destination.lock()) held->WriteForExit();
    }
  }

  Mutex mutex_;
  std::vector<std::weak_ptr<Destination>> destinations_;
};

absl::StatusOr<std::unique_ptr<StatsFile>> StatsFile::Create(
    const char* key, const std::string& path, uint64_t heap_id, AtEnd at_end) {
  const NoCancellation no_cancellation;
  std::error_code error;
  auto wanted = std::make_shared<Destination>(
      path.starts_with('/') ? fs::path() : fs::current_path(error), path,
      at_end);
  if (const int cause =
          error ? error.value() : WhyNotWritable(wanted->Path())) {
    return absl::InvalidArgumentError(
        absl::StrCat("option ", key, ": cannot write \"",
                     absl::CHexEscape(path), "\": ", std::strerror(cause)));
  }
  return std::unique_ptr<StatsFile>(
      new StatsFile(Registry::Get().Share(std::move(wanted)), heap_id));
}

StatsFile::~StatsFile() {
  const LockGuard guard(Registry::Get().mutex());
  destination_->WriteForDestruction(heap_id_);
}

void StatsFile::Write() {
  const LockGuard guard(Registry::Get().mutex());
  destination_->WriteNow();
}

void StatsFile::NoteOutOfMemory() {
  const LockGuard guard(Registry::Get().mutex());
  destination_->WriteForOutOfMemory();
}

}  // namespace unitheap
