#include "runtime/base/thread_slot.h"

#include <pthread.h>

#include <algorithm>
#include <list>
#include <mutex>
#include <new>
#include <utility>
#include <vector>

namespace unitheap {

class ThreadSlot::Registry {
 public:
  // Never destroyed, since threads may exit after main returns.
  static Registry& Get() {
    static auto* const registry = new Registry;
    return *registry;
  }

  size_t Add(ExitHook on_exit) {
    const std::lock_guard guard(mutex_);
    auto unused = std::find(hooks_.begin(), hooks_.end(), nullptr);
    if (unused == hooks_.end()) unused = hooks_.insert(unused, nullptr);
    *unused = on_exit;
    return static_cast<size_t>(unused - hooks_.begin());
  }

  void Remove(size_t index) {
    const std::lock_guard guard(mutex_);
    hooks_[index] = nullptr;
    for (Thread& thread : threads_) {
      if (index < thread.size()) thread[index] = nullptr;
    }
  }

  bool Set(size_t index, void* value) try {
    const std::lock_guard guard(mutex_);
    if (!has_key_) return false;
    Thread* thread = ThisThread();
    if (thread == nullptr) {
      thread = &threads_.emplace_back();
      if (pthread_setspecific(key_, thread) != 0) {
        threads_.pop_back();
        return false;
      }
    }
    if (index >= thread->size()) thread->resize(hooks_.size());
    (*thread)[index] = value;
    mine_ = {thread->data(), thread->size()};
    return true;
  } catch (const std::bad_alloc&) {
    return false;
  }

  void BeforeFork() { mutex_.lock(); }

  void AfterFork(bool in_child) {
    if (in_child) {
      const Thread* const survivor = ThisThread();
      RetireIf([&](const Thread& thread) { return &thread != survivor; });
    }
    mutex_.unlock();
  }

 private:
  using Thread = std::vector<void*>;  // Its values, by slot.

  Registry() : has_key_(pthread_key_create(&key_, OnThreadExit) == 0) {}

  Thread* ThisThread() const {
    return has_key_ ? static_cast<Thread*>(pthread_getspecific(key_)) : nullptr;
  }

  static void OnThreadExit(void* exiting) {
    Registry& registry = Get();
    const std::lock_guard guard(registry.mutex_);
    mine_ = {};
    registry.RetireIf([&](const Thread& thread) { return &thread == exiting; });
  }

  template <typename Predicate>
  void RetireIf(Predicate is_gone) {
    threads_.remove_if([&](const Thread& thread) {
      if (!is_gone(thread)) return false;
      for (size_t index = 0; index < thread.size(); ++index) {
        if (thread[index] != nullptr) hooks_[index](thread[index]);
      }
      return true;
    });
  }

  std::mutex mutex_;
  pthread_key_t key_{};
  const bool has_key_;
  std::vector<ExitHook> hooks_;  // By slot; null where the index is unused.
  std::list<Thread> threads_;
};

ThreadSlot::ThreadSlot(ExitHook on_exit)
    : index_(Registry::Get().Add(on_exit)) {}

ThreadSlot::~ThreadSlot() { Registry::Get().Remove(index_); }

bool ThreadSlot::Set(void* value) { return Registry::Get().Set(index_, value); }

void ThreadSlot::BeforeFork() { Registry::Get().BeforeFork(); }

void ThreadSlot::AfterFork(bool in_child) {
  Registry::Get().AfterFork(in_child);
}

}  // namespace unitheap
