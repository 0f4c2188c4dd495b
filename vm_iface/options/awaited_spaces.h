// Warns of a SPACE.KEY=VALUE option that no space ever took. A space may come
// at any time and in any heap, so that is known only when the process exits.

#ifndef UNITHEAP_VM_IFACE_OPTIONS_AWAITED_SPACES_H_
#define UNITHEAP_VM_IFACE_OPTIONS_AWAITED_SPACES_H_

#include <span>

#include "absl/strings/string_view.h"
#include "vm_iface/options/settings.h"

namespace unitheap {

// Awaits each space that `settings` name.
void AwaitSpaces(std::span<const Setting> settings);

// A space of this name has taken its options.
void NoteSpaceCame(absl::string_view name);

}  // namespace unitheap

#endif  // UNITHEAP_VM_IFACE_OPTIONS_AWAITED_SPACES_H_
