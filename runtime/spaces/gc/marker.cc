// What a marker does with one reference or one object.

#include "runtime/spaces/gc/marker.h"

#include <algorithm>
#include <array>
#include <span>
#include <string>

#include "absl/strings/str_format.h"
#include "freelist/check.h"
#include "runtime/os/valgrind.h"
#include "runtime/spaces/gc/scanner.h"

namespace unitheap::gc {

Marker::Marker(Marking& marking)
    : view_(marking.table.view()),
      stack_(
          std::max<size_t>(marking.options.max_stack.value() / kWordBytes, 1)),
      marking_(marking),
      callback_scope_(marking.table),
      under_valgrind_(valgrind::IsRunning()) {
  UNITHEAP_ASSERT(current_ == nullptr);
  current_ = this;
  UpdateCarefulFlags();
}

Marker::~Marker() { current_ = nullptr; }

void Marker::SetMode(Mode mode) {
  mode_ = mode;
  holder_ = nullptr;
  UpdateCarefulFlags();
}

void Marker::UpdateCarefulFlags() {
  careful_flags_ = kAwaited;
  if (in_team_) careful_flags_ |= kExclusive;
  if (mode_ != Mode::kMark || in_census()) careful_flags_ |= kUnmarked;
  scans_plainly_ = !under_valgrind_ && mode_ != Mode::kCheckBarrier;
}

// ---- References

void Marker::VisitArray(const void* first, size_t count) {
  visited_words_ += count;
  const auto* const slots = static_cast<const std::byte*>(first);
  Scanner(*this).VisitArray(slots, slots + count * kWordBytes);
}

void Marker::VisitConservatively(const void* first, size_t bytes) {
  const size_t skipped = -reinterpret_cast<uintptr_t>(first) % kWordBytes;
  if (bytes <= skipped) return;
  const size_t words = (bytes - skipped) / kWordBytes;
  visited_words_ += words;
  const PastEnd past_end = marking_.options.past_end;
  const bool spared = holder_ != nullptr || past_end == PastEnd::kNever;
  const auto scan = [&](const std::byte* slot, size_t count) {
    ScanWatched(slot, count, spared ? past_end : PastEnd::kAlways);
  };
  const std::byte* slot = static_cast<const std::byte*>(first) + skipped;
  if (!in_census()) return scan(slot, words);
  // A static variable is named by its address.
  for (size_t i = 0; i < words; ++i, slot += kWordBytes) {
    marking_.census->LocateRoot(slot);
    scan(slot, 1);
  }
  marking_.census->LocateRoot(nullptr);
}

// Under valgrind it scans a copy, since words that the VM never wrote would
// make all that is computed from them undefined too.
void Marker::ScanWatched(const std::byte* first, size_t words,
                         PastEnd past_end) {
  // The object at a word's address may be newer than the word, which then never
  // meant it.
  if (mode_ == Mode::kCheckBarrier) return;
  std::array<uintptr_t, 32> copy;
  while (words > 0) {
    const size_t count = under_valgrind_ ? std::min(words, copy.size()) : words;
    const std::byte* source = first;
    if (under_valgrind_) [[unlikely]] {
      const valgrind::Unwatched unwatched;
      for (size_t i = 0; i < count; ++i) {
        copy[i] = LoadWord(first + i * kWordBytes);
      }
      valgrind::MarkDefined(copy.data(), sizeof copy);
      source = reinterpret_cast<const std::byte*>(copy.data());
    }
    Scanner(*this).VisitConservatively(source, source + count * kWordBytes,
                                       past_end);
    first += count * kWordBytes;
    words -= count;
  }
}

void Marker::VisitRoots(RootsCallback roots) {
  holder_ = nullptr;
  if (roots.function != nullptr) roots.function(this, roots.context);
}

const std::byte* Marker::ObjectAround(uintptr_t address) const {
  return table().ObjectAround(reinterpret_cast<const void*>(address)).data();
}

void Marker::VisitAmbiguous(uintptr_t word, PastEnd past_end) {
  const std::byte* const object = ObjectAround(word);
  const size_t offset = word - reinterpret_cast<uintptr_t>(object);
  if (holder_ == nullptr || marking_.interior.Accepts(offset)) Visit(object);
  const bool inside = object != nullptr && offset != 0;
  if (inside || past_end == PastEnd::kNever) return;
  const std::byte* const before = ObjectAround(word - 1);
  if (before == nullptr) return;
  if (object == nullptr || past_end == PastEnd::kAlways ||
      (LoadState(table().StateOf(before)) & kHoldsNoReferences) != 0) {
    Visit(before);
  }
}

void Marker::MarkCarefully(const std::byte* object) {
  if (mode_ == Mode::kCheckBarrier) {
    if (ok()) fault_ = {object, holder_, /*missed_barrier=*/true};
    return;
  }
  State& state = table().StateOf(object);
  const State before = LoadState(state);
  if ((before & kUnmarked) == 0) return;
  const State after = WithAge(before & ~kAwaited, kMarked);
  if (!in_team_) {
    StoreState(state, after);
  } else if (!ChangeState(state, before, after)) {
    return;
  }
  if (mode_ == Mode::kMarkAndCount) {
    const size_t bytes = table().RecordOf(object).cell_bytes;
    counted_ += Bytes(bytes != 0 ? bytes : table().BlockOf(object).cell_bytes);
  }
  if ((before & kAwaited) != 0) marking_.ephemerons.Wake(object, ephemerons_);
  if (in_census() && marking_.census->Reach(object)) return;
  if ((before & kHoldsNoReferences) == 0) Push(object);
}

// ---- Ephemerons

uintptr_t Marker::ReferenceAt(const std::byte* slot, Ephemeron pair) const {
  if (pair.value != nullptr) return LoadWord(slot);
  const Kind& kind = marking_.store.kind(table().RecordOf(slot).kind);
  return kind.tagging.AddressIn(LoadWord(slot));
}

const std::byte* Marker::KeyOf(Ephemeron pair) const {
  return reinterpret_cast<const std::byte*>(ReferenceAt(pair.key, pair));
}

void Marker::VisitValueOf(Ephemeron pair) {
  const uintptr_t value = ReferenceAt(
      pair.value != nullptr ? pair.value : pair.key + kWordBytes, pair);
  Scanner(*this).Visit(value);
}

void Marker::VisitEphemeron(Ephemeron pair) {
  const std::byte* const key = KeyOf(pair);
  const size_t granule = view_.GranuleAt(reinterpret_cast<uintptr_t>(key));
  const bool waits = granule < view_.granules &&
                     (LoadState(view_.states[granule]) & kUnmarked) != 0 &&
                     mode_ != Mode::kCheckBarrier;
  if (waits && ephemerons_.unresolved.Push(pair)) return;
  // With no memory to wait, the pair is strong for this collection.
  Visit(key);
  VisitValueOf(pair);
}

// ---- Objects

void Marker::ScanNow(const std::byte* object) {
  if (table().RecordOf(object).scan == Scan::kSlices) {
    ScanPart(object, table().BlockOf(object).cell_bytes);
  } else {
    Scanner(*this).ScanObject(object);
  }
}

void Marker::ScanSlowly(Work work) {
  const PageRecord& record = table().RecordOf(work);
  if (record.scan != Scan::kSlices) {
    return ScanWords(work, record.cell_bytes, 0,
                     record.cell_bytes / kWordBytes);
  }
  // A page at a time keeps the stack short, and lets other markers take over.
  if (record.pages_before + 1 < table().BlockOf(work).pages) {
    Push(work + kPageBytes);
  }
  ScanPart(work, kPageBytes);
}

void Marker::ScanPart(const std::byte* first, size_t bytes) {
  const Block& block = table().BlockOf(first);
  const std::byte* const object = table().StartOf(block);
  const auto offset = static_cast<size_t>(first - object);
  ScanWords(object, block.cell_bytes, offset / kWordBytes,
            std::min(offset + bytes, block.cell_bytes) / kWordBytes);
}

void Marker::ScanWords(const std::byte* object, size_t bytes, size_t first_word,
                       size_t end_word) {
  holder_ = object;
  const Kind& kind = marking_.store.kind(table().RecordOf(object).kind);
  const PastEnd past_end = marking_.options.past_end;
  ScanPlan plan = kind.PlanFor(bytes);
  if (plan.scan == Scan::kConservativeBitmap) plan = {Scan::kWordByWord};
  const size_t first = std::max<size_t>(first_word, plan.detail);
  if (first >= end_word) return;
  const std::byte* const array = object + first * kWordBytes;
  const std::byte* const end = object + end_word * kWordBytes;
  if (plan.scan == Scan::kArray) return Scanner(*this).VisitArray(array, end);
  if (plan.scan == Scan::kTaggedArray) {
    return Scanner(*this).VisitTaggedArray(array, end, kind.tagging);
  }
  if (plan.scan == Scan::kConservative || plan.scan == Scan::kFewWords) {
    return ScanWatched(array, end_word - first, past_end);
  }

  UNITHEAP_ASSERT(plan.scan == Scan::kWordByWord);
  kind.layout.ForEachWord(first, end_word, [&](size_t index, Word word) {
    auto* const slot = const_cast<std::byte*>(object) + index * kWordBytes;
    // Each word of a pair has a barrier of its own.
    const bool is_key = word == Word::kKey && (index + 1) * kWordBytes < bytes;
    const bool half = is_key || word == Word::kValue;
    if (word == Word::kReference || (half && mode_ == Mode::kCheckBarrier)) {
      Scanner(*this).Visit(kind.tagging.AddressIn(LoadWord(slot)));
    } else if (word == Word::kAnything) {
      ScanWatched(slot, 1, past_end);
    } else if (is_key) {
      VisitEphemeron({slot, nullptr});
    } else if (word == Word::kValue && index == first) {
      VisitEphemeron({slot - kWordBytes, nullptr});
    }
  });
}

// ---- Faults

void Marker::NoteBadReference(uintptr_t reference) {
  if (ok()) fault_ = {reinterpret_cast<const void*>(reference), holder_};
}

absl::Status Marker::status() const {
  if (ok()) return absl::OkStatus();
  if (fault_.reason != nullptr) return {fault_.code, fault_.reason};
  const auto describe = [&](const void* object) {
    const KindId kind = table().RecordOf(object).kind;
    return absl::StrFormat("the object at %p (%s)", object,
                           marking_.store.kind(kind).name);
  };
  const std::string holder =
      fault_.holder == nullptr ? "a root" : describe(fault_.holder);
  if (fault_.missed_barrier) {
    return absl::FailedPreconditionError(absl::StrFormat(
        "%s was given a reference to %s without uh_gc_write_barrier", holder,
        describe(fault_.reference)));
  }
  const auto address = reinterpret_cast<uintptr_t>(fault_.reference);
  if (const void* const object = ObjectAround(address)) {
    return absl::InvalidArgumentError(
        absl::StrFormat("%s refers to %p, which is inside %s", holder,
                        fault_.reference, describe(object)));
  }
  return absl::OutOfRangeError(absl::StrFormat(
      "%s refers to %p, which was freed or is not this collector's", holder,
      fault_.reference));
}

}  // namespace unitheap::gc
