// Finalizers and disappearing links.

#ifndef UNITHEAP_VM_IFACE_LIBGC_FINALIZATION_H_
#define UNITHEAP_VM_IFACE_LIBGC_FINALIZATION_H_

namespace unitheap::libgc {

// Runs the finalizers that are ready, or tells the program that it should.
void RunOrAnnounceFinalizers();

}  // namespace unitheap::libgc

#endif  // UNITHEAP_VM_IFACE_LIBGC_FINALIZATION_H_
