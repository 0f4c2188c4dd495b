#include "vm_iface/malloc/process_heap.h"

#include <sys/sysinfo.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstdlib>
#include <new>
#include <string>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "runtime/base/background.h"
#include "runtime/base/locks.h"
#include "runtime/os/threads.h"
#include "runtime/pages/chunk_map.h"
#include "vm_iface/malloc/run_protocol.h"
#include "vm_iface/malloc/stats_loader.h"

namespace unitheap::drop_in {

// Slow paths of this thread, counted so that few of them read the clock.
UNITHEAP_THREAD_LOCAL unsigned slow_calls = 0;

namespace {

using malloc_heap::MallocOptions;
using malloc_heap::MallocSpace;

constexpr char kSpaceName[] = "malloc";
constexpr unsigned kSlowCallsPerTick = 128;

// With less than this to purge, the program keeps its number of threads.
constexpr Pages kLeastWorthAThread = PagesToHold(Bytes(32 << 20));

constinit Mutex creation_mutex;
constinit bool has_tried ABSL_GUARDED_BY(creation_mutex) = false;
constinit std::atomic<bool> constructor_has_run{false};

// One write, with no buffer and no lock of stdio's.
void Say(absl::string_view text, absl::string_view more = "") {
  const auto part = [](absl::string_view one) {
    return iovec{const_cast<char*>(one.data()), one.size()};
  };
  const std::array parts{part("unitheap: "), part(text), part(more),
                         part("\n")};
  const NoCancellation no_cancellation;
  [[maybe_unused]] const ssize_t written =
      writev(STDERR_FILENO, parts.data(), parts.size());
}

// Twice the machine's memory and swap, where a heap's default is less.
std::optional<Chunks> ReservationForThisMachine() {
  constexpr Bytes kHeapsDefault{size_t{64} << 30};
  struct sysinfo machine {};
  if (sysinfo(&machine) != 0) return std::nullopt;
  const Bytes wanted =
      Bytes(machine.totalram + machine.totalswap) * machine.mem_unit * 2;
  if (wanted <= kHeapsDefault) return std::nullopt;
  return std::min(ChunksToHold(PagesToHold(wanted)), ChunkMap::MaxChunks());
}

absl::StatusOr<std::unique_ptr<Heap>> CreateRoomyHeap(HeapOptions options) {
  if (!options.reservation.has_value() && options.limit == kNoLimit) {
    HeapOptions roomy = options;
    roomy.reservation = ReservationForThisMachine();
    if (auto heap = Heap::Create(std::move(roomy)); heap.ok()) return heap;
  }
  return Heap::Create(std::move(options));
}

}  // namespace

ProcessHeap* ProcessHeap::Create() try {
  if (environ == nullptr && !constructor_has_run) return nullptr;
  const LockGuard guard(creation_mutex);
  if (std::exchange(has_tried, true)) return instance_;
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
  return instance_ = heap.release();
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
    abort_on_misuse_ = absl::EqualsIgnoreCase(on_misuse, "abort");
  }

  // PurgeIfDue knows where a thread can start, and the heap does not.
  may_start_thread_ = std::exchange(parsed->heap.purge_thread, false);
  parsed->heap.on_out_of_memory = [this] {
    if (!loaded_) return;
    for (const auto& file : stats_files_) file->NoteOutOfMemory();
  };
  auto heap = CreateRoomyHeap(std::move(parsed->heap));
  if (!heap.ok()) return heap.status();
  heap_ = *std::move(heap);

  SpaceOptions space_options;
  MallocOptions malloc_options;
  absl::Status status = ParseSpaceOptions(settings_, kSpaceName, nullptr,
                                          &space_options, &malloc_options);
  if (!status.ok()) return status;
  const absl::StatusOr<MallocSpace*> space = heap_->CreateSpace<MallocSpace>(
      kSpaceName, space_options, malloc_options);
  space_ = space.value_or(nullptr);
  return space.status();
}

void ProcessHeap::FinishLoading() try {
  constructor_has_run = true;
  ProcessHeap* const self = Get();
  if (self == nullptr) return;
  self->glibc_code_ = GlibcCode::Find();
  self->StartStats();
  self->loaded_ = true;
} catch (const std::bad_alloc&) {
  Say("there is no memory to set up the stats");
}

void ProcessHeap::StartStats() {
  const char* const file = settings_.Find("stats_file");
  const char* const folder = secure_getenv(kStatsFolderVariable);
  const char* const socket = settings_.Find("stats_socket");
  const char* const tcp = settings_.Find("stats_tcp");
  if (!file && !folder && !socket && !tcp) return;
  if (const absl::Status status = LoadStatsLibrary(); !status.ok()) {
    return Say(status.message());
  }
  const auto save_in = [&](const std::string& path) {
    auto saver = StatsFile::Create(path, heap_->id());
    if (saver.ok()) stats_files_.push_back(*std::move(saver));
    return saver.status();
  };
  absl::Status status;
  if (file != nullptr) status = save_in(file);
  // The folder is gone for a process that outlives the command.
  if (folder != nullptr) save_in(absl::StrCat(folder, "/%p")).IgnoreError();
  if (socket != nullptr || tcp != nullptr)
    status.Update(ServeStats(socket, tcp));
  if (!status.ok()) Say(status.message());
}

void ProcessHeap::PurgeIfDue(const void* caller) {
  // glibc calls malloc and free with locks held that pthread_create takes.
  if (space_->pages().reservation().FreeResidentEstimate() >=
          kLeastWorthAThread &&
      may_start_thread_ && loaded_ && !glibc_code_.Contains(caller)) {
    heap_->RequestBackgroundPurge();
  } else if (++slow_calls % kSlowCallsPerTick == 0) {
    heap_->Tick().IgnoreError();
  }
}

void ProcessHeap::ReportMisuse(const char* call, const void* block,
                               Error error) const {
  std::array<char, 64> where{};
  std::snprintf(where.data(), where.size(), "%s(%p): ", call, block);
  Say(where.data(), error == Error::kOutOfRange
                        ? "foreign pointer: malloc did not return it"
                        : ErrorText(error));
  if (abort_on_misuse_) std::abort();
}

}  // namespace unitheap::drop_in
