// Each call of the interface, used rightly and wrongly.

#include <malloc.h>

#include <cerrno>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <new>
#include <thread>
#include <utility>
#include <vector>

#include "tests/vm_iface/guest.h"

namespace {

const size_t kTooMuch = Opaque(SIZE_MAX / 2 - kMi);
constexpr size_t kSizes[] = {0, 1, 24, 1000, 1025, 9000, 200'000, 9 * kMi};

bool IsAligned(const void* block, size_t alignment) {
  return block != nullptr &&
         reinterpret_cast<uintptr_t>(Opaque(block)) % alignment == 0;
}

void UseAndFree(void* block, size_t bytes) {
  CHECK(block != nullptr && malloc_usable_size(block) >= bytes);
  std::memset(block, 0xee, malloc_usable_size(block));
  errno = EDOM;
  std::free(Opaque(block));
  CHECK(errno == EDOM);
}

bool FailsWith(const void* block, int error) {
  return block == nullptr && std::exchange(errno, 0) == error;
}

SCENARIO(sizes) {
  for (const size_t bytes : kSizes) {
    UseAndFree(std::malloc(bytes), bytes);
    auto* const zeroed = static_cast<char*>(std::calloc(1, bytes));
    const size_t usable = malloc_usable_size(zeroed);
    for (size_t i = 0; i < usable; ++i) CHECK(zeroed[i] == 0);
    UseAndFree(zeroed, bytes);
  }
  char* text = strdup("kept");
  for (const size_t bytes : kSizes) {
    text = static_cast<char*>(reallocarray(text, bytes + 5, 2));
    CHECK(std::strcmp(text, "kept") == 0);
  }
  CHECK(FailsWith(std::realloc(Opaque(text), kTooMuch), ENOMEM));
  CHECK(FailsWith(reallocarray(Opaque(text), kTooMuch, 4), ENOMEM));
  CHECK(std::strcmp(text, "kept") == 0);
  CHECK(std::realloc(text, 0) == nullptr);
  CHECK(FailsWith(std::malloc(kTooMuch), ENOMEM));
  CHECK(FailsWith(std::malloc(Opaque(SIZE_MAX)), ENOMEM));
  CHECK(FailsWith(std::calloc(kTooMuch, 4), ENOMEM));
  CHECK(FailsWith(pvalloc(Opaque(SIZE_MAX)), ENOMEM));
  CHECK(malloc_usable_size(nullptr) == 0);
  std::free(nullptr);
}

SCENARIO(alignments) {
  for (size_t alignment = 8; alignment <= 64 * kMi; alignment *= 2) {
    for (const size_t bytes : {0, 1, 100, 1000, 5000, 300'000}) {
      void* block = nullptr;
      CHECK(posix_memalign(&block, alignment, bytes) == 0);
      for (void* const one : {block, aligned_alloc(alignment, bytes),
                              memalign(alignment - 1, bytes)}) {
        CHECK(IsAligned(one, alignment));
        UseAndFree(std::realloc(one, bytes + 5000), bytes + 5000);
      }
    }
  }
  void* untouched = &untouched;
  for (const size_t alignment : {0, 1, 4, 24}) {
    CHECK(posix_memalign(&untouched, alignment, 8) == EINVAL);
  }
  CHECK(posix_memalign(&untouched, 64, kTooMuch) == ENOMEM);
  CHECK(untouched == &untouched);
  CHECK(FailsWith(memalign(Opaque(SIZE_MAX), 8), EINVAL));
  CHECK(FailsWith(memalign(Opaque(SIZE_MAX / 2 + 1), 8), ENOMEM));
  CHECK(FailsWith(memalign(64, Opaque(SIZE_MAX)), ENOMEM));
  UseAndFree(memalign(Opaque(0), 8), 8);
  // glibc's answer to this depends on its version, so the test compares.
  std::printf("%d\n", aligned_alloc(Opaque(24), 48) != nullptr);

  const auto page = static_cast<size_t>(getpagesize());
  CHECK(IsAligned(valloc(1), page));
  UseAndFree(pvalloc(page + 1), 2 * page);
}

template <typename New>
void CheckHandlerRunsThenItThrows(New make) {
  static int calls;
  calls = 0;
  std::set_new_handler([] {
    if (++calls == 3) std::set_new_handler(nullptr);
  });
  try {
    CHECK(Opaque(make()) == nullptr);
    std::puts("null");
  } catch (const std::bad_alloc&) {
    std::puts("threw");
  }
  CHECK(calls == 3);
}

SCENARIO(new_and_delete) {
  struct alignas(256) Wide {
    char bytes[256];
  };
  delete Opaque(new int);
  delete[] Opaque(new std::string[3]);
  delete Opaque(new (std::nothrow) int);
  Wide* const one = new Wide;
  Wide* const many = new (std::nothrow) Wide[40];
  CHECK(IsAligned(one, 256) && IsAligned(many, 256));
  delete one;
  delete[] many;

  static constexpr std::align_val_t kWide{256};
  CheckHandlerRunsThenItThrows([] { return operator new(kTooMuch); });
  CheckHandlerRunsThenItThrows([] { return operator new[](kTooMuch); });
  CheckHandlerRunsThenItThrows([] { return operator new(kTooMuch, kWide); });
  CheckHandlerRunsThenItThrows(
      [] { return operator new[](kTooMuch, std::nothrow); });
  CheckHandlerRunsThenItThrows(
      [] { return operator new(kTooMuch, kWide, std::nothrow); });
}

SCENARIO(trim_and_info) {
  std::vector<void*> blocks(20'000);
  const size_t before = mallinfo2().uordblks;
  for (void*& block : blocks) block = std::memset(std::malloc(1000), 1, 1000);
  const struct mallinfo2 full = mallinfo2();
  CHECK(full.uordblks >= before + 20'000'000 &&
        full.uordblks <= before + 21'000'000);
  CHECK(full.arena == full.uordblks + full.fordblks);
  for (size_t i = 0; i + 1 < blocks.size(); ++i) std::free(blocks[i]);
  CHECK(mallinfo2().uordblks <= before + 100'000);
  CHECK(malloc_trim(0) == 1);
}

// ---- Misuse -----------------------------------------------------------------

SCENARIO(double_free) {
  void* const block = std::malloc(40);
  std::free(Opaque(block));
  std::free(block);
}

SCENARIO(double_free_from_another_thread) {
  void* const block = std::malloc(3000);
  std::thread([block] { std::free(Opaque(block)); }).join();
  std::free(block);
}

SCENARIO(interior_pointer) {
  char* const block = static_cast<char*>(std::malloc(64));
  CHECK(std::realloc(Opaque(block + 16), 99) == nullptr);
}

SCENARIO(foreign_pointer) {
  alignas(16) char on_stack[32] = {};
  delete Opaque(on_stack + 16);
}

}  // namespace
