#include "vm_iface/libgc/kinds.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <map>
#include <optional>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "vm_iface/libgc/allocation_lock.h"
#include "vm_iface/libgc/messages.h"
#include "vm_iface/libgc/process_collector.h"

namespace unitheap::libgc {
namespace {

using gc::KindId;
using gc::kWordBytes;

constexpr size_t kMostNumbers = 256;
constexpr size_t kBitmapWords = GC_WORDSZ - GC_DS_TAG_BITS;
// GC_make_descriptor gives this procedure's number, and a kind as its argument.
constexpr size_t kTypedProc = 1;
constexpr char kAnything[] = "[?]";

constinit std::array<KindId, kMostNumbers> numbered{};
constinit std::atomic<size_t> numbers{0};
constinit std::array<GC_mark_proc, GC_MAX_MARK_PROCS> procs{};
constinit size_t proc_count = GC_RESERVED_MARK_PROCS;

size_t ProcOf(GC_word descriptor) {
  return descriptor >> GC_DS_TAG_BITS & (GC_MAX_MARK_PROCS - 1);
}
GC_word ArgumentOf(GC_word descriptor) {
  return descriptor >> (GC_DS_TAG_BITS + GC_LOG_MAX_MARK_PROCS);
}
bool IsTyped(GC_word descriptor) {
  return (descriptor & GC_DS_TAGS) == GC_DS_PROC &&
         ProcOf(descriptor) == kTypedProc;
}
bool HasWord(GC_word bitmap, size_t index) {
  return (bitmap << index) >> (GC_WORDSZ - 1) != 0;
}

// ---- Layouts

// Kinds that differ only in their names would not share pages.
class Layouts {
 public:
  static Layouts& Get(const Lock& /*lock*/) {
    static auto* const layouts = new Layouts;
    return *layouts;
  }

  // Scanning every word is always safe, so it serves when kinds run out.
  KindId KindFor(const std::string& layout) {
    if (const auto known = kinds_.find(layout); known != kinds_.end())
      return known->second;
    absl::StatusOr<gc::Layout> parsed = gc::Layout::Parse(layout);
    if (!parsed.ok()) return KindId::kTraced;
    const auto kind = TheCollector().DefineKind(
        {.name = "typed", .layout = *std::move(parsed)});
    if (!kind.has_value()) return KindId::kTraced;
    texts_[*kind] = layout;
    return kinds_[layout] = *kind;
  }
  const std::string& TextOf(KindId kind) { return texts_[kind]; }

