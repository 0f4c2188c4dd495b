#include "runtime/spaces/page/mappings.h"

#include "runtime/os/sanitizer.h"
#include "runtime/os/valgrind.h"
#include "runtime/pages/restoring.h"
#include "runtime/pages/shortage.h"

namespace unitheap {
namespace {

bool Executes(PageMode mode) { return Allows(mode.access, Access::kExecute); }

}  // namespace

Result<void*> Mappings::AcquireUncommitted(const PageRequest& request) {
  const LockGuard guard(mutex_);
  const Result<void*> first = pages_.Acquire(request);
  if (!first.ok()) return first;
  const PageRange block{pages_.reservation().addresses().PageOf(*first),
                        request.size};
  if (!modes_.Prepare(block)) {
    Must(pages_.Claim(*first));
    pages_.ReleaseAltered(block, Undo::kMapping);
    return Error::kOutOfMemory;
  }
  modes_.Change(block, [](PageMode /*mode*/) { return kUncommitted; });
  return first;
}

void Mappings::Release(Page first) {
  const PageRange block{first, pages_.SizeOfClaimed(first)};
  Undo undo = Undo::kNothing;
  {
    const LockGuard guard(mutex_);
    modes_.ForEach(block,
                   [&, usual = modes_.usual()](PageRange, PageMode mode) {
                     if (mode.backing != Backing::kMemory)
                       undo = Undo::kMapping;
                     if (mode != usual && undo == Undo::kNothing)
                       undo = Undo::kAccess;
                   });
    modes_.Forget(block);
  }
  pages_.ReleaseAltered(block, undo);
}

Outcome Mappings::Split(void* first, Pages size) {
  const LockGuard guard(mutex_);
  const Result<Pages> whole = pages_.Size(first);
  if (!whole.ok()) return {whole.error()};
  if (size == Pages(0)) return {Error::kZeroSize};
  if (size >= *whole) {
    return {Error::kTooLarge, "the block is no longer than its first part"};
  }
  if (pages_.habits().guard != Pages(0)) {
    return {Error::kUnsupported, "a block with guards cannot be cut"};
  }
  const Page page = pages_.reservation().addresses().PageOf(first);
  const Page cut = page + size;
  if (pages_.reservation().tags().Get(page).altered() &&
      cut.value() % PagesToHold(memory().PageSize()).value() != 0) {
    return {Error::kMisaligned,
            "a block whose ranges were changed must be cut on a multiple of "
            "uh_os_page_bytes()"};
  }
  return {modes_.CutAt(cut) ? pages_.Split(first, size) : Error::kOutOfMemory};
}

template <typename Change>
Outcome Mappings::Alter(PageRange range, Change change) {
  const LockGuard guard(mutex_);
  const Result<PageRange> block = pages_.Alter(range);
  if (!block.ok()) return {block.error()};
  Outcome outcome =
      modes_.Prepare(range) ? change() : Outcome{Error::kOutOfMemory};
  modes_.Tidy(range, *block);
  return outcome;
}

// The kernel changes one mapping after another, and stops at a refusal. Going
// back takes no more mappings than there were.
Outcome Mappings::TakeBack(PageRange range, const absl::Status& refusal) {
  const bool is_shortage = absl::IsResourceExhausted(refusal);
  if (is_shortage) last_shortage = Shortage::OfOs(memory(), range.size);
  modes_.ForEach(range, [&](PageRange run, PageMode mode) {
    memory().SetAccess(MemoryOf(run), mode.access).IgnoreError();
    if (mode == kUncommitted) pages_.NoteDecommitted(run);
  });
  return is_shortage ? Outcome{Error::kOutOfMemory} : Outcome{.os = refusal};
}

// The debugging tools last knew them as free.
void Mappings::NoteAccessible(PageRange range) {
  modes_.ForEach(range, [&](PageRange run, PageMode mode) {
    if (mode != kUncommitted) return;
    AsanUnpoison(MemoryOf(run).data(), MemoryOf(run).size());
    valgrind::MarkDefined(MemoryOf(run).data(), MemoryOf(run).size());
  });
}

Outcome Mappings::Commit(PageRange range) {
  return Alter(range, [&]() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) -> Outcome {
    const Error error = pages_.NoteCommitted(range, /*may_be_huge=*/true);
    if (error != Error::kOk) return {error};
    const absl::Status status = memory().Commit(MemoryOf(range));
    if (!status.ok()) return TakeBack(range, status);
    NoteAccessible(range);
    modes_.Change(range, [usual = modes_.usual()](PageMode mode) {
      return mode == kUncommitted ? usual
                                  : PageMode{mode.backing, usual.access};
    });
    return {};
  });
}

Outcome Mappings::Decommit(PageRange range) {
  return Alter(range, [&]() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) -> Outcome {
    // See MakePlain for why a new mapping is the second choice.
    const bool in_place =
        !modes_.Any(range, Backing::kFile) &&
        memory().SetAccess(MemoryOf(range), Access::kNone).ok() &&
        memory().Discard(MemoryOf(range)).ok();
    if (!in_place) {
      const absl::Status status =
          ReplacePages(pages_.reservation(), memory(), range);
      if (!status.ok()) return TakeBack(range, status);
    }
    pages_.NoteDecommitted(range);
    modes_.Change(range, [](PageMode /*mode*/) { return kUncommitted; });
    return {};
  });
}

