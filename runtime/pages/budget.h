// Limits, and the pages that count against them.

#ifndef UNITHEAP_RUNTIME_PAGES_BUDGET_H_
#define UNITHEAP_RUNTIME_PAGES_BUDGET_H_

#include <atomic>
#include <cstddef>

#include "runtime/base/page.h"

namespace unitheap {

// A space's budget has the heap's as its parent, and every charge goes to both.
class alignas(64) Budget {
 public:
  explicit Budget(Budget* parent = nullptr) : parent_(parent) {}

  Pages limit() const { return Pages(limit_.load(std::memory_order_relaxed)); }
  void set_limit(Pages limit) { limit_.store(limit.value()); }

  Pages charged() const {
    return Pages(charged_.load(std::memory_order_relaxed));
  }
  // The most that was charged at a call of NotePeak.
  Pages peak() const { return Pages(peak_.load(std::memory_order_relaxed)); }

  // True after a limit was lowered below the present use.
  bool IsOverdrawn() const {
    return charged() > limit() ||
           (parent_ != nullptr && parent_->charged() > parent_->limit());
  }

  bool HasRoomFor(Pages pages) const {
    return charged() + pages <= limit() &&
           (parent_ == nullptr ||
            parent_->charged() + pages <= parent_->limit());
  }

  [[nodiscard]] bool TryCharge(Pages pages) {
    size_t before = charged().value();
    do {
      if (Pages(before) + pages > limit()) return false;
    } while (!charged_.compare_exchange_weak(before, before + pages.value()));
    if (parent_ == nullptr || parent_->TryCharge(pages)) return true;
    charged_.fetch_sub(pages.value());
    return false;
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
  Budget* const parent_;
  std::atomic<size_t> limit_{kNoLimit.value()};
  std::atomic<size_t> charged_{0};
  std::atomic<size_t> peak_{0};
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_BUDGET_H_
