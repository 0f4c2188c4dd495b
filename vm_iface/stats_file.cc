#include "vm_iface/stats_file.h"

#include <pthread.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <mutex>
#include <new>
#include <set>
#include <utility>
#include <vector>

#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "runtime/heap.h"
#include "runtime/heap_registry.h"
#include "runtime/stats/serialize.h"

namespace unitheap {
namespace {

namespace fs = std::filesystem;

constexpr size_t kMapRuns = 16384;

// The files that are still to be written. Never destroyed.
struct Pending {
  std::mutex mutex;
  std::set<const StatsFile*> files;
};

Pending& PendingFiles() {
  static auto* const pending = new Pending;
  return *pending;
}

std::string WithPid(const std::string& path) {
  return absl::StrReplaceAll(path, {{"%p", absl::StrCat(getpid())}});
}

bool WriteFile(const fs::path& path, const std::string& bytes) {
  std::ofstream file(path, std::ios::binary);
  file << bytes;
  file.close();
  return file.good();
}

// A reader sees the old snapshot or the new one, never a part.
void ReplaceFile(const std::string& path, const std::string& bytes) {
  std::error_code error;
  const fs::file_status status = fs::symlink_status(path, error);
  if (fs::exists(status) && !fs::is_regular_file(status)) {
    WriteFile(path, bytes);  // Renaming would destroy a link, pipe or device.
    return;
  }
  const std::string draft = absl::StrCat(path, ".", gettid(), ".tmp");
  if (WriteFile(draft, bytes)) fs::rename(draft, path, error);
  fs::remove(draft, error);
}

// Gives an errno value, or 0.
int WhyNotWritable(const fs::path& path) {
  std::error_code error;
  if (fs::is_directory(path, error)) return EISDIR;
  const bool is_special = fs::is_other(path, error);
  const fs::path needed = is_special ? path : path.parent_path() / "";
  return access(needed.c_str(), W_OK) == 0 ? 0 : errno;
}

}  // namespace

std::string SnapshotProcess(size_t map_runs) {
  std::vector<HeapSnapshot> heaps;
  std::vector<HeapMapSnapshot> maps;
  HeapRegistry::Get().ForEach([&](Heap& heap) {
    heaps.push_back(heap.Snapshot());
    if (map_runs != 0) maps.push_back(heap.Map(map_runs));
  });
  return SerializeSnapshot(heaps, maps);
}

absl::StatusOr<std::unique_ptr<StatsFile>> StatsFile::Create(
    const std::string& path) {
  // The VM may change its directory before it exits.
  std::error_code error;
  const fs::path absolute = fs::absolute(path, error);
  if (const int cause =
          error ? error.value() : WhyNotWritable(WithPid(absolute))) {
    return absl::InvalidArgumentError(
        absl::StrCat("option stats_file: cannot write \"",
                     absl::CHexEscape(path), "\": ", std::strerror(cause)));
  }
  static std::once_flag once;
  std::call_once(once, [] {
    std::atexit(WriteAllAtExit);
    const auto unlock = [] { PendingFiles().mutex.unlock(); };
    pthread_atfork([] { PendingFiles().mutex.lock(); }, unlock, unlock);
  });
  return std::unique_ptr<StatsFile>(new StatsFile(absolute));
}

StatsFile::StatsFile(std::string path)
    : path_(std::move(path)), creator_(getpid()) {
  const std::lock_guard guard(PendingFiles().mutex);
  PendingFiles().files.insert(this);
}

StatsFile::~StatsFile() {
  const std::lock_guard guard(PendingFiles().mutex);
  if (PendingFiles().files.erase(this) != 0) Write(/*out_of_memory=*/false);
}

void StatsFile::WriteAllAtExit() {
  const std::lock_guard guard(PendingFiles().mutex);
  for (const StatsFile* file : std::exchange(PendingFiles().files, {})) {
    file->Write(/*out_of_memory=*/false);
  }
}

void StatsFile::NoteOutOfMemory() {
  if (!ran_out_of_memory_.exchange(true)) Write(/*out_of_memory=*/true);
}

void StatsFile::Write(bool out_of_memory) const {
  if (getpid() != creator_ && !absl::StrContains(path_, "%p")) return;
  try {
    const std::string snapshot = SnapshotProcess(kMapRuns);
    ReplaceFile(WithPid(path_), snapshot);
    if (out_of_memory) ReplaceFile(WithPid(path_) + ".oom", snapshot);
  } catch (const std::bad_alloc&) {
    // There is no memory for a snapshot, and the VM must go on without one.
  }
}

}  // namespace unitheap
