#include "vm_iface/drop_in/process_heap.h"

#include <sys/sysinfo.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <new>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "runtime/base/interruption.h"
#include "runtime/base/locks.h"
#include "runtime/os/descriptors.h"
#include "runtime/os/kernel_files.h"
#include "runtime/os/own_threads.h"
#include "runtime/os/threads.h"
#include "runtime/pages/chunk_map.h"
#include "vm_iface/drop_in/libc_redirect.h"
#include "vm_iface/drop_in/limit_notice.h"
#include "vm_iface/drop_in/run_protocol.h"
#include "vm_iface/drop_in/stats_loader.h"
#include "vm_iface/options/characters.h"

namespace unitheap::drop_in {
namespace {

constinit Mutex creation_mutex;
constinit bool has_tried ABSL_GUARDED_BY(creation_mutex) = false;
constinit std::atomic<ProcessHeap*> instance{nullptr};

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

void WarnOfOtherSpaces(const HeapSettings& settings) {
  for (const Setting& setting : settings.given()) {
    if (!setting.space.empty() &&
        !absl::EqualsIgnoreCase(setting.space, "malloc") &&
        !absl::EqualsIgnoreCase(setting.space, "libgc")) {
      Say("warning: the drop-ins' spaces are malloc and libgc, so they ignore "
          "option ",
          Excerpt(absl::StrCat(setting.space, ".", setting.key)));
    }
  }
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

  RedirectLibc();
  auto heap = std::make_unique<ProcessHeap>();
  // A set-user-id program must not let its caller choose files for it to write.
  if (!heap->Open(secure_getenv("UNITHEAP_OPTIONS"))) return nullptr;
  return instance = heap.release();
} catch (const std::bad_alloc&) {
  return nullptr;
}

ProcessHeap* ProcessHeap::GetIfMade() { return instance; }

void ProcessHeap::SayIgnored(const absl::Status& mistake) {
  Say(mistake.message(), "; running without that option");
}

void ProcessHeap::SayRetrying(const absl::Status& refusal, Pages limit) {
  Say(refusal.message(), limit == kNoLimit
                             ? "; running with default options"
                             : "; keeping the limit, with default options");
}

bool ProcessHeap::Open(const char* options) {
  ParsedHeapOptions parsed = options != nullptr
                                 ? ParseValidHeapOptions(options, SayIgnored)
                                 : ParsedHeapOptions();
  settings_ = std::move(parsed.settings);
  WarnOfOtherSpaces(settings_);
  if (const char* const on_misuse = settings_.Find("on_misuse")) {
    aborts_on_misuse_ = absl::EqualsIgnoreCase(on_misuse, "abort");
  }
  // A drop-in knows where a thread can start, and the heap does not.
  may_start_thread_ = parsed.heap.purge_thread;

  absl::Status status = CreateHeap(parsed.heap);
  for (const Pages limit : {parsed.heap.limit, kNoLimit}) {
    if (status.ok() || options == nullptr) break;
    SayRetrying(status, limit);
    status = CreateHeap({.limit = limit});
  }
  if (!status.ok()) Say(status.message());
  return status.ok();
}

absl::Status ProcessHeap::CreateHeap(HeapOptions options) {
  options.purge_thread = false;
  options.on_out_of_memory = [this] {
    if (Evidence* const evidence = evidence_) evidence->NoteOutOfMemory();
    if (StatsFile* const file = file_for_run_) file->NoteOutOfMemory();
  };
  const Pages limit = options.limit;
  auto heap = CreateRoomyHeap(std::move(options));
  if (!heap.ok()) return heap.status();
  heap_ = *std::move(heap);
  if (limit != kNoLimit) WatchForEscapeFrom(BytesIn(limit));
  return absl::OkStatus();
}

void ProcessHeap::TryWithoutThreads(absl::FunctionRef<bool()> attempt) {
  if (InterruptedOwnCall()) return;
  const NoCancellation no_cancellation;
  const bool had_threads = OwnThreads::AnyIsRunning();
  bool succeeded = false;
  OwnThreads::Without(
      [&] { WithoutStatsThreads([&] { succeeded = attempt(); }); });
  // With a new namespace for process ids, no thread can start again.
  if (succeeded && had_threads && !OwnThreads::AnyIsRunning()) {
    heap_->Purge().IgnoreError();
  }
}

void ProcessHeap::StartStats(const std::string& suffix) try {
  if (stats_asked_for_.exchange(true)) return;
  const char* const folder = secure_getenv(kStatsFolderVariable);
  const char* const socket = settings_.Find("stats_socket");
  const char* const tcp = settings_.Find("stats_tcp");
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
