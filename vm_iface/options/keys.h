// The one table of keys. docs/options.md lists them for users.
//
// To add a key, add a line to its AddKeys. To add a kind of space that has
// keys, add an AddKeys and name its type in EverySpacesOptions.

#ifndef UNITHEAP_VM_IFACE_OPTIONS_KEYS_H_
#define UNITHEAP_VM_IFACE_OPTIONS_KEYS_H_

#include <tuple>

#include "runtime/heap.h"
#include "runtime/pages/space.h"
#include "runtime/spaces/gc/collector.h"
#include "runtime/spaces/malloc/malloc_space.h"
#include "runtime/spaces/page/page_space_options.h"
#include "runtime/spaces/pool/range_pool.h"
#include "vm_iface/options/option_parser.h"

namespace unitheap {

void AddKeys(OptionParser& parser, HeapOptions* out);

// Those of every kind of space.
void AddKeys(OptionParser& parser, SpaceOptions* out);

// If two kinds share a key, it must take the same values in both.
void AddKeys(OptionParser& parser, PageSpaceOptions* out);
void AddKeys(OptionParser& parser, RangePoolOptions* out);
void AddKeys(OptionParser& parser, malloc_heap::MallocOptions* out);
void AddKeys(OptionParser& parser, gc::CollectorOptions* out);
// For a kind of object.
void AddKeys(OptionParser& parser, gc::Tagging* out);

using EverySpacesOptions =
    std::tuple<SpaceOptions, PageSpaceOptions, RangePoolOptions,
               malloc_heap::MallocOptions, gc::CollectorOptions>;

}  // namespace unitheap

#endif  // UNITHEAP_VM_IFACE_OPTIONS_KEYS_H_
