#include "runtime/spaces/gc/links.h"

namespace unitheap::gc {

Links::Outcome Links::Add(void** link, const void* target) {
  const Ends ends{table_.ObjectAround(link).data(),
                  table_.ObjectAround(target).data()};
  if (Ends* const known = links_.Find(link)) {
    *known = ends;
    return Outcome::kDuplicate;
  }
  return links_.Insert(link, ends) ? Outcome::kDone : Outcome::kNoMemory;
}

Links::Outcome Links::Move(void** link, void** new_link) {
  const Ends* const known = links_.Find(link);
  if (known == nullptr) return Outcome::kNotFound;
  if (new_link == link) return Outcome::kDone;
  if (links_.Find(new_link) != nullptr) return Outcome::kDuplicate;
  const Ends ends{table_.ObjectAround(new_link).data(), known->target};
  links_.Erase(link);
  return links_.Insert(new_link, ends) ? Outcome::kDone : Outcome::kNoMemory;
}

void Links::ClearThoseToUnmarked() {
  links_.EraseIf([&](void* link, Ends ends) {
    if (!Dies(ends.target)) return false;
    // The VM may have freed the holder.
    if (ends.holder == nullptr || (table_.StateOf(ends.holder) & kAges) != 0) {
      *static_cast<void**>(link) = nullptr;
    }
    return true;
  });
}

void Links::ForgetThoseInUnmarked() {
  links_.EraseIf([&](void* /*link*/, Ends ends) { return Dies(ends.holder); });
}

}  // namespace unitheap::gc
