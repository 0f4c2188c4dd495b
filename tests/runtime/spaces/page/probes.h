// What the kernel says of an address, without risking a fault.

#ifndef UNITHEAP_TESTS_RUNTIME_SPACES_PAGE_PROBES_H_
#define UNITHEAP_TESTS_RUNTIME_SPACES_PAGE_PROBES_H_

#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <fstream>
#include <optional>
#include <string>
#include <vector>

namespace unitheap {

// The kernel copies the byte, through a file. A sanitizer does not see that.
class Probe {
 public:
  Probe() = default;
  ~Probe() { close(file_); }
  Probe(const Probe&) = delete;
  Probe& operator=(const Probe&) = delete;

  std::optional<uint8_t> Read(const void* address) const {
    uint8_t byte = 0;
    if (syscall(SYS_pwrite64, file_, address, 1, 0) != 1 ||
        pread(file_, &byte, 1, 0) != 1) {
      return std::nullopt;
    }
    return byte;
  }
  bool Write(void* address, uint8_t byte) const {
    return pwrite(file_, &byte, 1, 0) == 1 &&
           syscall(SYS_pread64, file_, address, 1, 0) == 1;
  }

 private:
  const int file_ = memfd_create("probe", MFD_CLOEXEC);
};

struct KernelMapping {
  uintptr_t first = 0;
  uintptr_t end = 0;
  std::string flags;  // Such as "r-xp".
  bool has_file = false;
};

inline std::vector<KernelMapping> ReadMappings() {
  std::vector<KernelMapping> mappings;
  std::ifstream maps("/proc/self/maps");
  for (std::string line; std::getline(maps, line);) {
    const size_t dash = line.find('-');
    mappings.push_back({std::stoul(line, nullptr, 16),
                        std::stoul(line.substr(dash + 1), nullptr, 16),
                        line.substr(line.find(' ') + 1, 4),
                        line.find('/') != std::string::npos});
  }
  return mappings;
}

inline KernelMapping MappingAt(const std::vector<KernelMapping>& mappings,
                               const void* address) {
  const auto number = reinterpret_cast<uintptr_t>(address);
  for (const KernelMapping& mapping : mappings) {
    if (mapping.first <= number && number < mapping.end) return mapping;
  }
  return {};
}

inline std::string FlagsAt(const void* address) {
  return MappingAt(ReadMappings(), address).flags;
}

}  // namespace unitheap

#endif  // UNITHEAP_TESTS_RUNTIME_SPACES_PAGE_PROBES_H_
