// CPython maps the arenas of its small objects by itself, where no limit of
// ours would see them. It has a public call to take them from elsewhere.

#ifndef UNITHEAP_VM_IFACE_MALLOC_PYTHON_ARENAS_H_
#define UNITHEAP_VM_IFACE_MALLOC_PYTHON_ARENAS_H_

namespace unitheap::drop_in {

// If the process has that call and has yet to start Python, has the arenas
// come from the drop-in.
void ServePythonArenas();

}  // namespace unitheap::drop_in

#endif  // UNITHEAP_VM_IFACE_MALLOC_PYTHON_ARENAS_H_
