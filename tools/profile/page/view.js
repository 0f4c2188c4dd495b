// Draws the page. A name only ever reaches the document as a text node.

const ROW_PIXELS = 22;
const MIN_BOX_PIXELS = 2;
const MIN_LABEL_PIXELS = 28;
const MAX_BOXES = 20000;
const BYTE_UNITS = [' B', ' KiB', ' MiB', ' GiB', ' TiB', ' PiB', ' EiB'];
const COUNT_UNITS = ['', 'k', 'M', 'G', 'T', 'P', 'E'];

const $ = id => document.getElementById(id);
const profile = JSON.parse($('profile').textContent);

let figure;
let root;
let zoomed;
let current;  // The one box in the tab order.
let boxes = new Map();
let rows = [];  // The nodes that have a box, from left to right.

const countsBytes = which => which % 2 === 1;

function amount(value, which = figure) {
  const [step, units] = countsBytes(which) ? [1024, BYTE_UNITS] : [1000, COUNT_UNITS];
  let size = Math.abs(value);
  let unit = 0;
  for (; size >= step - 0.5 && unit + 1 < units.length; ++unit) size /= step;
  const decimals = unit === 0 || size >= 99.95 ? 0 : size >= 9.995 ? 1 : 2;
  const sign = value < 0 ? '-' : value > 0 && profile.isComparison ? '+' : '';
  return sign + size.toFixed(decimals) + units[unit];
}

function share(value) {
  return `${(100 * value / Math.max(root.value, 1)).toFixed(1)}%`;
}

// Native code is warm and the VM's is green. A name keeps its shade in every graph.
function colourOf({name, kind}) {
  if (kind === 'group') return '#d5dce6';
  let hash = 0;
  for (const character of name) hash = (hash * 31 + character.codePointAt(0)) % 9973;
  const lightness = 70 + hash % 9;
  return kind === 'native' ? `hsl(${12 + hash % 36} 92% ${lightness}%)`
                           : `hsl(${95 + hash % 70} 48% ${lightness}%)`;
}

function showDetails(node) {
  const places = [...node.places].sort((a, b) => b[1] - a[1]);
  const lines = [
    node.name,
    `${amount(node.value)}${countsBytes(figure) ? '' : ' objects'}, ${share(node.value)} of all` +
        (node.own > 0 ? `; ${amount(node.own)} allocated right here` : ''),
    places.map(([place, value]) => places.length > 1 ? `${place} (${amount(value)})` : place).join(',  '),
  ];
  $('details').replaceChildren(
      ...lines.map(textContent => Object.assign(document.createElement('div'), {textContent})));
}

function select(node) {
  boxes.get(current)?.setAttribute('tabindex', -1);
  current = node;
  boxes.get(node).tabIndex = 0;
  showDetails(node);
}

// `left` and `width` are shares of the graph's width.
function addBox(node, left, width, pixels) {
  const box = document.createElement('button');
  box.className = node.depth < zoomed.depth ? 'box caller' : 'box';
  box.tabIndex = -1;
  box.setAttribute('aria-label', `${node.name}, ${amount(node.value)}`);
  if (width * pixels >= MIN_LABEL_PIXELS) box.textContent = node.name;
  box.style.cssText = `left: ${100 * left}%; width: ${100 * width}%; ` +
      `top: ${node.depth * ROW_PIXELS}px; --fill: ${colourOf(node)}`;
  box.onclick = () => zoomTo(node, node);
  box.onfocus = () => select(node);
  box.onmouseenter = () => showDetails(node);
  boxes.set(node, box);
  (rows[node.depth] ??= []).push(node);
}

function draw() {
  const pixels = $('graph').clientWidth;
  const hadFocus = $('graph').contains(document.activeElement);
  boxes = new Map();
  rows = [];
  for (let node = zoomed.parent; node; node = node.parent) addBox(node, 0, 1, pixels);
  const queue = [[zoomed, 0, 1]];
  for (const [node, left, width] of queue) {
    addBox(node, left, width, pixels);
    let edge = left;
    for (const child of [...node.children.values()].sort((a, b) => b.value - a.value)) {
      const part = child.value / zoomed.value;
      if (part * pixels < MIN_BOX_PIXELS || queue.length >= MAX_BOXES) break;
      queue.push([child, edge, part]);
      edge += part;
    }
  }
  $('graph').replaceChildren(...boxes.values());
  $('graph').style.height = `${rows.length * ROW_PIXELS}px`;
  $('reset').disabled = zoomed === root;
  select(boxes.has(current) ? current : zoomed);
  if (hadFocus) boxes.get(current).focus({preventScroll: true});
  search();
}

function zoomTo(node, selected) {
  zoomed = node;
  current = selected;
  draw();
}

function search() {
  const query = $('search').value.trim().toLowerCase();
  $('graph').classList.toggle('searching', query !== '');
  for (const [node, box] of boxes) box.classList.toggle('match', query !== '' && matches(node, query));
  const value = query ? matchedValue(root, query) : 0;
  $('matched').textContent = !query ? '' : value ? `${amount(value)} match, ${share(value)}` : 'No match';
}

function remark() {
  if (!profile.isComparison) return root.value > 0 ? '' : 'No sample counts toward this figure.';
  const shrunk = sumOver(profile.sites.filter(([, , figures]) => figures[figure] < 0), figure);
  return (root.value > 0 ? `The graph has the sites that grew, by ${amount(root.value)}.` : 'No site grew.') +
      (shrunk < 0 ? ` Others changed by ${amount(shrunk)}.` : '');
}

// The zoom stays on the same calls, as far as the new figure has them.
function chooseFigure() {
  const path = [];
  for (let node = zoomed; node?.parent; node = node.parent) path.push(node.name);
  figure = Number(document.querySelector('#figures :checked').value);
  root = buildTree(profile, figure);
  let node = root;
  while (node.children.has(path.at(-1))) node = node.children.get(path.pop());
  $('remark').textContent = remark();
  zoomTo(node, node);
}

function neighbour(key) {
  const row = rows[current.depth];
  switch (key) {
    case 'ArrowUp': return current.parent;
    case 'ArrowDown': return rows[current.depth + 1]?.find(node => node.parent === current);
    case 'ArrowLeft': return row[row.indexOf(current) - 1];
    case 'ArrowRight': return row[row.indexOf(current) + 1];
  }
}

$('graph').onkeydown = event => {
  if (!event.key.startsWith('Arrow') || event.altKey) return;
  event.preventDefault();
  boxes.get(neighbour(event.key))?.focus();
};
document.onkeydown = event => {
  if (event.target === $('search')) {
    if (event.key !== 'Enter') return;
    event.preventDefault();
    ($('graph').querySelector('.match') ?? boxes.get(current)).focus();
  } else if (event.key === '/') {
    event.preventDefault();
    $('search').select();
    $('search').focus();
  } else if (event.key === 'Escape') {
    zoomTo(root, current);
  }
};
$('graph').onmouseleave = () => showDetails(current);
$('figures').onchange = chooseFigure;
$('search').oninput = search;
$('reset').onclick = () => zoomTo(root, current);
window.onresize = draw;

for (const label of $('figures').children) {
  const which = Number(label.control.value);
  label.lastElementChild.textContent = amount(sumOver(profile.sites, which), which);
}
chooseFigure();
