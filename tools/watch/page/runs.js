// A heap's map as data: what lies in a range of pages, and how to cut the range
// into rows. Nothing here touches the document.

// In a run, an executable page is not also counted as used.
const STATES = ['used', 'cached', 'free', 'returned', 'uncommitted', 'executable'];

class Runs {
  // `packed` is what map_page.cc writes. Like neighbours are joined.
  constructor(packed) {
    this.runs = [];
    this.pages = 0;
    for (const [pages, space, used, cached, free, uncommitted, executable] of packed) {
      const returned = pages - used - cached - free - uncommitted;
      const counts = [used - executable, cached, free, returned, uncommitted, executable];
      const state = counts.indexOf(pages);  // -1 for a mix.
      const last = this.runs.at(-1);
      if (state >= 0 && last?.state === state && last.space === space) {
        last.end += pages;
        last.counts[state] += pages;
      } else {
        this.runs.push({first: this.pages, end: this.pages + pages, space, state, counts});
      }
      this.pages += pages;
    }
  }

  indexAt(page) {
    let low = 0;
    let high = this.runs.length - 1;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.runs[middle].end <= page) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  at(page) {
    return this.runs[this.indexAt(page)];
  }

  // The pages from `first` to `end` by state, and the space that owns most.
  mix(first, end) {
    const counts = STATES.map(() => 0);
    const owned = new Map();
    let space;
    for (let i = this.indexAt(first); this.runs[i]?.first < end; i++) {
      const run = this.runs[i];
      const overlap = Math.min(run.end, end) - Math.max(run.first, first);
      run.counts.forEach((count, state) => {
        counts[state] += count * overlap / (run.end - run.first);
      });
      owned.set(run.space, (owned.get(run.space) ?? 0) + overlap);
      if (!(owned.get(space) >= owned.get(run.space))) space = run.space;
    }
    return {first, end, space, counts};
  }

  // Rows of `rowPages`, or null if more than `maxRows` are needed. A long
  // stretch with nothing in it becomes one row, marked as a gap.
  rows(first, end, rowPages, maxRows) {
    const rows = [];
    while (first < end) {
      if (rows.length === maxRows) return null;
      const run = this.at(first);
      const sameRows = Math.floor((Math.min(run.end, end) - first) / rowPages);
      const gap = ['returned', 'uncommitted'].includes(STATES[run.state]) && sameRows >= 3;
      const next = Math.min(end, first + rowPages * (gap ? sameRows : 1));
      rows.push({first, end: next, gap});
      first = next;
    }
    return rows;
  }

  // The shortest rows, a power of two from `minRowPages` up, that fit.
  layOut(first, end, minRowPages, maxRows) {
    for (let rowPages = minRowPages; ; rowPages *= 2) {
      const rows = this.rows(first, end, rowPages, maxRows);
      if (rows) return {rowPages, rows};
    }
  }
}
