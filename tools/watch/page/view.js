// Draws the page. A name only ever reaches the document as a text node.

const MAX_ROWS = 40;
const MAX_COLUMNS = 1024;
const MIN_ROW_PAGES = 64;
const NO_SPACE = '0';
const STATE_LABELS = ['Used', 'Cached by a thread', 'Free, still resident', 'Returned to the OS',
                      'Reserved, uncommitted', 'Executable'];
const OWNED_STATES = 4;  // The first four. The page names the others only where there are any.
const STATE_COLOURS = ['#2b5c9e', '#f0b429', '#ee7f68', '#e9edf1', '#b9c2b0', '#8e3aa8'];
const HUES = [214, 28, 162, 274, 348, 188, 48, 96, 318, 248];

const $ = id => document.getElementById(id);
const snapshot = JSON.parse($('stats').textContent);
const maps = JSON.parse($('maps').textContent);

let heap;    // The HeapStats on show.
let spaces;  // Its spaces by id, each with a hue.
let runs;    // Its map.
let zooms;   // Page ranges, from the whole heap to the one on show.
let picked;  // The id of the space that is picked out, if any.

// ---- Text and elements ----

function scaled(value, step, units) {
  let unit = 0;
  for (; value >= step && unit < units.length - 1; unit++) value /= step;
  return Number(value.toPrecision(value >= 1000 && value < 1e4 ? 4 : 3)) + units[unit];
}

const bytes = n => scaled(Number(n), 1024, [' B', ' KiB', ' MiB', ' GiB', ' TiB', ' PiB', ' EiB']);
const size = pages => bytes(pages * heap.page_bytes);
const shortSize = pages => size(pages).replace(/ |iB/g, '');
const count = n => scaled(Number(n), 1000, ['', 'k', 'M', 'G', 'T', 'P', 'E']);
const counted = (n, noun) => `${Number(n).toLocaleString('en')} ${noun}${Number(n) === 1 ? '' : 's'}`;
const hex = page => '0x' + (BigInt(page) * BigInt(heap.page_bytes)).toString(16);
const sum = numbers => numbers.reduce((a, b) => a + b, 0);
const byState = pages => ['used', 'cached', 'resident', 'returned'].map(key => Number(pages?.[key] ?? 0));
const spaceName = id => spaces.get(id)?.name ?? (id === NO_SPACE ? 'No space' : `Space ${id}`);

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function swatch(colour) {
  const node = element('span', 'swatch');
  node.style.background = colour;
  return node;
}

// By space, the hue is the owner and the shade is the state.
function spaceColour(id, state) {
  const hue = spaces.get(id)?.hue;
  if (hue === undefined) return `hsl(0 0% ${[50, 25, 80, 97, 70, 35][state]}%)`;
  return `hsl(${hue} ${[66, 70, 80, 60, 12, 100][state]}% ${[47, 18, 77, 94, 72, 32][state]}%)`;
}

const colour = (id, state) => $('by-space').checked ? spaceColour(id, state) : STATE_COLOURS[state];

// `describe` gives the lines to show for a mouse event.
function addTooltip(node, describe) {
  const tip = $('tooltip');
  node.onmousemove = event => {
    tip.replaceChildren(...describe(event).map(line => element('div', '', line)));
    tip.hidden = false;
    const above = event.clientY + 18 + tip.offsetHeight > innerHeight;
    tip.style.left = Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 24)) + 'px';
    tip.style.top = event.clientY + (above ? -tip.offsetHeight - 10 : 18) + 'px';
  };
  node.onmouseleave = () => { tip.hidden = true; };
}

// ---- The address space ----

// The run under the pointer, or the mix if the column holds several.
function describeColumn(first, end) {
  const run = runs.at(first);
  const shown = run.end >= end ? run : runs.mix(first, end);
  return [
    spaceName(shown.space),
    ...shown.counts.flatMap((pages, state) => pages ? `${STATE_LABELS[state]}: ${size(pages)}` : []),
    `${counted(shown.end - shown.first, 'page')} from offset ${hex(shown.first)}`,
  ];
}