 private:
  // The empty layout gets a kind too, since a typed object is always cleared.
  std::map<std::string, KindId> kinds_{{kAnything, KindId::kTraced}};
  std::map<KindId, std::string> texts_{{KindId::kTraced, kAnything}};
};

template <typename MayPoint>
std::string LayoutOf(size_t words, MayPoint may_point) {
  if (words > gc::Layout::kMaxWords) return kAnything;
  std::string layout;
  for (size_t i = 0; i < words; ++i) layout += may_point(i) ? '?' : '-';
  layout.erase(layout.find_last_not_of('-') + 1);
  return layout;
}

// For a descriptor that is the same for every object, and calls nothing.
std::string LayoutOf(GC_word descriptor, Layouts& layouts) {
  if (IsTyped(descriptor))
    return layouts.TextOf(static_cast<KindId>(ArgumentOf(descriptor)));
  if ((descriptor & GC_DS_TAGS) == GC_DS_BITMAP) {
    return LayoutOf(kBitmapWords,
                    [&](size_t i) { return HasWord(descriptor, i); });
  }
  if ((descriptor & GC_DS_TAGS) != GC_DS_LENGTH) return kAnything;
  return LayoutOf(descriptor / kWordBytes, [](size_t) { return true; });
}

// ---- Descriptors that a callback interprets

// Gives the descriptor that an object holds, or that its type does.
GC_word DescriptorIn(const std::byte* object, GC_word place) {
  const auto offset = static_cast<GC_signed_word>(place & ~GC_word{GC_DS_TAGS});
  if (offset >= 0) return *reinterpret_cast<const GC_word*>(object + offset);
  const std::byte* const type =
      *reinterpret_cast<const std::byte* const*>(object);
  return type == nullptr ? GC_DS_LENGTH
                         : *reinterpret_cast<const GC_word*>(
                               type - offset - GC_INDIR_PER_OBJ_BIAS);
}

// What GC_new_kind was given.
struct Template {
  GC_word descriptor;
  bool add_size;
};

void Trace(uh_gc_tracer* tracer, void* object, void* context) {
  auto& marker = *static_cast<gc::Marker*>(tracer);
  auto* const words = static_cast<GC_word*>(object);
  const auto size = [&]() -> size_t {
    return marker.table().BlockOf(object).cell_bytes;
  };
  auto [descriptor, add_size] = *static_cast<const Template*>(context);
  if (add_size) descriptor += size();
  if ((descriptor & GC_DS_TAGS) == GC_DS_PER_OBJECT) {
    descriptor = DescriptorIn(static_cast<std::byte*>(object), descriptor);
  }
  const GC_word tag = descriptor & GC_DS_TAGS;
  if (tag == GC_DS_PROC && procs[ProcOf(descriptor)] != nullptr) {
    // The marker has its own stack, so this one stays empty.
    std::array<GC_ms_entry, 4> stack;
    procs[ProcOf(descriptor)](words, &stack.front(), &stack.back(),
                              ArgumentOf(descriptor));
    return;
  }
  const size_t bytes = size();
  const auto typed = static_cast<KindId>(ArgumentOf(descriptor));
  if (IsTyped(descriptor) && typed != KindId::kTraced) {
    return Lock().store.kind(typed).layout.ForEachWord(
        0, bytes / kWordBytes, [&](size_t i, gc::Word word) {
          if (word != gc::Word::kData)
            marker.VisitConservatively(&words[i], kWordBytes);
        });
  }
  if (tag != GC_DS_BITMAP) {
    return marker.VisitConservatively(
        object, tag == GC_DS_LENGTH ? std::min(descriptor, bytes) : bytes);
  }
  for (size_t i = 0; i < std::min(kBitmapWords, bytes / kWordBytes); ++i) {
    if (HasWord(descriptor, i))
      marker.VisitConservatively(&words[i], kWordBytes);
  }
}

// ---- Numbers

int Number(gc::Collector& collector, gc::Kind kind) {
  const std::optional<KindId> id = collector.DefineKind(std::move(kind));
  if (!id.has_value() || numbers == kMostNumbers)
    Abort("there are too many kinds of object");
  numbered[numbers] = *id;
  return static_cast<int>(numbers++);
}

int NewKind(GC_word descriptor, bool add_size) {
  const Lock lock;
  gc::Kind kind{.name = absl::StrCat("kind ", numbers.load())};
  if ((descriptor & GC_DS_TAGS) >= GC_DS_PROC && !IsTyped(descriptor)) {
    kind.trace = {Trace, new Template{descriptor, add_size}};
    // A program with one thread may not expect another in its procedure.
    kind.serial = true;
  } else if (add_size && (descriptor & GC_DS_TAGS) == GC_DS_LENGTH &&
             static_cast<GC_signed_word>(descriptor) < 0) {
    // No layout counts from an object's end.
    kind.trace = {Trace, new Template{descriptor, add_size}};
  } else {
    kind.layout = *gc::Layout::Parse(
        add_size ? kAnything : LayoutOf(descriptor, Layouts::Get(lock)));
  }
  return Number(TheCollector(), std::move(kind));
}

}  // namespace

void DefineStandardKinds(gc::Collector& collector) {
  numbered[kAtomic] = KindId::kLeaf;
  numbered[kNormal] = KindId::kTraced;
  numbers = kUncollectable;
  Number(collector, {.name = "uncollectable",
                     .layout = *gc::Layout::Parse(kAnything),
                     .uncollectable = true});
  Number(collector, {.name = "uncollectable leaf", .uncollectable = true});
}

KindId KindNumbered(int number) {
  ProcessCollector::Get();
  if (static_cast<size_t>(number) >= numbers)
    Abort("an object was asked for of a kind that does not exist");
  return numbered[static_cast<size_t>(number)];
}

int NumberOf(KindId kind) {
  const KindId* const end = numbered.data() + numbers;
  const KindId* const found = std::find(numbered.cbegin(), end, kind);
  return found != end ? static_cast<int>(found - numbered.data()) : kNormal;
}

KindId UncollectableLike(int number) {
  const bool atomic = number == kAtomic || number == kAtomicUncollectable;
  return KindNumbered(atomic ? kAtomicUncollectable : kUncollectable);
}

KindId NewNormalKind() { return KindNumbered(NewKind(GC_DS_LENGTH, true)); }

KindId KindDescribedBy(GC_descr descriptor) {
  if (IsTyped(descriptor)) return static_cast<KindId>(ArgumentOf(descriptor));
  const Lock lock;
  Layouts& layouts = Layouts::Get(lock);
  return layouts.KindFor(LayoutOf(descriptor, layouts));
}

KindId KindOfArray(GC_descr descriptor, size_t element_bytes) {
  const Lock lock;
  Layouts& layouts = Layouts::Get(lock);
  std::string element = LayoutOf(descriptor, layouts);
  if (element.empty()) return layouts.KindFor(element);
  const size_t words = element_bytes / kWordBytes;
  if (element == kAnything || element_bytes % kWordBytes != 0 ||
      words < element.size() || words > gc::Layout::kMaxWords) {
    return KindId::kTraced;
  }
  element.resize(words, '-');
  return layouts.KindFor(absl::StrCat("[", element, "]"));
}

extern "C" {

int GC_gcj_kind = 0;
int GC_gcj_debug_kind = 0;

// Boehm GC keeps a kind's free lists in this array. We keep none, so all kinds
// share one that stays empty.
void** GC_new_free_list() {
  static std::array<void*, kPageBytes / gc::kGranuleBytes> lists{};
  return lists.data();
}
void** GC_new_free_list_inner() { return GC_new_free_list(); }

// Every object is cleared.
unsigned GC_new_kind(void** /*lists*/, GC_word descriptor, int add_size,
                     int /*clear*/) {
  return static_cast<unsigned>(NewKind(descriptor, add_size != 0));
}
unsigned GC_new_kind_inner(void** lists, GC_word descriptor, int add_size,
                           int clear) {
  return GC_new_kind(lists, descriptor, add_size, clear);
}

unsigned GC_new_proc(GC_mark_proc proc) {
  const AllocationLock lock;
  if (proc_count == procs.size()) Abort("there are too many mark procedures");
  procs[proc_count] = proc;
  return static_cast<unsigned>(proc_count++);
}
unsigned GC_new_proc_inner(GC_mark_proc proc) { return GC_new_proc(proc); }

GC_ms_entry* GC_mark_and_push(void* object, GC_ms_entry* top,
                              GC_ms_entry* /*limit*/, void** /*source*/) {
  gc::Marker::Current()->VisitConservatively(&object, sizeof object);
  return top;
}

GC_descr GC_make_descriptor(const GC_word* bitmap, size_t words) {
  const std::string layout =
      LayoutOf(words, [&](size_t i) { return GC_get_bit(bitmap, i) != 0; });
  const Lock lock;
  return GC_MAKE_PROC(kTypedProc,
                      gc::IndexOf(Layouts::Get(lock).KindFor(layout)));
}

// The descriptor is the second word of what an object's first points to.
void GC_init_gcj_malloc(int proc_number, void* proc) {
  const AllocationLock lock;
  if (GC_gcj_kind != 0) return;
  if (static_cast<size_t>(proc_number) >= procs.size())
    Abort("GC_init_gcj_malloc: no procedure has that number");
  procs[static_cast<size_t>(proc_number)] =
      reinterpret_cast<GC_mark_proc>(proc);
  GC_gcj_debug_kind = GC_gcj_kind =
      NewKind(-(kWordBytes + GC_INDIR_PER_OBJ_BIAS) | GC_DS_PER_OBJECT, false);
}

// Only the debugging reports, which there are none of, would call it.
void GC_register_describe_type_fn(int /*kind*/,
                                  GC_describe_type_fn /*describe*/) {}

}  // extern "C"

}  // namespace unitheap::libgc
