#include "runtime/spaces/gc/kind.h"

#include <optional>

#include "runtime/spaces/gc/size_class.h"

namespace unitheap::gc {

ScanPlan Kind::PlanFor(size_t bytes) const {
  if (trace.function != nullptr) return {Scan::kCallback};
  const bool tagged = tagging != Tagging{};
  if (const auto bitmap = layout.AsBitmap(bytes / kWordBytes)) {
    if (*bitmap == 0) return {Scan::kNothing};
    return {tagged ? Scan::kTaggedBitmap : Scan::kBitmap, *bitmap};
  }
  if (const auto bitmap = layout.AsConservativeBitmap(bytes / kWordBytes)) {
    return {Scan::kConservativeBitmap, *bitmap};
  }
  if (const auto head = layout.AsArrayOf(Word::kReference)) {
    return {tagged ? Scan::kTaggedArray : Scan::kArray,
            static_cast<uint32_t>(*head)};
  }
  if (const auto head = layout.AsArrayOf(Word::kAnything)) {
    if (*head == 0 && bytes <= kMostFewWords * kWordBytes)
      return {Scan::kFewWords};
    return {Scan::kConservative, static_cast<uint32_t>(*head)};
  }
  return {Scan::kWordByWord};
}

State Kind::NewState() const {
  if (trace.function != nullptr) return kUnmarked | kExclusive;
  return layout.empty() ? kUnmarked | kHoldsNoReferences : kUnmarked;
}

}  // namespace unitheap::gc
