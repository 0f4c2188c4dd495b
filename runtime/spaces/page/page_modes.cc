#include "runtime/spaces/page/page_modes.h"

#include <algorithm>
#include <iterator>

namespace unitheap {

PageModes::Runs::const_iterator PageModes::From(Page page) const {
  const auto after = runs_.upper_bound(page);
  return after != runs_.begin() && std::prev(after)->second.end > page
             ? std::prev(after)
             : after;
}

void PageModes::ForEach(PageRange range, Visitor visit) const {
  for (Page first = range.first; first < range.end();) {
    const auto run = From(first);
    const bool inside = run != runs_.end() && run->first <= first;
    const Page next = inside               ? run->second.end
                      : run != runs_.end() ? run->first
                                           : range.end();
    const Page end = std::min(next, range.end());
    visit({first, end - first}, inside ? run->second.mode : usual_);
    first = end;
  }
}

void PageModes::ForEachUnusual(Visitor visit) const {
  for (const auto& [first, run] : runs_) {
    visit({first, run.end - first}, run.mode);
  }
}

bool PageModes::Any(PageRange range, Backing backing) const {
  bool any = false;
  ForEach(range, [&](PageRange /*run*/, PageMode mode) {
    any |= mode.backing == backing;
  });
  return any;
}

bool PageModes::Add(Page first, Run run) try {
  runs_.emplace(first, run);
  return true;
} catch (const std::bad_alloc&) {
  return false;
}

bool PageModes::CutAt(Page page) {
  const auto run = From(page);
  if (run == runs_.end() || run->first >= page) return true;
  if (!Add(page, run->second)) return false;
  runs_.at(run->first).end = page;
  return true;
}

bool PageModes::Prepare(PageRange range) {
  bool prepared = CutAt(range.first) && CutAt(range.end());
  ForEach(range, [&](PageRange run, PageMode mode) {
    prepared = prepared &&
               (runs_.contains(run.first) || Add(run.first, {run.end(), mode}));
  });
  return prepared;
}

void PageModes::Change(PageRange range,
                       absl::FunctionRef<PageMode(PageMode)> change) {
  for (auto run = runs_.find(range.first);
       run != runs_.end() && run->first < range.end(); ++run) {
    run->second.mode = change(run->second.mode);
  }
}

void PageModes::Tidy(PageRange range, PageRange block) {
  auto run = runs_.lower_bound(range.first);
  while (run != runs_.end() && run->first <= range.end() &&
         run->first < block.end()) {
    Run* const before = run != runs_.begin() && run->first != block.first
                            ? &std::prev(run)->second
                            : nullptr;
    const bool joins = before != nullptr && before->end == run->first &&
                       before->mode == run->second.mode;
    if (joins) before->end = run->second.end;
    run =
        joins || run->second.mode == usual_ ? runs_.erase(run) : std::next(run);
  }
}

void PageModes::Forget(PageRange block) {
  runs_.erase(runs_.lower_bound(block.first), runs_.lower_bound(block.end()));
}

}  // namespace unitheap
