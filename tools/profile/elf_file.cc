#include "tools/profile/elf_file.h"

#include <elfutils/libdwelf.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"

namespace unitheap::profile {
namespace {

constexpr char kDebugRoot[] = "/usr/lib/debug";

}  // namespace

ElfFile::ElfFile(std::string path, std::string build_id)
    : path_(std::move(path)),
      build_id_(std::move(build_id)),
      fd_(open(path_.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY)) {
  elf_version(EV_CURRENT);
  if (fd_ >= 0) elf_ = elf_begin(fd_, ELF_C_READ_MMAP, nullptr);
}

ElfFile::~ElfFile() {
  elf_end(elf_);
  if (fd_ >= 0) close(fd_);
}

std::unique_ptr<ElfFile> ElfFile::Open(const std::string& path,
                                       const std::string& build_id) {
  // Merely opening a device or a pipe can have an effect.
  struct stat status;
  if (build_id.empty() || stat(path.c_str(), &status) != 0 ||
      !S_ISREG(status.st_mode)) {
    return nullptr;
  }
  std::unique_ptr<ElfFile> file(new ElfFile(path, build_id));
  if (elf_kind(file->elf_) != ELF_K_ELF) return nullptr;
  const void* id = nullptr;
  const ssize_t size = dwelf_elf_gnu_build_id(file->elf_, &id);
  if (size <= 0 || std::string_view(static_cast<const char*>(id),
                                    static_cast<size_t>(size)) != build_id) {
    return nullptr;
  }
  return file;
}

std::unique_ptr<ElfFile> ElfFile::OpenDebugFile() const {
  const std::string hex = absl::BytesToHexString(build_id_);
  std::vector<std::string> places = {absl::StrCat(kDebugRoot, "/.build-id/",
                                                  hex.substr(0, 2), "/",
                                                  hex.substr(2), ".debug")};
  GElf_Word checksum = 0;  // The build id says more.
  if (const char* link = dwelf_elf_gnu_debuglink(elf_, &checksum)) {
    const std::string folder = path_.substr(0, path_.rfind('/') + 1);
    places.push_back(folder + link);
    places.push_back(absl::StrCat(folder, ".debug/", link));
    places.push_back(absl::StrCat(kDebugRoot, folder, link));
  }
  for (const std::string& place : places) {
    if (place == path_) continue;
    if (std::unique_ptr<ElfFile> file = Open(place, build_id_)) return file;
  }
  return nullptr;
}

}  // namespace unitheap::profile