// A column that covers several states stacks them in proportion.
function paintRow(canvas, row, columnPages) {
  const context = canvas.getContext('2d');
  for (let x = 0, first = row.first; first < row.end; x++, first += columnPages) {
    const {space, counts} = runs.mix(first, Math.min(first + columnPages, row.end));
    const total = sum(counts);
    context.globalAlpha = picked === undefined || picked === space ? 1 : 0.12;
    let bottom = canvas.height;
    counts.forEach((pages, state) => {
      if (!pages) return;
      const height = canvas.height * pages / total;
      context.fillStyle = colour(space, state);
      context.fillRect(x, bottom - height, 1, height);
      bottom -= height;
    });
  }
}

function rowCanvas(row, rowPages, height) {
  const canvas = element('canvas');
  canvas.width = Math.min(rowPages, MAX_COLUMNS);
  canvas.height = height;
  canvas.style.height = height + 'px';
  const columnPages = rowPages / canvas.width;
  paintRow(canvas, row, columnPages);
  addTooltip(canvas, event => {
    const column = Math.floor(Math.max(event.offsetX, 0) / canvas.clientWidth * canvas.width);
    const first = row.first + column * columnPages;
    return first < row.end ? describeColumn(first, Math.min(first + columnPages, row.end)) : ['Never used'];
  });
  if (columnPages > 1) {
    canvas.className = 'zoomable';
    canvas.onclick = () => {
      zooms.push(row);
      drawMap();
    };
  }
  return canvas;
}

function gapLabel(row) {
  const {space, state} = runs.at(row.first);
  const what = STATES[state] === 'returned' ? 'returned or never touched' : 'reserved, uncommitted';
  const label = element('div', 'gap', `${spaceName(space)}: ${size(row.end - row.first)} ${what}`);
  label.style.background = colour(space, state);
  return label;
}

function drawMap() {
  $('tooltip').hidden = true;
  $('zoom-out').hidden = zooms.length === 1;
  if (runs.pages === 0) {
    $('scale').textContent = maps[heap.id] ? 'No space has had a page yet' : 'This snapshot holds no map';
    $('map').replaceChildren();
    return;
  }
  const {first, end} = zooms.at(-1);
  const {rowPages, rows} = runs.layOut(first, end, MIN_ROW_PAGES, MAX_ROWS);
  const height = Math.min(28, Math.floor(480 / rows.length));
  $('scale').textContent = (zooms.length > 1 ? `${size(end - first)} from offset ${hex(first)}; ` : '') +
      `${size(rowPages)} a row` + (rowPages > MAX_COLUMNS ? '; click one to zoom in' : '');
  $('map').replaceChildren(...rows.map(row => element(
      'div', 'row', element('span', 'offset', (zooms.length > 1 ? '+' : '') + size(row.first - first)),
      row.gap ? gapLabel(row) : rowCanvas(row, rowPages, height))));
}

function drawLegend() {
  const samples = $('by-space').checked && spaces.size > 0 ? [...spaces.keys()].slice(0, 4) : [NO_SPACE];
  const isShown = state => state < OWNED_STATES || runs.runs.some(run => run.counts[state] > 0);
  const entries = STATE_LABELS.flatMap((label, state) =>
      isShown(state) ? element('span', '', ...samples.map(id => swatch(colour(id, state))), label) : []);
  if ($('by-space').checked && runs.runs.some(run => run.space === NO_SPACE)) {
    entries.push(element('span', '', swatch(colour(NO_SPACE, 2)), swatch(colour(NO_SPACE, 3)), 'No space'));
  }
  $('legend').replaceChildren(...entries);
}

// ---- The figures ----

// [term, value] pairs; none if all the pages are committed and none is executable.
function commitment(pages) {
  return [
    pages?.uncommitted > 0 && ['Committed', size(pages.used)],
    pages?.uncommitted > 0 && ['Reserved, uncommitted', size(pages.uncommitted)],
    pages?.executable > 0 && ['Executable', size(pages.executable)],
  ].filter(Boolean);
}

function drawSummary() {
  const figures = byState(heap.pages).map((pages, state) => [STATE_LABELS[state], size(pages)]);
  figures.push(...commitment(heap.pages));
  if (heap.unowned_resident_pages > 0) figures.push(['Resident in no space', size(heap.unowned_resident_pages)]);
  figures.push(['Limit', heap.limit_pages === undefined ? 'none' : size(heap.limit_pages)]);
  figures.push(['Address space', size(heap.reserved_pages)]);
  if (heap.name) figures.unshift(['Heap', heap.name]);
  $('summary').replaceChildren(...figures.map(
      ([term, value]) => element('div', '', element('dt', '', term), element('dd', '', value))));
}

