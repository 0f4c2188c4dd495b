// Limits, and the pages that count against them.

#ifndef UNITHEAP_RUNTIME_PAGES_BUDGET_H_
#define UNITHEAP_RUNTIME_PAGES_BUDGET_H_

#include <algorithm>
#include <atomic>
#include <cstddef>

#include "runtime/base/page.h"
#include "runtime/pages/shortage.h"

namespace unitheap {

// A space's budget has the heap's as its parent, and every charge goes to both.
class alignas(64) Budget {
 public:
  explicit Budget(Budget* parent = nullptr) : parent_(parent) {}

  Pages limit() const { return Pages(limit_.load(std::memory_order_relaxed)); }
  void set_limit(Pages limit) {
    limit_.store(limit.value());
    UpdateOrdinary();
  }

  // The part of the limit that only a charge `from_reserve` may use.
  Pages reserve() const {
    return Pages(reserve_.load(std::memory_order_relaxed));
  }
  void set_reserve(Pages reserve) {
    reserve_.store(reserve.value());
    UpdateOrdinary();
  }

  Pages charged() const {
    return Pages(charged_.load(std::memory_order_relaxed));
  }
  // The most that was charged at a call of NotePeak.
  Pages peak() const { return Pages(peak_.load(std::memory_order_relaxed)); }

  // True after a limit was lowered below the present use, and while the reserve
  // is in use.
  bool IsOverdrawn() const { return !HasRoomFor(Pages(0)); }

  bool HasRoomFor(Pages pages, bool from_reserve = false) const {
    return Allows(charged() + pages, from_reserve) &&
           (parent_ == nullptr ||
            parent_->Allows(parent_->charged() + pages, from_reserve));
  }

  [[nodiscard]] bool TryCharge(Pages pages, bool from_reserve) {
    size_t before = charged().value();
    do {
      if (!Allows(Pages(before) + pages, from_reserve)) return false;
    } while (!charged_.compare_exchange_weak(before, before + pages.value()));
    if (parent_ == nullptr || parent_->TryCharge(pages, from_reserve)) {
      return true;
    }
    charged_.fetch_sub(pages.value());
    return false;
  }

  // For a space's budget that has just had no room: the limit to blame.
  Shortage ShortageOf(Pages pages, bool from_reserve) const {
    const bool mine = !Allows(charged() + pages, from_reserve) ||
                      parent_->limit() == kNoLimit;
    const Budget& full = mine ? *this : *parent_;
    return {.bound = mine ? Bound::kSpaceLimit : Bound::kHeapLimit,
            .wanted = pages,
            .taken = full.charged(),
            .size = full.limit(),
            .reserve = from_reserve ? Pages(0) : full.reserve()};
  }

  void Refund(Pages pages) {
    charged_.fetch_sub(pages.value());
    if (parent_ != nullptr) parent_->Refund(pages);
  }

  void NotePeak() {
    const size_t now = charged().value();
    size_t highest = peak().value();
    while (highest < now && !peak_.compare_exchange_weak(highest, now)) {
    }
  }

 private:
  bool Allows(Pages total, bool from_reserve) const {
    return total.value() <=
           (from_reserve ? limit_ : ordinary_).load(std::memory_order_relaxed);
  }

  // It looks again, since another thread may be setting the other figure.
  void UpdateOrdinary() {
    const auto wanted = [&] {
      const size_t limit = limit_;
      return limit - std::min(limit, reserve_.load());
    };
    while (ordinary_ != wanted()) ordinary_ = wanted();
  }

  Budget* const parent_;
  std::atomic<size_t> limit_{kNoLimit.value()};
  std::atomic<size_t> charged_{0};
  std::atomic<size_t> peak_{0};
  std::atomic<size_t> reserve_{0};
  // The limit less the reserve.
  std::atomic<size_t> ordinary_{kNoLimit.value()};
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_BUDGET_H_
