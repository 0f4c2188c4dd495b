#include "vm_iface/options/awaited_spaces.h"

#include <unistd.h>

#include <atomic>
#include <cstdlib>
#include <string>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "runtime/os/descriptors.h"
#include "vm_iface/options/characters.h"

namespace unitheap {
namespace {

struct Awaited {
  std::string name;
  std::string warning;
  pid_t process = getpid();  // A forked child leaves the warning to its parent.
  std::atomic<bool> has_come = false;
  Awaited* next = nullptr;
};

// The list only grows, so it needs no lock that a fork could catch held.
constinit std::atomic<Awaited*> newest = nullptr;

Awaited* Find(absl::string_view name) {
  Awaited* one = newest;
  while (one != nullptr && !absl::EqualsIgnoreCase(one->name, name)) {
    one = one->next;
  }
  return one;
}

void WarnAtExit() {
  for (const Awaited* one = newest; one != nullptr; one = one->next) {
    if (!one->has_come && one->process == getpid()) {
      WriteQuietly(STDERR_FILENO, {one->warning});
    }
  }
}

}  // namespace

void AwaitSpaces(std::span<const Setting> settings) {
  for (const Setting& setting : settings) {
    if (setting.space.empty() || Find(setting.space) != nullptr) continue;
    auto* const one =
        new Awaited{.name = setting.space,
                    .warning = absl::StrCat(
                        "unitheap: warning: option ",
                        Excerpt(absl::StrCat(setting.space, ".", setting.key)),
                        " had no effect, because no space was named ",
                        Excerpt(setting.space), "\n")};
    while (!newest.compare_exchange_weak(one->next, one)) {
    }
    if (one->next == nullptr) std::atexit(WarnAtExit);
  }
}

void NoteSpaceCame(absl::string_view name) {
  for (Awaited* one = newest; one != nullptr; one = one->next) {
    if (absl::EqualsIgnoreCase(one->name, name)) one->has_come = true;
  }
}

}  // namespace unitheap