absl::Status Mappings::Wipe(PageRange run, PageMode mode) {
  const MemoryRange range = MemoryOf(run);
  if (mode.backing == Backing::kMemory && memory().Discard(range).ok()) {
    return absl::OkStatus();
  }
  absl::Status status = ReplacePages(pages_.reservation(), memory(), run);
  if (status.ok()) status = memory().Commit(range);
  return status.ok() ? memory().SetAccess(range, mode.access) : status;
}

Outcome Mappings::Discard(PageRange range) {
  const LockGuard guard(mutex_);
  const Result<PageRange> block = pages_.Find(MemoryOf(range).data());
  if (!block.ok()) return {block.error()};
  if (range.end() > block->end()) return {Error::kTooLarge};
  // Replacing a file's pages cannot be undone, so it must not stop half way.
  if (modes_.Any(range, Backing::kFile) && memory().IsOutOfMappings()) {
    last_shortage = {.bound = Bound::kMappings, .wanted = range.size};
    return {Error::kOutOfMemory};
  }
  Outcome outcome;
  if (modes_.Prepare(range)) {
    pages_.reservation().frames().Break(range);
    modes_.ForEach(range, [&](PageRange run, PageMode mode) {
      mutex_.AssertHeld();
      if (mode == kUncommitted || !outcome.ok()) return;
      if (const absl::Status status = Wipe(run, mode); !status.ok()) {
        outcome = TakeBack(run, status);
        return;
      }
      modes_.Change(run, [](PageMode old) {
        return PageMode{Backing::kMemory, old.access};
      });
    });
  } else {
    outcome = {Error::kOutOfMemory};
  }
  modes_.Tidy(range, *block);
  return outcome;
}

Outcome Mappings::Protect(PageRange range, Access access) {
  return Alter(range, [&]() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) -> Outcome {
    if (access != Access::kNone && modes_.Any(range, Backing::kUncommitted)) {
      return {Error::kBusy, "a page of the range is not committed"};
    }
    if (Allows(access, Access::kWrite) && Executes(modes_.usual())) {
      return {Error::kUnsupported,
              "a code space is written only through its writable view"};
    }
    // Flushing reads the pages, which they may allow only before, or after.
    const bool flushes = Allows(access, Access::kExecute);
    const bool stays_readable = Allows(access, Access::kRead);
    if (flushes && !stays_readable) {
      modes_.ForEach(range, [&](PageRange run, PageMode mode) {
        if (Allows(mode.access, Access::kReadWrite)) {
          FlushInstructions(MemoryOf(run));
        }
      });
    }
    const absl::Status status = memory().SetAccess(MemoryOf(range), access);
    if (!status.ok()) return TakeBack(range, status);
    if (flushes && stays_readable) FlushInstructions(MemoryOf(range));
    modes_.Change(range, [&](PageMode mode) {
      return PageMode{mode.backing, access};
    });
    return {};
  });
}

Outcome Mappings::MapFile(PageRange range, Access access, FilePart file) {
  if (memory().IsShared()) {
    return {Error::kUnsupported,
            "a file cannot be mapped in a code space, or in shared memory"};
  }
  return Alter(range, [&]() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) -> Outcome {
    const Error error = pages_.NoteCommitted(range, /*may_be_huge=*/false);
    if (error != Error::kOk) return {error};
    const absl::Status status = memory().MapFile(MemoryOf(range), access, file);
    if (!status.ok()) return TakeBack(range, status);
    pages_.reservation().frames().Break(range);
    NoteAccessible(range);
    modes_.Change(range, [&](PageMode /*mode*/) {
      return PageMode{Backing::kFile, access};
    });
    return {};
  });
}

bool Mappings::IsAccessible(PageRange range) {
  const LockGuard guard(mutex_);
  bool accessible = true;
  modes_.ForEach(range, [&](PageRange /*run*/, PageMode mode) {
    accessible &= mode.access != Access::kNone;
  });
  return accessible;
}

void Mappings::AddTo(SpaceSnapshot& snapshot,
                     absl::FunctionRef<void()> count_pages) {
  const LockGuard guard(mutex_);
  count_pages();
  const bool usually = Executes(modes_.usual());
  Pages exceptions;
  modes_.ForEachUnusual([&](PageRange run, PageMode mode) {
    if (mode != kUncommitted && Executes(mode) != usually) {
      exceptions += run.size;
    }
  });
  snapshot.pages.executable =
      usually ? snapshot.pages.used - exceptions : exceptions;
}

void Mappings::ListExecutable(std::vector<PageRange>& ranges) {
  const LockGuard guard(mutex_);
  modes_.ForEach(pages_.extent().value_or(PageRange{
                     Page(0), pages_.reservation().addresses().pages()}),
                 [&](PageRange run, PageMode mode) {
                   if (Executes(mode)) ranges.push_back(run);
                 });
}

void Mappings::ForEachRun(PageModes::Visitor visit) {
  const LockGuard guard(mutex_);
  for (auto block = pages_.NextBlock(Page(0)); block.has_value();
       block = pages_.NextBlock(block->end())) {
    modes_.ForEach(*block, visit);
  }
}

absl::Status Mappings::Verify() {
  const LockGuard guard(mutex_);
  const Reservation& reservation = pages_.reservation();
  absl::Status status;
  modes_.ForEachUnusual([&](PageRange run, PageMode mode) {
    const ChunkLock locked(reservation, ChunkOf(run.first));
    const Pages expected = mode == kUncommitted ? run.size : Pages(0);
    if (reservation.states().CountAcquired(run) != run.size ||
        reservation.states().CountUncommitted(run) != expected) {
      status = absl::DataLossError("a range's mode and its pages disagree");
    }
  });
  return status;
}

}  // namespace unitheap
