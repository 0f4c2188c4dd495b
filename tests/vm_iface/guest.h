// A stock program for a drop-in to run under. `guest NAME` does one thing, and
// exits with 0 if that goes as the replaced library's documents say.

#ifndef UNITHEAP_TESTS_VM_IFACE_GUEST_H_
#define UNITHEAP_TESTS_VM_IFACE_GUEST_H_

#include <unistd.h>

#include <cstddef>
#include <cstdio>
#include <map>
#include <string>

#define CHECK(condition) \
  ((condition)           \
       ? void()          \
       : (std::fprintf(stderr, "%d: %s\n", __LINE__, #condition), _exit(1)))

#define SCENARIO(name)                                                    \
  void name();                                                            \
  const bool name##_is_listed = (Scenarios()[#name] = (name)) != nullptr; \
  void name()

inline constexpr size_t kMi = size_t{1} << 20;

inline std::map<std::string, void (*)()>& Scenarios() {
  static std::map<std::string, void (*)()> scenarios;
  return scenarios;
}

// Keeps the compiler from knowing a value, or from dropping its making.
template <typename T>
T Opaque(T value) {
  asm volatile("" : "+r"(value) : : "memory");
  return value;
}

#endif  // UNITHEAP_TESTS_VM_IFACE_GUEST_H_
