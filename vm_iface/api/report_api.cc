// The C calls by which a VM reports on its own objects.

#include <chrono>
#include <cstdint>
#include <cstring>

#include "runtime/pages/space.h"
#include "runtime/profile/countdown.h"
#include "runtime/profile/tracker.h"
#include "vm_iface/api/failure.h"
#include "vm_iface/api/handles.h"
#include "vm_iface/options/characters.h"
#include "vm_iface/unitheap_stats.h"

namespace unitheap {
namespace {

static_assert(UH_MAX_COUNTERS == SpaceReport::kMostCounters);

// Runs `body`, which returns a status, if the VM keeps the space's objects.
template <typename Body>
uh_status WithOwnObjects(const char* call, uh_space* handle, Body body) {
  if (handle == nullptr) return FailForNull(call);
  if (SpaceOf(handle)->kind() != SpaceKind::kPages) {
    return Fail(call, UH_BAD_ARGUMENT,
                "a pool, malloc heap or collector reports its objects itself");
  }
  if (InterruptedCriticalSection()) return FailForInterruption(call);
  return body(*SpaceOf(handle));
}

// Tells whether the object was sampled.
bool CountObject(profile::Tracker& tracker, uh_sampler& sampler, void* object,
                 Bytes bytes) {
  if (bytes.value() <= sampler.bytes_left) {
    sampler.bytes_left -= bytes.value();
    return false;
  }
  tracker.Refresh();
  const bool sampled = tracker.NoteAllocated(
      {.block = object, .bytes = bytes, .chosen_at_mean = Bytes(sampler.mean)});
  profile::Countdown next;
  tracker.Rewind(next);
  sampler = {.bytes_left = next.left().value(), .mean = next.mean().value()};
  return sampled;
}

}  // namespace

extern "C" {

uh_status uh_space_set_live_bytes(uh_space* space, size_t bytes) {
  const char* const call = __func__;
  return WithOwnObjects(call, space, [&](Space& self) {
    return Report(call, self.report().SetLiveBytes(Bytes(bytes)));
  });
}

uh_status uh_space_add_collection(uh_space* space, uh_collection_kind kind,
                                  uint64_t pause_nanos) {
  const char* const call = __func__;
  // C may pass a value that the C++ type cannot hold.
  unsigned number = 0;
  std::memcpy(&number, &kind, sizeof kind);
  if (number != UH_FULL_COLLECTION && number != UH_MINOR_COLLECTION) {
    return Fail(call, UH_BAD_ARGUMENT,
                "the kind must be UH_FULL_COLLECTION or UH_MINOR_COLLECTION");
  }
  return WithOwnObjects(call, space, [&](Space& self) {
    const Error error = self.report().AddCollection(
        kind == UH_MINOR_COLLECTION ? CollectionKind::kMinor
                                    : CollectionKind::kFull,
        std::chrono::nanoseconds(static_cast<int64_t>(pause_nanos)));
    if (error != Error::kTooLarge) return Report(call, error);
    return Fail(call, UH_BAD_SIZE,
                "the pauses would add up to 2^63 nanoseconds or more");
  });
}

uh_status uh_space_set_counter(uh_space* space, const char* name,
                               uint64_t value) {
  if (space == nullptr || name == nullptr) return FailForNull(__func__);
  if (InterruptedCriticalSection()) return FailForInterruption(__func__);
  if (!IsValidName(name)) {
    return Fail(__func__, UH_BAD_ARGUMENT,
                "a name must be 1 to 128 bytes of UTF-8 with no control "
                "characters");
  }
  const Error error = SpaceOf(space)->report().SetCounter(name, value);
  if (error != Error::kNoFit) return Report(__func__, error);
  return Fail(__func__, UH_BAD_ARGUMENT,
              "the space has 64 other counters, which is UH_MAX_COUNTERS");
}

uh_status uh_space_sample_object(uh_space* space, uh_sampler* sampler,
                                 void* object, size_t bytes, int* sampled) {
  const char* const call = __func__;
  if (sampler == nullptr) return FailForNull(call);
  if (object != nullptr && (bytes == 0 || bytes > PTRDIFF_MAX)) {
    return Report(call, bytes == 0 ? Error::kZeroSize : Error::kTooLarge);
  }
  return WithOwnObjects(call, space, [&](Space& self) {
    self.tracker().StopSampling();
    const bool taken =
        object != nullptr &&
        CountObject(self.object_tracker(), *sampler, object, Bytes(bytes));
    if (sampled != nullptr) *sampled = taken ? 1 : 0;
    return UH_OK;
  });
}

uh_status uh_space_move_object(uh_space* space, void* object, void* to) {
  if (object == nullptr) return FailForNull(__func__);
  return WithOwnObjects(__func__, space, [&](Space& self) {
    self.object_tracker().NoteMoved(object, to);
    return UH_OK;
  });
}

uh_status uh_space_locate_objects(uh_space* space, uh_object_locator locate,
                                  void* context) {
  if (locate == nullptr) return FailForNull(__func__);
  return WithOwnObjects(__func__, space, [&](Space& self) {
    self.object_tracker().NoteMovingCollection(
        [&](void* object) { return locate(object, context); });
    return UH_OK;
  });
}

}  // extern "C"
}  // namespace unitheap
