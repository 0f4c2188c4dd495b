// Marks a thread that may be running one of the VM's callbacks while the world
// is stopped. Such a callback can do little, since the collector's lock is
// held.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_CALLBACK_SCOPE_H_
#define UNITHEAP_RUNTIME_SPACES_GC_CALLBACK_SCOPE_H_

#include <utility>

#include "runtime/base/thread_record.h"
#include "runtime/spaces/gc/block_table.h"

namespace unitheap::gc {

class CallbackScope {
 public:
  static constexpr char kRefusal[] =
      "not allowed inside a roots or trace callback, an observer or a walk";

  explicit CallbackScope(const BlockTable& table)
      : outer_(std::exchange(current_, &table)) {}
  ~CallbackScope() { current_ = outer_; }
  CallbackScope(const CallbackScope&) = delete;
  CallbackScope& operator=(const CallbackScope&) = delete;

  // The table of the collector that this thread works for, or null.
  static const BlockTable* Current() { return current_; }

 private:
  UNITHEAP_THREAD_LOCAL static inline const BlockTable* current_ = nullptr;

  const BlockTable* const outer_;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_CALLBACK_SCOPE_H_
