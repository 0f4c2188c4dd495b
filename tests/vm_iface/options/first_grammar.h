// A model of the grammar of release 1.0, whose strings must keep their meaning.

#ifndef UNITHEAP_TESTS_VM_IFACE_OPTIONS_FIRST_GRAMMAR_H_
#define UNITHEAP_TESTS_VM_IFACE_OPTIONS_FIRST_GRAMMAR_H_

#include <string>

namespace unitheap {

enum class Comparison {
  kNotOfRelease1,  // Refused then, or it has quotes, or ";KEY=" in a value.
  kSameMeaning,
  kChangedMeaning,
};

// Reads a heap's options with the model and with ParseHeapOptions.
Comparison CompareWithFirstGrammar(const std::string& text);

}  // namespace unitheap

#endif  // UNITHEAP_TESTS_VM_IFACE_OPTIONS_FIRST_GRAMMAR_H_
