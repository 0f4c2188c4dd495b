// Tells V8 about a heap's limit. V8 sizes its generations by the machine's
// memory, and would meet the limit while most of its pages held garbage.

#ifndef UNITHEAP_EXAMPLES_NODE_HEAP_SIZES_H_
#define UNITHEAP_EXAMPLES_NODE_HEAP_SIZES_H_

#include <unitheap/unitheap.h>
#include <v8-isolate.h>

namespace unitheap_v8 {

// V8 can crash while it reports that its first pages were refused.
bool HasRoomToStart(const uh_heap* heap, const uh_space* objects);

// Holds part of the limit back for the spaces with `use_reserve=yes`, because
// V8 needs fresh pages to collect after a buffer is refused.
bool ReserveRoomToCollect(uh_heap* heap);

// Sets a flag of V8's, so it comes before the user's flags are parsed.
void FitYoungGenerations(const uh_heap* heap, const uh_space* objects);

// Lowers the isolate's own limit, unless that is lower already.
void FitOldGeneration(const uh_heap* heap, const uh_space* objects,
                      v8::Isolate* isolate);

}  // namespace unitheap_v8

#endif  // UNITHEAP_EXAMPLES_NODE_HEAP_SIZES_H_
