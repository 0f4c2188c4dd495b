#include "tools/watch/output.h"

#include <cerrno>
#include <filesystem>
#include <fstream>
#include <iostream>

#include "tools/watch/text.h"
#include "vm_iface/server/socket.h"

namespace unitheap::watch {

bool WouldReplace(const std::string& out, const std::string& input) {
  std::error_code missing;
  return std::filesystem::equivalent(input, out, missing);
}

absl::Status WriteOutput(const std::string& out, const std::string& bytes) {
  if (out == "-") {
    std::cout << bytes;
    return absl::OkStatus();
  }
  std::ofstream file(out, std::ios::binary);
  file << bytes;
  if (file) file.close();
  if (!file) return server::OsError(Printable(out) + ": cannot write", errno);
  return absl::OkStatus();
}

}  // namespace unitheap::watch
