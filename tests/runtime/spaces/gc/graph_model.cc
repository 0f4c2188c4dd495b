#include "tests/runtime/spaces/gc/graph_model.h"

#include <algorithm>
#include <utility>

namespace unitheap::gc {
namespace {

constexpr size_t kWord = sizeof(void*);

// A tagged reference ends in binary 01 and has any top byte.
constexpr char kTagging[] = "tag_mask=3,tag=1,ignore_bits=0xff00000000000000";
constexpr uintptr_t kTagBits = 0xAB00'0000'0000'0001;

// No address in the heap, and no tagged reference.
constexpr uintptr_t kFiller = 0xF1F1'F1F1'F1F1'F1F2;

// The stress option collects after it has placed this thread's new object.
thread_local bool newborn_survived = false;

void TraceArray(uh_gc_tracer* tracer, void* object, void* /*context*/) {
  const auto* const words = static_cast<const size_t*>(object);
  if (*words != 0) uh_gc_visit_array(tracer, words + 1, *words - 1);
}

// As the layout "-r[kv]".
void TraceTable(uh_gc_tracer* tracer, void* object, void* /*context*/) {
  auto* const words = static_cast<void**>(object);
  uh_gc_visit(tracer, words[1]);
  for (size_t i = 2; i < *static_cast<size_t*>(object); i += 2) {
    uh_gc_visit_ephemeron(tracer, &words[i], &words[i + 1]);
  }
}

}  // namespace

char GraphModel::Shape::LetterAt(size_t word) const {
  if (word < head.size()) return head[word];
  return element.empty() ? '-' : element[(word - head.size()) % element.size()];
}

char GraphModel::Object::LetterAt(size_t word) const {
  const char letter = shape->LetterAt(word);
  return letter == 'k' && word + 1 == words.size() ? '-' : letter;
}

GraphModel::GraphModel(Mode mode, const std::string& options, Choose choose)
    : mode_(mode),
      stressed_(options.find("stress") != std::string::npos),
      choose_(std::move(choose)),
      heap_(*uh::Heap::Create("reservation=64M,purge_thread=no")) {
  const std::string all =
      options + (exact() ? ",scan_stacks=no,past_end=never" : "");
  collector_ = *uh::Collector::Create(
      heap_, "graph", all.c_str(), OnRoots,
      mode == Mode::kPrecise ? TraceArray : nullptr, this);
  Check(collector_.SetObserver(OnEvent, this) == UH_OK, "the collector starts");
  if (mode != Mode::kPrecise) {
    Check(collector_.AddRange(roots_.data(), sizeof roots_) == UH_OK,
          "a range is accepted");
  }
  DefineShapes();
}

void GraphModel::DefineShapes() {
  shapes_ = {{"-rr", ""},
             {"-", "r"},
             {"--", "?"},
             {"-r?", "-r"},
             {"-r-r", "", true},
             {"--", "r", true},
             {"-" + std::string(40, 'r'), ""}};
  if (exact()) {
    // Keys on odd words, so that some pairs lie across cards and pages.
    shapes_.push_back({"-rr", "kv"});
    shapes_.push_back({"-r", "kv", true});
  }
  for (Shape& shape : shapes_) {
    const std::string layout =
        shape.head + (shape.element.empty() ? "" : "[" + shape.element + "]");
    shape.kind = *collector_.DefineKind(layout.c_str(), layout.c_str(),
                                        shape.tagged ? kTagging : nullptr);
  }
  if (exact()) {
    shapes_.push_back(
        {"-r", "kv", false, *collector_.DefineTracedKind("table", TraceTable)});
  }
  shapes_.push_back({"", "", false, UH_GC_LEAF});
  shapes_.push_back(
      {"-", mode_ == Mode::kPrecise ? "r" : "?", false, UH_GC_TRACED});
}

void GraphModel::OnRoots(uh_gc_tracer* tracer, void* context) {
  auto& self = *static_cast<GraphModel*>(context);
  if (self.mode_ != Mode::kPrecise) return;
  for (const uintptr_t root : self.roots_) {
    uh_gc_visit(tracer, reinterpret_cast<void*>(root));
  }
}

void GraphModel::OnEvent(const uh_gc_event* event, void* context) {
  auto& self = *static_cast<GraphModel*>(context);
  if (event->cause == UH_GC_CAUSE_STRESS) newborn_survived = true;
  if (event->finished != 0) {
    self.CompareObjects(*event);
  } else {
    self.CollectInModel(event->minor != 0);
  }
}

std::string GraphModel::failure() {
  const std::lock_guard guard(mutex_);
  return failure_;
}

void GraphModel::Step(uh::Mutator& self) {
  std::unique_lock lock(mutex_);
  const size_t action = choose_(400);
  if (action < 200) {
    AddObject(self, lock);
  } else if (action < 360) {
    const Id holder = AnyObject();
    Link(&self, holder, AnyObject());
  } else if (action < 368) {
    SetRoot(AnyObject());
  } else if (action < 380) {
    AddWeak(self, AnyObject());
  } else if (action < 387) {
    FinalizeLater(self, AnyObject());
  } else if (action < 397) {
    TakeFinalizable(self);
  } else {
    lock.unlock();
    Collect(self, /*minor=*/action != 399);
  }
}

void GraphModel::Collect(uh::Mutator& self, bool minor) {
  const uh_status status = minor ? self.CollectMinor() : self.Collect();
  const std::lock_guard guard(mutex_);
  Check(status == UH_OK, "a collection succeeds");
  CompareWeak(self);
}

void GraphModel::Grow(uh::Mutator& self, size_t objects) {
  std::unique_lock lock(mutex_);
  std::vector<std::pair<Id, size_t>> open;
  for (size_t i = 0; i < objects; ++i) {
    const Id id = Allocate(self, 64, lock);
    if (id == 0) return;
    if (open.empty()) {
      root_ids_.back() = id;
      roots_.back() = ReferenceTo(id, /*interior=*/false);
    } else {
      std::swap(open[choose_(open.size())], open.back());
      Write(&self, objects_.at(open.back().first), open.back().second, id);
      open.pop_back();
    }
    Object& object = objects_.at(id);
    for (size_t word = 1; word < object.words.size(); ++word) {
      const char letter = object.LetterAt(word);
      if (letter == 'r' || letter == '?') open.emplace_back(id, word);
      if (letter == 'k' || letter == 'v') {
        Write(nullptr, object, word, AnyObject());
      }
    }
  }
}

GraphModel::Id GraphModel::Allocate(uh::Mutator& self, size_t bytes,
                                    std::unique_lock<std::mutex>& lock) {
  const Shape& shape = shapes_[choose_(shapes_.size())];
  lock.unlock();
  newborn_survived = false;
  auto* const address = static_cast<uintptr_t*>(self.Alloc(bytes, shape.kind));
  lock.lock();
  Check(address != nullptr || uh_last_status() == UH_OUT_OF_MEMORY,
        "an allocation fails only for want of memory");
  if (needs_compare_) CompareWeak(self);
  if (address == nullptr) return 0;

  size_t usable = 0;
  Check(collector_.Find(reinterpret_cast<char*>(address) + bytes - 1,
                        &usable) == address &&
            usable >= bytes,
        "a new object is found");
  Check(reinterpret_cast<uintptr_t>(address) % 16 == 0, "objects are aligned");
  Object& object = objects_[++last_id_];
  object = {address,
            &shape,
            newborn_survived,
            std::vector<uintptr_t>(usable / kWord),
            {}};
  Check(std::equal(object.words.begin(), object.words.end(), address),
        "a new object is zeroed");
  for (size_t word = 0; word < object.words.size(); ++word) {
    const char letter = object.LetterAt(word);
    if (letter == '-' || letter == '?' || shape.tagged) {
      address[word] = object.words[word] = word == 0 ? usable / kWord : kFiller;
    }
  }
  return last_id_;
}

void GraphModel::AddObject(uh::Mutator& self,
                           std::unique_lock<std::mutex>& lock) {
  constexpr std::array<size_t, 12> kMostBytes = {
      8, 24, 24, 24, 40, 56, 56, 120, 120, 500, 9000, 30'000};
  const Id id = Allocate(
      self, kWord + choose_(kMostBytes[choose_(kMostBytes.size())] + 1), lock);
  if (id == 0) return;
  Link(&self, AnyObject(), id);
  Link(nullptr, id, AnyObject());
}

void GraphModel::Link(uh::Mutator* self, Id holder, Id target) {
  if (holder == 0) {
    if (choose_(4) == 0) SetRoot(target);
    return;
  }
  Object& object = objects_.at(holder);
  const size_t words = object.words.size();
  size_t word = 1 + choose_(words - 1);
  // The last word before a card is where pairs lie across.
  if (choose_(4) == 0 && (word | 63) < words) word |= 63;
  Write(self, object, word, target);
  if (object.LetterAt(word) == 'k') Write(self, object, word + 1, AnyObject());
}

void GraphModel::Write(uh::Mutator* self, Object& object, size_t word,
                       Id target) {
  const char letter = object.LetterAt(word);
  uintptr_t value = ReferenceTo(target, /*interior=*/letter == '?');
  if (object.shape->tagged) value = target == 0 ? kFiller : value | kTagBits;
  object.targets[word] = target;
  object.words[word] = value;
  if (self != nullptr) {
    self->Write(object.address, object.address[word], value);
  } else {
    object.address[word] = value;
  }
}

void GraphModel::SetRoot(Id target) {
  const size_t slot = choose_(roots_.size() - 1);
  root_ids_[slot] = target;
  roots_[slot] = ReferenceTo(target, /*interior=*/mode_ != Mode::kPrecise);
}

void GraphModel::AddWeak(uh::Mutator& self, Id target) {
  if (weak_.size() > 50) {
    Check(uh_gc_weak_destroy(self.get(), weak_.begin()->first) == UH_OK,
          "a weak reference is destroyed");
    weak_.erase(weak_.begin());
  }
  if (target == 0) return;
  uh_gc_weak weak = 0;
  Check(uh_gc_weak_create(self.get(), objects_.at(target).address, &weak) ==
                UH_OK &&
            weak_.emplace(weak, target).second,
        "a weak reference is created");
}

void GraphModel::FinalizeLater(uh::Mutator& self, Id target) {
  if (target == 0 || !exact()) return;
  Check(self.FinalizeLater(objects_.at(target).address) == UH_OK,
        "an object is registered for finalization");
  registered_.insert(target);
}

void GraphModel::TakeFinalizable(uh::Mutator& self) {
  const void* const taken = self.NextFinalizable();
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

uintptr_t GraphModel::ReferenceTo(Id id, bool interior) {
  if (id == 0) return 0;
  const Object& object = objects_.at(id);
  return reinterpret_cast<uintptr_t>(object.address) +
         (interior && choose_(2) == 0 ? choose_(object.words.size() * kWord)
                                      : 0);
}

void GraphModel::CollectInModel(bool minor) {
  std::vector<Id> roots(root_ids_.begin(), root_ids_.end());
  roots.insert(roots.end(), queued_.begin(), queued_.end());
  for (const auto& [id, object] : objects_) {
    if (minor && object.old) roots.push_back(id);
  }
  std::set<Id> reached = {0};
  Reach(roots, reached);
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
  for (auto& [id, object] : objects_) {
    object.old = true;
    BreakEphemerons(object, reached);
  }
  ++collections_;
  minor_collections_ += minor ? 1 : 0;
  needs_compare_ = true;
}

// Follows strong references, then the values of all reached keys, and so on
// until nothing changes.
void GraphModel::Reach(std::vector<Id> from, std::set<Id>& reached) const {
  while (!from.empty()) {
    while (!from.empty()) {
      const Id id = from.back();
      from.pop_back();
      if (!reached.insert(id).second) continue;
      const Object& object = objects_.at(id);
      for (const auto& [word, target] : object.targets) {
        const char letter = object.LetterAt(word);
        if (letter == 'r' || letter == '?') from.push_back(target);
      }
    }
    for (const auto& [id, object] : objects_) {
      for (const auto& [word, value] : object.targets) {
        if (object.LetterAt(word) != 'v' || !reached.contains(id) ||
            reached.contains(value)) {
          continue;
        }
        const auto key = object.targets.find(word - 1);
        if (key == object.targets.end() || reached.contains(key->second)) {
          from.push_back(value);
        }
      }
    }
  }
}

void GraphModel::BreakEphemerons(Object& object, const std::set<Id>& reached) {
  for (auto& [word, key] : object.targets) {
    if (object.LetterAt(word) != 'k' || reached.contains(key)) continue;
    key = object.targets[word + 1] = 0;
    object.words[word] = object.words[word + 1] = 0;
    ++broken_ephemerons_;
  }
}

void GraphModel::CompareObjects(const uh_gc_event& event) {
  size_t total = 0;
  for (const auto& [id, object] : objects_) {
    size_t bytes = 0;
    const bool kept =
        collector_.Find(object.address, &bytes) == object.address &&
        bytes == object.words.size() * kWord;
    Check(kept, "a reachable object survives");
    Check(!kept || std::equal(object.words.begin(), object.words.end(),
                              object.address),
          "a survivor's contents are intact, and just its dead pairs cleared");
    total += bytes;
  }
  for (const void* const address : std::exchange(just_freed_, {})) {
    Check(!exact() || collector_.Find(address) == nullptr,
          "an unreachable object is freed");
  }
  Check(!exact() || stressed_ || event.object_bytes == total,
        "the survivors' bytes are counted");
}

void GraphModel::CompareWeak(uh::Mutator& self) {
  needs_compare_ = false;
  for (const auto& [weak, target] : weak_) {
    void* object = nullptr;
    Check(uh_gc_weak_get(self.get(), weak, &object) == UH_OK,
          "a weak reference is read");
    Check(target != 0 ? object == objects_.at(target).address
                      : !exact() || object == nullptr,
          "a weak reference is cleared just when its object is unreachable");
  }
  Check(heap_.Verify() == UH_OK, "the heap verifies");
}

void GraphModel::Check(bool holds, const char* claim) {
  if (holds || !failure_.empty()) return;
  failure_ = std::string("not true that ") + claim +
             "; last error: " + uh_last_error();
}

}  // namespace unitheap::gc
