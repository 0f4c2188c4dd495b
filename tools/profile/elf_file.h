#ifndef UNITHEAP_TOOLS_PROFILE_ELF_FILE_H_
#define UNITHEAP_TOOLS_PROFILE_ELF_FILE_H_

#include <libelf.h>

#include <memory>
#include <string>

namespace unitheap::profile {

// An open ELF file that is known to be of one build.
class ElfFile {
 public:
  // Null unless `path` is a regular ELF file with this `build_id`, in bytes.
  static std::unique_ptr<ElfFile> Open(const std::string& path,
                                       const std::string& build_id);

  ElfFile(const ElfFile&) = delete;
  ElfFile& operator=(const ElfFile&) = delete;
  ~ElfFile();

  // The separate debug file, by build id or by debuglink, where GDB would look
  // for it on this machine. Null if there is none.
  std::unique_ptr<ElfFile> OpenDebugFile() const;

  Elf* elf() const { return elf_; }

 private:
  ElfFile(std::string path, std::string build_id);

  const std::string path_;
  const std::string build_id_;
  const int fd_;
  Elf* elf_ = nullptr;
};

}  // namespace unitheap::profile

#endif  // UNITHEAP_TOOLS_PROFILE_ELF_FILE_H_
