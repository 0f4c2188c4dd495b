#ifndef UNITHEAP_TOOLS_PROFILE_SYMBOLIZER_H_
#define UNITHEAP_TOOLS_PROFILE_SYMBOLIZER_H_

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "tools/profile/profile.h"

namespace unitheap::profile {

class ElfFile;

// Names addresses from one binary's DWARF and symbols. It reads only local
// files: libdw's own search for debug files, which may ask a server, is unused.
class Symbolizer {
 public:
  // Null unless `path` is a regular ELF file with this `build_id`, in bytes.
  static std::unique_ptr<Symbolizer> Open(const std::string& path,
                                          const std::string& build_id);

  ~Symbolizer();

  // The calls at an ELF virtual address, innermost first: at least one.
  // `symbol` is what the process knew of it. A function may be mangled, or
  // empty if nothing names it, and no string is checked for what it holds.
  std::vector<Call> CallsAt(uint64_t address, const std::string& symbol);

 private:
  class Index;

  explicit Symbolizer(std::unique_ptr<ElfFile> binary);

  const std::unique_ptr<ElfFile> binary_;
  std::unique_ptr<Index> index_;  // Made at the first use.
};

}  // namespace unitheap::profile

#endif  // UNITHEAP_TOOLS_PROFILE_SYMBOLIZER_H_
