#ifndef UNITHEAP_TOOLS_PROFILE_DEMANGLE_H_
#define UNITHEAP_TOOLS_PROFILE_DEMANGLE_H_

#include <string>

namespace unitheap::profile {

// Whether `symbol` has the prefix of a C++ name.
bool IsMangled(const std::string& symbol);

// The qualified name without its parameters, such as "cache::Table<int>::Grow".
// What is not mangled, or would be absurdly long, comes back as it is.
std::string Demangle(const std::string& symbol);

}  // namespace unitheap::profile

#endif  // UNITHEAP_TOOLS_PROFILE_DEMANGLE_H_
