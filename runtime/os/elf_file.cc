#include "runtime/os/elf_file.h"

#include <elf.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include <algorithm>

#include "runtime/os/descriptors.h"
#include "runtime/os/threads.h"

namespace unitheap {
namespace {

// Empty unless it lies wholly in `bytes`.
std::string_view Part(std::string_view bytes, size_t offset, size_t size) {
  const bool fits = offset <= bytes.size() && size <= bytes.size() - offset;
  return fits ? bytes.substr(offset, size) : std::string_view();
}

// All zeros if it is out of range.
template <typename T>
T Element(std::string_view table, size_t index) {
  T value{};
  Part(table, index * sizeof value, sizeof value)
      .copy(reinterpret_cast<char*>(&value), sizeof value);
  return value;
}

Elf64_Ehdr HeaderOf(std::string_view file) {
  return Element<Elf64_Ehdr>(file.starts_with(ELFMAG) ? file : "", 0);
}

std::string_view ProgramHeaders(std::string_view file) {
  const Elf64_Ehdr header = HeaderOf(file);
  return Part(file, header.e_phoff, header.e_phnum * sizeof(Elf64_Phdr));
}

std::string_view SectionHeaders(std::string_view file) {
  const Elf64_Ehdr header = HeaderOf(file);
  return Part(file, header.e_shoff, header.e_shnum * sizeof(Elf64_Shdr));
}

std::string_view ContentsOf(const Elf64_Shdr& section, std::string_view file) {
  return Part(file, section.sh_offset, section.sh_size);
}

template <typename T, typename Visit>
void ForEachElement(std::string_view table, Visit visit) {
  for (size_t i = 0; i < table.size() / sizeof(T); ++i) {
    visit(Element<T>(table, i));
  }
}

std::string_view BuildIdIn(std::string_view notes) {
  constexpr std::string_view kOwner(ELF_NOTE_GNU, sizeof ELF_NOTE_GNU);
  const auto padded = [](size_t size) { return (size + 3) / 4 * 4; };
  for (size_t at = 0; at < notes.size();) {
    const auto note = Element<Elf64_Nhdr>(notes.substr(at), 0);
    const size_t name = at + sizeof note;
    const size_t value = name + padded(note.n_namesz);
    if (note.n_type == NT_GNU_BUILD_ID &&
        Part(notes, name, note.n_namesz) == kOwner) {
      return Part(notes, value, note.n_descsz);
    }
    at = value + padded(note.n_descsz);
  }
  return {};
}

}  // namespace

ElfFile::ElfFile(const char* path) {
  const NoCancellation no_cancellation;
  const Descriptor file(open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  struct stat about {};
  if (fstat(file.get(), &about) != 0 || !S_ISREG(about.st_mode)) return;
  const auto size = static_cast<size_t>(about.st_size);
  void* const first =
      mmap(nullptr, size, PROT_READ, MAP_PRIVATE, file.get(), 0);
  if (first != MAP_FAILED) bytes_ = {static_cast<const char*>(first), size};
}

ElfFile::~ElfFile() {
  if (!bytes_.empty()) munmap(const_cast<char*>(bytes_.data()), bytes_.size());
}

std::optional<ElfFile::Layout> ElfFile::LayoutAround(size_t offset) const {
  std::optional<uintptr_t> address;
  uintptr_t end = 0;
  ForEachElement<Elf64_Phdr>(ProgramHeaders(bytes_), [&](Elf64_Phdr segment) {
    if (segment.p_type != PT_LOAD) return;
    end = std::max(end, segment.p_vaddr + segment.p_memsz);
    if (!address.has_value() && (segment.p_flags & PF_X) != 0 &&
        offset < segment.p_offset + segment.p_filesz) {
      address = segment.p_vaddr - segment.p_offset + offset;
    }
  });
  if (!address.has_value()) return std::nullopt;
  return Layout{*address, end};
}

std::string_view ElfFile::BuildId() const {
  std::string_view id;
  ForEachElement<Elf64_Shdr>(SectionHeaders(bytes_), [&](Elf64_Shdr section) {
    if (section.sh_type == SHT_NOTE && id.empty()) {
      id = BuildIdIn(ContentsOf(section, bytes_));
    }
  });
  return id;
}

void ElfFile::ForEachSymbol(
    absl::FunctionRef<void(std::string_view, uintptr_t, size_t)> visit) const {
  const std::string_view sections = SectionHeaders(bytes_);
  ForEachElement<Elf64_Shdr>(sections, [&](Elf64_Shdr section) {
    if (section.sh_type != SHT_SYMTAB && section.sh_type != SHT_DYNSYM) return;
    const std::string_view names =
        ContentsOf(Element<Elf64_Shdr>(sections, section.sh_link), bytes_);
    ForEachElement<Elf64_Sym>(ContentsOf(section, bytes_), [&](Elf64_Sym one) {
      const int type = ELF64_ST_TYPE(one.st_info);
      if ((type != STT_FUNC && type != STT_OBJECT) ||
          one.st_shndx == SHN_UNDEF || one.st_name >= names.size()) {
        return;
      }
      const std::string_view rest = names.substr(one.st_name);
      visit(rest.substr(0, rest.find('\0')), one.st_value, one.st_size);
    });
  });
}

std::string_view LoadedBuildId(const void* first, uintptr_t bias) {
  constexpr size_t kSmallestPage = 4096;
  const std::string_view start(static_cast<const char*>(first), kSmallestPage);
  const std::string_view segments = ProgramHeaders(start);
  std::string_view id;
  ForEachElement<Elf64_Phdr>(segments, [&](Elf64_Phdr notes) {
    if (notes.p_type != PT_NOTE) return;
    ForEachElement<Elf64_Phdr>(segments, [&](Elf64_Phdr load) {
      if (load.p_type != PT_LOAD || (load.p_flags & PF_R) == 0 || !id.empty()) {
        return;
      }
      const std::string_view loaded(
          reinterpret_cast<const char*>(bias + load.p_vaddr), load.p_filesz);
      id =
          BuildIdIn(Part(loaded, notes.p_vaddr - load.p_vaddr, notes.p_filesz));
    });
  });
  return id;
}

}  // namespace unitheap
