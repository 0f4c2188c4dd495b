// Puts the contents of ArrayBuffers, and so of Buffers, on a malloc heap.

#ifndef UNITHEAP_EXAMPLES_NODE_ARRAY_BUFFERS_H_
#define UNITHEAP_EXAMPLES_NODE_ARRAY_BUFFERS_H_

#include <unitheap/unitheap.h>

namespace unitheap_v8 {

// Serves every isolate of the process, so it comes before the first. Returns
// false if Node's library was linked in a way that keeps them on malloc.
bool PutArrayBuffersOn(uh_malloc_heap* heap);

}  // namespace unitheap_v8

#endif  // UNITHEAP_EXAMPLES_NODE_ARRAY_BUFFERS_H_
