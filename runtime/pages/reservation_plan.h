// Decides how much address space a heap gets, and how.

#ifndef UNITHEAP_RUNTIME_PAGES_RESERVATION_PLAN_H_
#define UNITHEAP_RUNTIME_PAGES_RESERVATION_PLAN_H_

#include <cstddef>
#include <optional>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "runtime/base/page.h"
#include "runtime/pages/address_space.h"

namespace unitheap {

struct ReservationNeeds {
  Pages limit = kNoLimit;
  std::optional<Chunks> asked{};  // The option `reservation`.
  bool map_as_it_grows = false;
  Placement placement{};

  // The process at the time.
  size_t other_heaps = 0;
  std::optional<Bytes> address_room{};
  bool under_valgrind = false;
};

// Plans to try in turn until the OS grants one. Each has room for the limit.
absl::StatusOr<std::vector<AddressPlan>> PlanReservation(
    const ReservationNeeds& needs);

absl::Status CheckLimit(Pages limit, Pages reserved);

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_RESERVATION_PLAN_H_
