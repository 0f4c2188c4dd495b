// Makes pages plain memory again, whatever a VM or a program did to them.
//
// The caller holds the pages, or the lock of their chunks. `memory` is that of
// the pages' space.

#ifndef UNITHEAP_RUNTIME_PAGES_RESTORING_H_
#define UNITHEAP_RUNTIME_PAGES_RESTORING_H_

#include "absl/status/status.h"
#include "runtime/base/page.h"
#include "runtime/os/virtual_memory.h"

namespace unitheap {

class Reservation;

// Puts reserved space in the place of whole OS pages.
absl::Status ReplacePages(Reservation& reservation, VirtualMemory& memory,
                          PageRange pages);

// Undoes protection, locks and advice in the whole OS pages of a range, which
// keep their memory. If they `may_be_remapped`, it also looks for files, and
// then the contents may be lost. False if the OS refuses, in which case their
// chunks become doubtful.
bool MakePlain(Reservation& reservation, VirtualMemory& memory, PageRange pages,
               bool may_be_remapped);

// Makes whole OS pages zero and fit to be free, by mapping them anew. Whole
// chunks are left reserved.
void RenewPages(Reservation& reservation, VirtualMemory& memory,
                PageRange pages);

// Records that the OS has taken the pages' memory, and returns how many were
// resident. It needs the lock.
Pages NoteReturned(Reservation& reservation, PageRange pages);

// For released=protect, when the process is out of mappings: makes all free
// pages accessible, which merges theirs. Hold no lock of the page layer.
void UnprotectFreePages(Reservation& reservation);

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_RESTORING_H_
