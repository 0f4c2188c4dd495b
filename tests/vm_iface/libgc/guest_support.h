// What the scenarios for Boehm GC share.

#ifndef UNITHEAP_TESTS_VM_IFACE_LIBGC_GUEST_SUPPORT_H_
#define UNITHEAP_TESTS_VM_IFACE_LIBGC_GUEST_SUPPORT_H_

#define GC_THREADS
#include <gc/gc.h>

#include <atomic>
#include <cstddef>
#include <cstring>
#include <vector>

#include "tests/vm_iface/guest.h"

struct Cell {
  Cell* next;
  size_t length;
};

inline Cell* Prepend(void* memory, Cell* list) {
  return new (memory) Cell{list, list != nullptr ? list->length + 1 : 1};
}

[[gnu::noinline]] inline Cell* NewList(size_t length) {
  Cell* list = nullptr;
  for (size_t i = 0; i < length; ++i)
    list = Prepend(GC_malloc(sizeof(Cell)), list);
  return list;
}

inline bool IsIntact(const Cell* list, size_t length) {
  for (; length > 0; --length, list = list->next) {
    if (list == nullptr || list->length != length) return false;
  }
  return list == nullptr;
}

[[gnu::noinline]] inline void ClearDeadFrames() {
  char frames[16384];
  explicit_bzero(frames, sizeof frames);
}

// Afterwards, whatever was freed holds other bytes.
[[gnu::noinline]] inline void CollectAndOverwrite() {
  ClearDeadFrames();
  GC_gcollect();
  for (int i = 0; i < 20'000; ++i)
    std::memset(GC_malloc(sizeof(Cell)), 0xEE, sizeof(Cell));
}

// Watches a batch of objects, so that a stray word keeps only a few of them.
class Watch {
 public:
  static constexpr size_t kBatch = 200;

  Watch() = default;
  Watch(const Watch&) = delete;
  ~Watch() {
    for (void*& link : links_) GC_unregister_disappearing_link(&link);
  }

  // Calls `hold(index, object)` for each new object.
  template <typename Hold>
  [[gnu::noinline]] void Make(Hold hold, size_t bytes = 100) {
    for (size_t i = 0; i < kBatch; ++i) {
      GC_unregister_disappearing_link(&links_[i]);
      links_[i] = GC_malloc(bytes);
      CHECK(GC_general_register_disappearing_link(&links_[i], links_[i]) ==
            GC_SUCCESS);
      hold(i, static_cast<char*>(links_[i]));
    }
  }
  bool AllLive() { return CountAfterCollecting() == kBatch; }
  bool AllDead() { return CountAfterCollecting() <= 5; }

 private:
  size_t CountAfterCollecting() {
    CollectAndOverwrite();
    size_t live = 0;
    for (const void* const link : links_) live += link != nullptr ? 1 : 0;
    return live;
  }

  std::vector<void*> links_ = std::vector<void*>(kBatch);  // It is not scanned.
};

inline void CheckThatItCollects() {
  Cell* const list = NewList(50);
  Watch watch;
  watch.Make([](size_t, char*) {});
  CHECK(watch.AllDead() && IsIntact(list, 50));
}

inline std::atomic<int> ready;
inline std::atomic<bool> done;

// Runs each on a thread, while this one collects.
inline void CollectBeside(std::vector<void* (*)(void*)> bodies,
                          int collections) {
  GC_INIT();
  std::vector<pthread_t> threads(bodies.size());
  for (size_t i = 0; i < bodies.size(); ++i) {
    CHECK(pthread_create(&threads[i], nullptr, bodies[i], NewList(50)) == 0);
  }
  while (ready != static_cast<int>(bodies.size())) usleep(1000);
  for (int i = 0; i < collections; ++i) CollectAndOverwrite();
  done = true;
  for (const pthread_t thread : threads)
    CHECK(pthread_join(thread, nullptr) == 0);
}

inline void* Spin(void* list) {
  ++ready;
  while (!done) {
  }
  CHECK(IsIntact(static_cast<Cell*>(list), 50));
  return nullptr;
}

#endif  // UNITHEAP_TESTS_VM_IFACE_LIBGC_GUEST_SUPPORT_H_
