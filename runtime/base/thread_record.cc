#include "runtime/base/thread_record.h"

#include <pthread.h>
#include <unistd.h>

#include <chrono>
#include <new>
#include <utility>

#include "runtime/base/critical_section.h"
#include "runtime/base/per_thread.h"
#include "runtime/os/bare_memory.h"
#include "runtime/os/futex.h"
#include "runtime/os/threads.h"

namespace unitheap {
namespace {

constexpr size_t kRecordsPerBatch = 64;

// Each new thread looks at this many records. More than one keeps the records
// of exited threads no more numerous than those of live ones.
constexpr int kProbesPerThread = 2;

constinit ThreadRecord first_batch[kRecordsPerBatch];
constinit std::atomic<size_t> first_batch_used{0};
constinit std::atomic<ThreadRecord*> newest{nullptr};
constinit std::atomic<ThreadRecord*> next_to_probe{nullptr};

pthread_once_t key_once = PTHREAD_ONCE_INIT;
pthread_key_t key;
bool has_key = false;

}  // namespace

// Null if every record is in use and the OS has no memory for more.
ThreadRecord* ThreadRecord::Claim() {
  for (ThreadRecord* record = newest; record != nullptr;
       record = record->next_) {
    pid_t vacant = kVacant;
    if (record->thread_ == kVacant &&
        record->thread_.compare_exchange_strong(vacant, kChanging)) {
      return record;
    }
  }
  const auto publish = [](ThreadRecord& record) {
    record.next_ = newest;
    while (!newest.compare_exchange_weak(record.next_, &record)) {
    }
  };
  if (const size_t used = first_batch_used++; used < kRecordsPerBatch) {
    publish(first_batch[used]);
    return Claim();
  }
  auto* const batch =
      static_cast<ThreadRecord*>(MapBareMemory(Bytes(sizeof first_batch)));
  if (batch == nullptr) return nullptr;
  for (size_t i = 0; i < kRecordsPerBatch; ++i) {
    publish(*new (&batch[i]) ThreadRecord);
  }
  return Claim();
}

ThreadRecord& ThreadRecord::Register() {
  // Taking a lock cannot fail, so this waits for a record or for one page.
  while ((current_ = Claim()) == nullptr)
    SleepFor(std::chrono::milliseconds(1));
  current_->process_ = getpid();
  current_->thread_ = gettid();
  return *current_;
}

void ThreadRecord::RetireAtExit() {
  pthread_once(&key_once,
               [] { has_key = pthread_key_create(&key, OnThreadExit) == 0; });
  // If this fails, the record is retired once its thread is found to be gone.
  if (has_key) pthread_setspecific(key, current_);
}

void ThreadRecord::RetireSomeExited() {
  const CriticalSection section;
  for (int i = 0; i < kProbesPerThread; ++i) {
    ThreadRecord* record = next_to_probe;
    if (record == nullptr) record = newest;
    next_to_probe = record->next_;
    record->RetireIfExited(current_->process_);
  }
}

void ThreadRecord::ForEachOther(absl::FunctionRef<void(ThreadRecord&)> visit) {
  for (ThreadRecord* record = newest; record != nullptr;
       record = record->next_) {
    if (record != current_ && record->thread_ != kVacant) visit(*record);
  }
}

void ThreadRecord::OnThreadExit(void* /*record*/) {
  // glibc frees memory after a thread's last destructor. That sets the key
  // again, and the next thread on the same stack inherits it.
  if (current_ == nullptr) return;
  ThreadRecord& record = *current_;
  if (std::exchange(record.lingers, false)) return RetireAtExit();
  ThreadSlot::VacateAll(record, /*left_behind=*/false);
  current_ = nullptr;
  record.thread_ = kVacant;
}

void ThreadRecord::RetireExited() {
  const CriticalSection section;
  const pid_t process = getpid();
  ForEachOther([&](ThreadRecord& record) { record.RetireIfExited(process); });
}

// An id from another process says nothing: the thread may have forked this one
// without running our handlers.
void ThreadRecord::RetireIfExited(pid_t process) {
  pid_t thread = thread_;
  if (this != current_ && thread > 0 && process_ == process &&
      HasExited(process, thread) &&
      thread_.compare_exchange_strong(thread, kChanging)) {
    Retire(/*left_behind=*/false);
  }
}

void ThreadRecord::RetireLeftBehind(pid_t parent) {
  current_->process_ = getpid();
  current_->thread_ = gettid();
  ForEachOther([&](ThreadRecord& record) {
    if (record.process_ == parent) record.Retire(/*left_behind=*/true);
  });
}

void ThreadRecord::Retire(bool left_behind) {
  // This load also orders the thread's last section before what follows.
  depth.exchange(0, std::memory_order_acquire);
  ThreadSlot::VacateAll(*this, left_behind);
  shelters = 0;
  lingers = false;
  excludes_fork = false;
  forking = 0;
  thread_ = kVacant;
}

}  // namespace unitheap
