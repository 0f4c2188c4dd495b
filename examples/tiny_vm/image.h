// Saves the objects to a file, and maps them back. Each block returns to its
// old place in the cage, so no reference changes and no page is read until it
// is used. The objects in an image are trusted, as a program's own file is.

#ifndef UNITHEAP_EXAMPLES_TINY_VM_IMAGE_H_
#define UNITHEAP_EXAMPLES_TINY_VM_IMAGE_H_

#include "examples/tiny_vm/cage.h"
#include "examples/tiny_vm/objects.h"

namespace tiny_vm {

// Saves what the first root leads to.
void SaveImage(const char* path, Cage& cage, Objects& objects);

// For a VM that has not allocated yet. It adds the saved root.
void LoadImage(const char* path, Cage& cage, Objects& objects);

}  // namespace tiny_vm

#endif  // UNITHEAP_EXAMPLES_TINY_VM_IMAGE_H_
