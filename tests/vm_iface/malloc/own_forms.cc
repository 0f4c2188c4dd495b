// Replaces just the two basic forms, with a header of its own. It is built into
// a program, and as a library.

#include <cstddef>
#include <cstdlib>

namespace {
constexpr size_t kHeader = 16;
}  // namespace

int news = 0;
int deletes = 0;

[[gnu::noinline]] void* operator new(size_t bytes) {
  ++news;
  char* const header = static_cast<char*>(std::malloc(bytes + kHeader));
  return header + kHeader;
}

[[gnu::noinline]] void operator delete(void* block) noexcept {
  ++deletes;
  std::free(static_cast<char*>(block) - kHeader);
}

// In a library, this comes before the drop-in's constructors.
void* earliest = operator new[](8);
