#include "runtime/os/huge_page_settings.h"

#include <array>
#include <cstdlib>
#include <cstring>
#include <span>

#include "absl/strings/str_format.h"
#include "runtime/os/kernel_files.h"

namespace unitheap {
namespace {

using Text = std::array<char, 64>;

// Empty if the file is missing.
Text ReadSetting(const char* folder, const char* name) {
  std::array<char, 512> path{};
  absl::SNPrintF(path.data(), path.size(), "%s/%s", folder, name);
  Text text{};
  ReadKernelFileAt(
      path.data(), 0,
      std::as_writable_bytes(std::span(text).first(text.size() - 1)));
  return text;
}

bool Has(const Text& text, const char* choice) {
  return std::strstr(text.data(), choice) != nullptr;
}

}  // namespace

// Since Linux 6.8 each size has a setting of its own, which may inherit the
// general one.
Bytes ReadHugePageSize(const char* folder) {
  const size_t size =
      std::strtoul(ReadSetting(folder, "hpage_pmd_size").data(), nullptr, 10);
  Text name{};
  absl::SNPrintF(name.data(), name.size(), "hugepages-%zukB/enabled",
                 size >> 10);
  Text mode = ReadSetting(folder, name.data());
  if (mode[0] == '\0' || Has(mode, "[inherit]")) {
    mode = ReadSetting(folder, "enabled");
  }
  return Bytes(Has(mode, "[always]") || Has(mode, "[madvise]") ? size : 0);
}

}  // namespace unitheap
