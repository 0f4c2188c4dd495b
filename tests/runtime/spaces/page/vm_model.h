// Mixes all the calls of unitheap_pages.h, and compares what they do with a
// model of each page, with /proc/self/maps and with real accesses.

#ifndef UNITHEAP_TESTS_RUNTIME_SPACES_PAGE_VM_MODEL_H_
#define UNITHEAP_TESTS_RUNTIME_SPACES_PAGE_VM_MODEL_H_

#include <string>

#include "tests/fuzz/choices.h"

namespace unitheap {

// Gives the first difference, or "". `options` are added to the heap's.
std::string CheckVmPages(const std::string& options, Choices& choices);

}  // namespace unitheap

#endif  // UNITHEAP_TESTS_RUNTIME_SPACES_PAGE_VM_MODEL_H_
