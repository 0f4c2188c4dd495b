#include "tests/runtime/spaces/gc/graph_model.h"

#include <algorithm>
#include <cstring>
#include <iterator>
#include <utility>

namespace unitheap::gc {
namespace {

constexpr size_t kWord = sizeof(void*);

// A word of these is no address in the heap.
std::byte FillerOf(uint64_t id) { return static_cast<std::byte>(id | 0x81); }

bool IsAll(const std::byte* first, size_t bytes, std::byte value) {
  return bytes == 0 ||
         (*first == value && std::memcmp(first, first + 1, bytes - 1) == 0);
}

}  // namespace

GraphModel::GraphModel(Mode mode, const std::string& options, Choose choose)
    : mode_(mode),
      choose_(std::move(choose)),
      heap_(*uh::Heap::Create("reservation=32M,purge_thread=no")) {
  const std::string all = options + (exact() ? ",scan_stacks=no" : "");
  collector_ =
      *uh::Collector::Create(heap_, "graph", all.c_str(), OnRoots,
                             mode == Mode::kPrecise ? OnTrace : nullptr, this);
  mutator_ = *uh::Mutator::Attach(collector_);
  Check(mutator_.get() != nullptr, "the collector starts");
  if (mode != Mode::kPrecise) {
    Check(collector_.AddRange(roots_.data(), sizeof roots_) == UH_OK,
          "a range is accepted");
  }
}

void GraphModel::OnRoots(uh_gc_tracer* tracer, void* context) {
  auto& self = *static_cast<GraphModel*>(context);
  self.CollectInModel();
  if (self.mode_ != Mode::kPrecise) return;
  for (const void* const root : self.roots_) uh_gc_visit(tracer, root);
}

void GraphModel::OnTrace(uh_gc_tracer* tracer, void* object,
                         void* /*context*/) {
  const auto* const count = static_cast<const size_t*>(object);
  uh_gc_visit_array(tracer, count + 1, *count);
}

void GraphModel::Step() {
  const size_t action = choose_(200);
  if (action < 100) {
    Allocate();
  } else if (action < 180) {
    const Id holder = AnyObject();
    Link(holder, AnyObject());
  } else if (action < 184) {
    SetRoot(AnyObject());
  } else if (action < 190) {
    AddWeak(AnyObject());
  } else if (action < 194) {
    FinalizeLater(AnyObject());
  } else if (action < 199) {
    TakeFinalizable();
  } else {
    Collect();
  }
}

void GraphModel::Collect() {
  Check(mutator_.Collect() == UH_OK, "a collection succeeds");
  Compare(nullptr);
}

void GraphModel::Allocate() {
  constexpr std::array<size_t, 8> kMostBytes = {8,   24,  24,   56,
                                                120, 500, 9000, 40'000};
  const size_t bytes = kWord + choose_(kMostBytes[choose_(8)] + 1);
  const bool leaf = choose_(4) == 0;
  auto* const address = static_cast<std::byte*>(
      mutator_.Alloc(bytes, leaf ? UH_GC_LEAF : UH_GC_TRACED));
  Check(address != nullptr || uh_last_status() == UH_OUT_OF_MEMORY,
        "an allocation fails only for want of memory");
  if (needs_compare_) Compare(address);
  if (address == nullptr) return;

  size_t usable = 0;
  Check(collector_.Find(address + bytes - 1, &usable) == address &&
            usable >= bytes,
        "a new object is found");
  Check(reinterpret_cast<uintptr_t>(address) % 16 == 0, "objects are aligned");
  Check(IsAll(address, usable, std::byte{0}), "a new object is zeroed");

  const Id holder = AnyObject();
  const Id id = ++last_id_;
  const size_t count = bytes / kWord - 1 - choose_(bytes / kWord);
  // The filler goes to the cell's end, so that no word is left partly zero.
  std::memset(address, static_cast<int>(FillerOf(id)), usable);
  std::memset(address, 0, (1 + count) * kWord);
  std::memcpy(address, &count, kWord);
  objects_[id] = {address, usable, leaf, std::vector<Id>(count),
                  std::vector<void*>(count)};
  Link(holder, id);
  Link(id, AnyObject());
}

void GraphModel::Link(Id holder, Id target) {
  if (holder == 0) {
    if (choose_(4) == 0) SetRoot(target);
    return;
  }
  Object& object = objects_.at(holder);
  if (object.targets.empty()) return;
  const size_t slot = choose_(object.targets.size());
  object.targets[slot] = target;
  object.words[slot] = ReferenceTo(target);
  std::memcpy(object.address + (1 + slot) * kWord, &object.words[slot], kWord);
}

void GraphModel::SetRoot(Id target) {
  const size_t slot = choose_(roots_.size());
  root_ids_[slot] = target;
  roots_[slot] = ReferenceTo(target);
}

void GraphModel::AddWeak(Id target) {
  if (weak_.size() > 50) {
    Check(uh_gc_weak_destroy(mutator_.get(), weak_.begin()->first) == UH_OK,
          "a weak reference is destroyed");
    weak_.erase(weak_.begin());
  }
  if (target == 0) return;
  uh_gc_weak weak = 0;
  Check(uh_gc_weak_create(mutator_.get(), objects_.at(target).address, &weak) ==
                UH_OK &&
            weak_.emplace(weak, target).second,
        "a weak reference is created");
}

void GraphModel::FinalizeLater(Id target) {
  if (target == 0 || !exact()) return;
  Check(mutator_.FinalizeLater(objects_.at(target).address) == UH_OK,
        "an object is registered for finalization");
  registered_.insert(target);
}

void GraphModel::TakeFinalizable() {
  const void* const taken = mutator_.NextFinalizable();
  const auto found = std::find_if(queued_.begin(), queued_.end(), [&](Id id) {
    return objects_.at(id).address == taken;
  });
  Check(taken == nullptr ? queued_.empty() : found != queued_.end(),
        "the queue holds just the registered objects that were unreachable");
  if (found != queued_.end()) queued_.erase(found);
}

GraphModel::Id GraphModel::AnyObject() {
  if (objects_.empty() || choose_(16) == 0) return 0;
  const size_t span = choose_(2) == 0 ? last_id_ : std::min(last_id_, Id{64});
  const auto found = objects_.lower_bound(last_id_ - choose_(span));
  return found == objects_.end() ? 0 : found->first;
}

void* GraphModel::ReferenceTo(Id id) {
  if (id == 0) return nullptr;
  const Object& object = objects_.at(id);
  const bool interior = mode_ != Mode::kPrecise && choose_(2) == 0;
  return object.address + (interior ? choose_(object.bytes) : 0);
}

void GraphModel::CollectInModel() {
  std::set<Id> reached;
  Reach({root_ids_.begin(), root_ids_.end()}, reached);
  Reach({queued_.begin(), queued_.end()}, reached);
  for (auto& [weak, target] : weak_) {
    if (!reached.contains(target)) target = 0;
  }
  std::erase_if(registered_, [&](Id id) {
    if (!reached.contains(id)) queued_.insert(id);
    return !reached.contains(id);
  });
  Reach({queued_.begin(), queued_.end()}, reached);
  freed_ += std::erase_if(objects_, [&](const auto& entry) {
    if (reached.contains(entry.first)) return false;
    just_freed_.push_back(entry.second.address);
    return true;
  });
  ++collections_;
  needs_compare_ = true;
}

void GraphModel::Reach(std::vector<Id> from, std::set<Id>& reached) const {
  while (!from.empty()) {
    const Id id = from.back();
    from.pop_back();
    if (id == 0 || !reached.insert(id).second) continue;
    const Object& object = objects_.at(id);
    if (object.leaf) continue;
    std::copy_if(object.targets.begin(), object.targets.end(),
                 std::back_inserter(from), [](Id to) { return to != 0; });
  }
}

void GraphModel::Compare(const void* newest) {
  needs_compare_ = false;
  for (const auto& [id, object] : objects_) CompareObject(id, object);
  for (const void* const address : std::exchange(just_freed_, {})) {
    const void* const found = collector_.Find(address);
    Check(!exact() || found == nullptr || found == newest,
          "an unreachable object is freed");
  }
  for (const auto& [weak, target] : weak_) {
    void* object = nullptr;
    Check(uh_gc_weak_get(mutator_.get(), weak, &object) == UH_OK,
          "a weak reference is read");
    Check(target != 0 ? object == objects_.at(target).address
                      : !exact() || object == nullptr,
          "a weak reference is cleared just when its object is unreachable");
  }
  Check(heap_.Verify() == UH_OK, "the heap verifies");
}

void GraphModel::CompareObject(Id id, const Object& object) {
  size_t bytes = 0;
  const bool kept = collector_.Find(object.address, &bytes) == object.address &&
                    bytes == object.bytes;
  Check(kept, "a reachable object survives");
  if (!kept) return;
  const auto* const count = reinterpret_cast<const size_t*>(object.address);
  const size_t filler = (1 + object.words.size()) * kWord;
  Check(*count == object.words.size() &&
            std::equal(object.words.begin(), object.words.end(),
                       reinterpret_cast<void* const*>(count + 1)) &&
            IsAll(object.address + filler, bytes - filler, FillerOf(id)),
        "a survivor's contents are intact");
}

void GraphModel::Check(bool holds, const char* claim) {
  if (holds || !failure_.empty()) return;
  failure_ = std::string("not true that ") + claim +
             "; last error: " + uh_last_error();
}

}  // namespace unitheap::gc
