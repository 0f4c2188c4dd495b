#include "vm_iface/drop_in/process_heap.h"

#include <sys/sysinfo.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <new>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "runtime/base/locks.h"
#include "runtime/os/descriptors.h"
#include "runtime/os/kernel_files.h"
#include "runtime/os/threads.h"
#include "runtime/pages/chunk_map.h"
#include "vm_iface/drop_in/run_protocol.h"
#include "vm_iface/drop_in/stats_loader.h"

namespace unitheap::drop_in {
namespace {

constinit Mutex creation_mutex;
constinit bool has_tried ABSL_GUARDED_BY(creation_mutex) = false;
constinit ProcessHeap* instance ABSL_GUARDED_BY(creation_mutex) = nullptr;

std::optional<Bytes> MemoryAndSwap() {
  struct sysinfo machine {};
  if (sysinfo(&machine) != 0) return std::nullopt;
  return Bytes(machine.totalram + machine.totalswap) * machine.mem_unit;
}

// Twice the machine's memory and swap, where a heap's default is less.
std::optional<Chunks> ReservationForThisMachine() {
  constexpr Bytes kHeapsDefault{size_t{64} << 30};
  const Bytes wanted = MemoryAndSwap().value_or(Bytes(0)) * 2;
  if (wanted <= kHeapsDefault) return std::nullopt;
  return std::min(ChunksToHold(PagesToHold(wanted)), ChunkMap::MaxChunks());
}

absl::StatusOr<std::unique_ptr<Heap>> CreateRoomyHeap(HeapOptions options) {
  options.map_as_it_grows = true;
  if (!options.reservation.has_value() && options.limit == kNoLimit &&
      !options.os->AddressRoom().has_value()) {
    HeapOptions roomy = options;
    roomy.reservation = ReservationForThisMachine();
    if (auto heap = Heap::Create(std::move(roomy)); heap.ok()) return heap;
  }
  return Heap::Create(std::move(options));
}

}  // namespace

void Say(absl::string_view text, absl::string_view more) {
  WriteQuietly(STDERR_FILENO, {"unitheap: ",
                               {text.data(), text.size()},
                               {more.data(), more.size()},
                               "\n"});
}

bool ExceedsTheMachine(Bytes request) {
  constexpr Bytes kSmallestMachine{size_t{256} << 20};
  if (request <= kSmallestMachine ||
      request <= MemoryAndSwap().value_or(request)) {
    return false;
  }
  std::byte mode{};
  ReadKernelFileAt("/proc/sys/vm/overcommit_memory", 0, {&mode, 1});
  return mode != std::byte{'1'};
}

ProcessHeap* ProcessHeap::Get() try {
  const LockGuard guard(creation_mutex);
  if (std::exchange(has_tried, true)) return instance;
  const NoCancellation no_cancellation;

  auto heap = std::make_unique<ProcessHeap>();
  // A set-user-id program must not let its caller choose files for it to write.
  const char* const options = secure_getenv("UNITHEAP_OPTIONS");
  absl::Status status = heap->Open(options);
  if (!status.ok() && options != nullptr) {
    Say(status.message(), "; running with default options");
    heap = std::make_unique<ProcessHeap>();
    status = heap->Open(nullptr);
  }
  if (!status.ok()) {
    Say(status.message());
    return nullptr;
  }
  return instance = heap.release();
} catch (const std::bad_alloc&) {
  return nullptr;
}

absl::Status ProcessHeap::Open(const char* options) {
  absl::StatusOr<ParsedHeapOptions> parsed;
  parsed = options != nullptr ? ParseHeapOptions(nullptr, options)
                              : ParsedHeapOptions();
  if (!parsed.ok()) return parsed.status();
  settings_ = std::move(parsed->settings);
  if (const char* const on_misuse = settings_.Find("on_misuse")) {
    aborts_on_misuse_ = absl::EqualsIgnoreCase(on_misuse, "abort");
  }

  // A drop-in knows where a thread can start, and the heap does not.
  may_start_thread_ = std::exchange(parsed->heap.purge_thread, false);
  parsed->heap.on_out_of_memory = [this] {
    if (Evidence* const evidence = evidence_) evidence->NoteOutOfMemory();
    if (StatsFile* const file = file_for_run_) file->NoteOutOfMemory();
  };
  auto heap = CreateRoomyHeap(std::move(parsed->heap));
  if (!heap.ok()) return heap.status();
  heap_ = *std::move(heap);
  return absl::OkStatus();
}

void ProcessHeap::StartStats(const std::string& suffix) try {
  if (stats_asked_for_.exchange(true)) return;
  const char* const folder = secure_getenv(kStatsFolderVariable);
  const char* const socket = settings_.Find("stats_socket");
  const char* const tcp = settings_.Find("stats_tcp");
  if (Evidence::NeedsSnapshots(settings_) || folder || socket || tcp) {
    const absl::Status loaded = LoadStatsLibrary();
    if (!loaded.ok()) return Say(loaded.message());
  }
  auto evidence = Evidence::Create(*heap_, settings_, suffix);
  absl::Status status = evidence.status();
  if (status.ok()) evidence_ = evidence->release();
  if (folder != nullptr) {
    // The folder is gone for a process that outlives the command.
    auto file = StatsFile::Create("--stats", absl::StrCat(folder, "/%p"),
                                  heap_->id(), StatsFile::AtEnd::kWrite);
    if (file.ok()) file_for_run_ = file->release();
  }
  if (socket != nullptr || tcp != nullptr) {
    status.Update(ServeStats(
        socket != nullptr ? (socket + suffix).c_str() : nullptr, tcp));
  }
  if (!status.ok()) Say(status.message());
} catch (const std::bad_alloc&) {
  Say("there is no memory to set up the stats");
}

}  // namespace unitheap::drop_in
