// What a process does around its allocator: starting, forking, signals, ending.

#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <latch>
#include <memory>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "tests/vm_iface/guest.h"

static int mappings_before_signal = -1;

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" void* mmap(void* first, size_t bytes, int access, int flags,
                      int file, off_t offset) noexcept {
  const long mapped =
      syscall(SYS_mmap, first, bytes, access, flags, file, offset);
  if (mappings_before_signal >= 0 && mappings_before_signal-- == 0)
    std::raise(SIGALRM);
  return reinterpret_cast<void*>(mapped);
}

namespace {

size_t Status(const char* name) {
  std::ifstream fields("/proc/self/status");
  for (std::string word; fields >> word && word != name;) {
  }
  size_t number = 0;
  CHECK(fields >> number);
  return number;
}

void* Touched(size_t bytes) {
  void* const block = std::malloc(bytes);
  CHECK(block != nullptr);
  return Opaque(std::memset(block, 1, bytes));
}

void Churn() {
  for (const size_t bytes : {30, 3000, 300'000}) {
    std::free(std::realloc(Touched(bytes), 2 * bytes));
  }
}

template <typename Condition>
bool Eventually(Condition holds) {
  for (int wait = 0; wait < 1000 && !holds(); ++wait) usleep(20'000);
  return holds();
}

// This runs before any library's constructor, even the C library's.
char* earliest = nullptr;
void BeforeConstructors() {
  earliest = strdup("early");
  Churn();
}
[[gnu::used, gnu::section(".preinit_array")]] void (*const kPreinit)() =
    BeforeConstructors;

// A stream is flushed after every destructor has run.
SCENARIO(first_and_last) {
  earliest = static_cast<char*>(std::realloc(earliest, 5000));
  CHECK(std::strcmp(earliest, "early") == 0);
  cookie_io_functions_t functions{};
  functions.write = [](void*, const char* text, size_t bytes) {
    Churn();
    std::free(earliest);
    return write(STDOUT_FILENO, text, bytes);
  };
  std::fputs("last\n", fopencookie(nullptr, "w", functions));
}

// Enough keys that glibc allocates to store a value, and stacks that it frees
// with its cache of them locked.
SCENARIO(threads_and_libraries) {
  static pthread_key_t key;
  for (int i = 0; i < 40; ++i) CHECK(pthread_key_create(&key, std::free) == 0);
  std::free(Touched(64 * kMi));
  for (int round = 0; round < 10; ++round) {
    std::vector<std::jthread> threads(8);
    for (std::jthread& thread : threads) {
      thread = std::jthread([] {
        thread_local const std::string text(100, 'x');
        pthread_setspecific(key, Touched(text.size()));
        CHECK(dlclose(dlopen("libresolv.so.2", RTLD_NOW)) == 0);
        Churn();
      });
    }
  }
}

SCENARIO(fork_beside_threads) {
  pthread_atfork(Churn, Churn, Churn);
  std::atomic<void*> shared{nullptr};
  const auto trade = [&](const std::stop_token& stop) {
    for (size_t i = 0; !stop.stop_requested(); ++i) {
      std::free(shared.exchange(Touched(i % 3000)));
    }
  };
  const std::jthread one(trade);
  const std::jthread other(trade);
  for (int i = 0; i < 20; ++i) {
    const pid_t child = fork();
    if (child == 0) {
      std::free(shared);
      std::thread(Churn).join();
      execlp("true", "true", nullptr);
      _exit(1);
    }
    int status = -1;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
  }
}

// glibc frees the text after the thread's last destructor, and the next thread
// gets the same stack.
SCENARIO(threads_that_never_allocate) {
  const auto run = [](void* (*body)(void*)) {
    pthread_t thread{};
    CHECK(pthread_create(&thread, nullptr, body, nullptr) == 0);
    CHECK(pthread_join(thread, nullptr) == 0);
  };
  for (int round = 0; round < 4; ++round) {
    run([](void*) -> void* { return std::strerror(12345); });
    run([](void*) -> void* { return nullptr; });
  }
}

// getline allocates with a stream locked, fflush waits for that stream with the
// list of streams locked, and fork waits for the list.
SCENARIO(fork_beside_stdio) {
  FILE* const file = std::tmpfile();
  std::fputs((std::string(100'000, 'x') + "\n").c_str(), file);
  const std::jthread reader([&](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      char* line = nullptr;
      size_t room = 0;
      std::rewind(file);
      CHECK(getline(&line, &room, file) == 100'001 && line[99'999] == 'x');
      std::free(line);
    }
  });
  const std::jthread flusher([](const std::stop_token& stop) {
    while (!stop.stop_requested()) std::fflush(nullptr);
  });
  for (int i = 0; i < 30; ++i) {
    const pid_t child = fork();
    if (child == 0) _exit(0);
    CHECK(waitpid(child, nullptr, 0) == child);
  }
}

SCENARIO(a_sparse_block_moves_sparsely) {
  const size_t before_kib = Status("VmRSS:");
  char* block = static_cast<char*>(std::malloc(128 * kMi));
  block[kMi + 4095] = 7;
  Opaque(std::malloc(128 * kMi));
  block = static_cast<char*>(std::realloc(block, 256 * kMi));
  CHECK(block[kMi + 4095] == 7 && Status("VmRSS:") < before_kib + 8192);
}

SCENARIO(gives_back_what_is_between_blocks) {
  std::vector<void*> blocks(2000);
  for (void*& block : blocks) block = Touched(60'000);
  for (size_t i = 0; i < blocks.size(); ++i) {
    if (i % 8 != 0) std::free(blocks[i]);
  }
  CHECK(Eventually([] { return Status("VmRSS:") < 48 * 1024; }));
}

SCENARIO(exit_in_signal_handler) {
  static void* const kept[] = {Touched(30), Touched(3000), Touched(300'000)};
  std::atexit([] {
    for (void* const block : kept) {
      char* const grown = static_cast<char*>(std::realloc(block, 400'000));
      CHECK(grown != nullptr && grown[29] == 1);
      std::free(grown);
    }
    Churn();
  });
  std::signal(SIGALRM, [](int) { std::exit(0); });
  const itimerval soon{.it_interval = {},
                       .it_value = {0, 1000 + getpid() % 997}};
  setitimer(ITIMER_REAL, &soon, nullptr);
  for (std::vector<void*> blocks(5000);;) {
    for (size_t i = 0; i < blocks.size(); ++i) {
      blocks[i] = std::malloc(i % 100 == 0 ? 200'000 : i % 2000);
    }
    for (void* const block : blocks) std::free(block);
  }
}

// The drop-in maps memory with its locks held, so this is the worst moment.
SCENARIO(exit_in_signal_handler_while_mapping) {
  std::atexit([] { Churn(); });
  std::signal(SIGALRM, [](int) { std::exit(0); });
  mappings_before_signal = std::atoi(std::getenv("MAPPINGS"));
  for (int i = 0; i < 2'000'000; ++i) CHECK(std::malloc(200) != nullptr);
  CHECK(false);
}

SCENARIO(stays_single_threaded) {
  for (int i = 0; i < 50; ++i) {
    std::free(Touched(8 * kMi));
    Churn();
    CHECK(Status("Threads:") == 1);
  }
}

SCENARIO(the_child_of_a_threaded_program_stays_single_threaded) {
  Touched(16 * kMi);
  std::thread(Churn).join();
  const pid_t child = fork();
  if (child == 0) {
    Churn();
    _exit(Status("Threads:") == 1 ? 0 : 1);
  }
  int status = -1;
  CHECK(waitpid(child, &status, 0) == child && status == 0);
}

// The thread is inside `syscall` when it is unwound.
SCENARIO(cancels_a_thread_in_a_raw_system_call) {
  static std::atomic<bool> unwound{false};
  static std::atomic<pid_t> sleeper{0};
  const auto sleep_for_good = [](void*) -> void* {
    sleeper = gettid();
    const std::shared_ptr<void> guard(nullptr, [](void*) { unwound = true; });
    // NOLINTNEXTLINE(cert-pos47-c, concurrency-thread-canceltype-asynchronous)
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, nullptr);
    // The compiler drops the cleanup around a call that it knows not to throw.
    Opaque<long (*)(long, ...)>(syscall)(SYS_ppoll, nullptr, 0, nullptr,
                                         nullptr, 0);
    return nullptr;
  };
  pthread_t thread{};
  CHECK(pthread_create(&thread, nullptr, sleep_for_good, nullptr) == 0);
  CHECK(Eventually([] {
    std::ifstream call("/proc/self/task/" + std::to_string(sleeper) +
                       "/syscall");
    long number = -1;
    return call >> number && number == SYS_ppoll;
  }));
  CHECK(pthread_cancel(thread) == 0 && pthread_join(thread, nullptr) == 0);
  CHECK(unwound);
}

SCENARIO(gives_much_back_when_idle) {
  const size_t before_kib = Status("VmRSS:");
  std::vector<void*> blocks(100'000);
  for (void*& block : blocks) block = Touched(1000);
  for (void* const block : blocks) std::free(block);
  CHECK(Eventually([&] {
    return Status("VmRSS:") < before_kib + 8192 && Status("Threads:") == 1;
  }));
}

// It makes no call that would purge, as the scenarios above may.
void AwaitResidentBelow(size_t kib) {
  const int file = open("/proc/self/statm", O_RDONLY);
  CHECK(Eventually([&] {
    char text[128] = {};
    CHECK(pread(file, text, sizeof text - 1, 0) > 0);
    const size_t pages = std::strtoul(std::strchr(text, ' '), nullptr, 10);
    return pages * getpagesize() / 1024 < kib;
  }));
  close(file);
}

SCENARIO(gives_back_the_caches_of_idle_threads) {
  constexpr int kThreads = 100;
  const size_t before_kib = Status("VmRSS:");
  std::latch idle(kThreads);
  std::latch done(1);
  std::vector<std::jthread> threads(kThreads);
  for (std::jthread& thread : threads) {
    thread = std::jthread([&] {
      Touched(100);
      for (size_t bytes = 16; bytes < 8000; bytes += bytes / 8) {
        void* blocks[12];
        for (void*& block : blocks) block = Touched(bytes);
        for (void* const block : blocks) std::free(block);
      }
      idle.count_down();
      done.wait();
    });
  }
  idle.wait();
  AwaitResidentBelow(before_kib + kThreads * 150);
  done.count_down();
}

// In this order, no slab is empty until nearly all blocks are free.
SCENARIO(gives_back_what_another_thread_frees) {
  std::vector<void*> blocks(100'000);
  const size_t before_kib = Status("VmRSS:");
  for (void*& block : blocks) block = Touched(250);
  std::thread([&] {
    for (size_t i = 0; i < blocks.size(); ++i) {
      std::free(blocks[i * 7919 % blocks.size()]);
    }
  }).join();
  AwaitResidentBelow(before_kib + 6144);
}

// Prints each outcome, since a sandbox may refuse the calls on glibc too.
SCENARIO(changes_namespaces_after_freeing) {
  const size_t before_kib = Status("VmRSS:");
  const auto after_freeing = [](auto call) {
    std::free(Touched(48 * kMi));
    errno = 0;
    const long result = call();
    std::printf("%ld %d\n", result, errno);
  };
  after_freeing([] { return unshare(-1); });
  after_freeing([] { return syscall(SYS_unshare, CLONE_THREAD); });
  after_freeing([] {
    void* const libc = dlopen("libc.so.6", RTLD_LAZY);
    return reinterpret_cast<int (*)(int)>(dlsym(libc, "unshare"))(CLONE_VM);
  });
  after_freeing([] { return unshare(CLONE_NEWUSER | CLONE_NEWNS); });
  after_freeing([] { return setns(open("/proc/self/ns/mnt", O_RDONLY), 0); });
  AwaitResidentBelow(before_kib + 8192);
  // After this one, the kernel starts no thread.
  after_freeing([] { return unshare(CLONE_THREAD | CLONE_NEWPID); });
  AwaitResidentBelow(before_kib + 8192);
}

SCENARIO(lowers_its_address_limit) {
  rlimit limit{};
  getrlimit(RLIMIT_AS, &limit);
  limit.rlim_cur = 4096 * kMi;
  CHECK(setrlimit(RLIMIT_AS, &limit) == 0);
  std::thread(Churn).join();
  CHECK(Opaque(std::malloc(1024 * kMi)) != nullptr);
  CHECK(Opaque(std::malloc(4096 * kMi)) == nullptr);
}

SCENARIO(asks_for_more_than_the_machine) {
  struct sysinfo machine {};
  CHECK(sysinfo(&machine) == 0);
  const size_t bytes =
      (machine.totalram + machine.totalswap) * machine.mem_unit + 1024 * kMi;
  void* const block = Opaque(std::malloc(bytes));
  std::printf("%d\n", block != nullptr ? 1 : 0);
  std::free(block);
  std::printf("%d\n",
              Opaque(std::realloc(Touched(1), bytes)) != nullptr ? 1 : 0);
}

// As V8 does with its pages.
SCENARIO(scatters_mappings_over_46_bits) {
  constexpr uintptr_t kStep = uintptr_t{1} << 31;
  for (uintptr_t hint = kStep; hint < uintptr_t{1} << 46; hint += kStep) {
    CHECK(mmap(reinterpret_cast<void*>(hint), 1, PROT_NONE,
               MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED);
  }
  for (int i = 0; i < 24; ++i) CHECK(Opaque(std::malloc(128 * kMi)) != nullptr);
}

SCENARIO(first_address) { std::printf("%p\n", Touched(1)); }

// Prints how many MiB it could have, after mapping some of its own.
SCENARIO(exhaust) {
  std::printf("%s", "");
  void* const own =
      mmap(nullptr, 64 * kMi, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  CHECK(own != MAP_FAILED && munmap(own, 64 * kMi) == 0);
  void* last = nullptr;
  int count = 0;
  for (void* block; count < 4096 && (block = std::malloc(kMi)) != nullptr;
       ++count) {
    last = block;
  }
  std::free(last);
  std::printf("%d\n", count);
}

// Keeps 1000 blocks until its standard input ends.
SCENARIO(hold) {
  for (int i = 0; i < 1000; ++i) Touched(5000);
  std::puts("ready");
  std::fflush(stdout);
  std::getchar();
}

SCENARIO(hold_after_unshare) {
  CHECK(unshare(CLONE_THREAD) == 0 || errno == EPERM);
  hold();
}

SCENARIO(hold_as_a_daemon) {
  CHECK(daemon(/*nochdir=*/0, /*noclose=*/1) == 0);
  if (fork() != 0) _exit(0);
  closefrom(STDERR_FILENO + 1);
  std::printf("%d ", getpid());
  hold();
}

SCENARIO(maps_memory_by_itself) {
  CHECK(mmap(nullptr, 128 * kMi, PROT_READ | PROT_WRITE,
             MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0) != MAP_FAILED);
}

}  // namespace
