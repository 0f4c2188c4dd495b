// Some lookups ask the C library before the drop-in: those of a plugin that was
// opened with RTLD_DEEPBIND, and dlsym on the C library's own handle. They
// would find glibc's free, and hand it our blocks.

#ifndef UNITHEAP_VM_IFACE_DROP_IN_LIBC_REDIRECT_H_
#define UNITHEAP_VM_IFACE_DROP_IN_LIBC_REDIRECT_H_

namespace unitheap::drop_in {

// Rewrites this process's copy of the C library's symbol table, so that the
// functions which the drop-in replaces lead to the drop-in. It does nothing if
// the drop-in was loaded after the C library, and so replaces nothing, or if
// the kernel keeps the table read-only.
void RedirectLibc();

}  // namespace unitheap::drop_in

#endif  // UNITHEAP_VM_IFACE_DROP_IN_LIBC_REDIRECT_H_
