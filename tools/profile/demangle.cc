#include "tools/profile/demangle.h"

#include <csetjmp>

// Else libiberty declares a basename() that clashes with glibc's.
#define HAVE_DECL_BASENAME 1
#include <libiberty/demangle.h>

namespace unitheap::profile {
namespace {

constexpr size_t kMaxSymbolBytes = 4096;
constexpr size_t kMaxNameBytes = 16384;

// Back references can double a name at every few bytes of its symbol, so the
// demangler is left once it has said enough. It holds nothing but its stack.
struct Output {
  static void Append(const char* text, size_t size, void* opaque) {
    auto& output = *static_cast<Output*>(opaque);
    if (output.name.size() + size > kMaxNameBytes) {
      std::longjmp(output.escape, 1);
    }
    output.name.append(text, size);
  }

  std::string name;
  std::jmp_buf escape;
};

bool DemangleInto(const char* symbol, Output& output) {
  if (setjmp(output.escape) != 0) return false;
  return cplus_demangle_v3_callback(symbol, DMGL_NO_OPTS, Output::Append,
                                    &output) != 0;
}

}  // namespace

bool IsMangled(const std::string& symbol) { return symbol.starts_with("_Z"); }

std::string Demangle(const std::string& symbol) {
  if (!IsMangled(symbol) || symbol.size() > kMaxSymbolBytes) return symbol;
  Output output;
  return DemangleInto(symbol.c_str(), output) ? output.name : symbol;
}

}  // namespace unitheap::profile