function describeCollections({collections, minor_collections: minor}) {
  return counted(collections, 'collection') + (minor > 0 ? `: ${count(minor)} minor, ${count(collections - minor)} full` : '');
}

function describeSpace(space) {
  const allocator = space.gc ?? space.malloc ?? space.pool;
  return [
    space.name,
    allocator && `Live: ${bytes(allocator.live_bytes)}`,
    space.gc && describeCollections(space.gc),
    ...commitment(space.pages).map(figure => figure.join(': ')),
    `Peak: ${size(space.peak_pages)}`,
    space.limit_pages && `Limit: ${size(space.limit_pages)}`,
    `Longest free run: ${size(space.largest_free_run_pages)}`,
    space.failures > 0 && `${counted(space.failures, 'request')} ran out of memory`,
    ...space.counters.map(({name, value}) => `${name}: ${value}`),
  ].filter(Boolean);
}

function pick(id) {
  picked = id;
  drawMap();
  drawHistogram();
}

function spaceRow(space) {
  const kind = typeof space.kind === 'string' ? space.kind.replace('SPACE_KIND_', '').toLowerCase() : 'other';
  const cells = [kind, ...byState(space.pages).map(pages => pages ? size(pages) : '–'),
                 Math.round(100 * space.fragmentation) + '%'];
  const row = element('tr', '', element('td', '', swatch(spaceColour(space.id, 0)), space.name),
                      ...cells.map(text => element('td', '', text)));
  row.tabIndex = 0;
  row.onmouseover = row.onfocus = () => picked === space.id || pick(space.id);
  addTooltip(row, () => describeSpace(space));
  for (const leave of ['mouseleave', 'blur']) row.addEventListener(leave, () => pick(undefined));
  return row;
}

// For each power of two, the spaces that have free runs of about that length.
function freeRunBuckets() {
  const buckets = [];
  for (const space of spaces.values()) {
    for (const bucket of space.free_runs?.buckets ?? []) {
      const power = Math.floor(Math.log2(Math.max(bucket.min, 1)));
      while (buckets.length <= power) buckets.push([]);
      if ((picked ?? space.id) === space.id) buckets[power].push({space, runs: Number(bucket.count)});
    }
  }
  return buckets;
}

function drawHistogram() {
  const buckets = freeRunBuckets();
  const totals = buckets.map(parts => sum(parts.map(part => part.runs)));
  const tallest = Math.max(1, ...totals);
  $('run-count').textContent = counted(sum(totals), 'run');
  $('histogram').replaceChildren(...buckets.map((parts, power) => {
    const bar = element('div', 'bar', totals[power] ? count(totals[power]) : '');
    for (const part of parts) {
      const block = bar.appendChild(element('div'));
      block.style.height = 112 * part.runs / tallest + 'px';
      block.style.background = spaceColour(part.space.id, 0);
    }
    const bucket = element('div', 'bucket', bar, shortSize(2 ** power));
    addTooltip(bucket, () => [
      `From ${size(2 ** power)} to under ${size(2 ** (power + 1))}`,
      ...parts.map(part => `${part.space.name}: ${counted(part.runs, 'run')}`),
    ]);
    return bucket;
  }));
}

// ---- Start ----

function showHeap(index) {
  heap = snapshot.heaps[index];
  spaces = new Map(heap.spaces.map((space, i) => {
    const hue = HUES[i % HUES.length] + 9 * Math.floor(i / HUES.length);
    return [space.id, {...space, hue}];
  }));
  runs = new Runs(maps[heap.id] ?? []);
  zooms = [{first: 0, end: runs.pages}];
  drawSummary();
  drawLegend();
  $('spaces').replaceChildren(...[...spaces.values()].map(spaceRow));
  pick(undefined);
}

if (snapshot.heaps.length > 0) {
  $('heaps').append(...snapshot.heaps.map(({id, name}) => element('option', '', `Heap ${id} ${name}`)));
  $('heaps').hidden = snapshot.heaps.length === 1;
  $('heaps').onchange = () => showHeap($('heaps').selectedIndex);
  $('by-space').onchange = $('by-state').onchange = () => {
    drawLegend();
    drawMap();
  };
  $('zoom-out').onclick = () => {
    zooms.pop();
    drawMap();
  };
  showHeap(0);
  $('heap').hidden = false;
  $('as-text').hidden = true;
}
