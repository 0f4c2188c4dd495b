// The tree of calls. A profile is {isComparison, frames, sites}: a frame is a list of
// [function, place, isNative], and a site is [space, indexes of frames, four figures]. Both
// lists have the outermost first.

function newNode(name, kind, parent) {
  const depth = parent ? parent.depth + 1 : 0;
  return {name, kind, parent, depth, value: 0, own: 0, children: new Map(), places: new Map()};
}

function enter(parent, name, kind, value) {
  if (!parent.children.has(name)) parent.children.set(name, newNode(name, kind, parent));
  const node = parent.children.get(name);
  node.value += value;
  return node;
}

// A box has no negative width, so a site that shrank is left out.
function buildTree(profile, figure) {
  const root = newNode('all', 'group', null);
  for (const [space, stack, figures] of profile.sites) {
    const value = figures[figure];
    if (value <= 0) continue;
    root.value += value;
    let node = enter(root, `space ${space}`, 'group', value);
    for (const frame of stack) {
      for (const [name, place, isNative] of profile.frames[frame]) {
        node = enter(node, name, isNative ? 'native' : 'vm', value);
        if (place) node.places.set(place, (node.places.get(place) ?? 0) + value);
      }
    }
    node.own += value;
  }
  return root;
}

function sumOver(sites, figure) {
  return sites.reduce((sum, [, , figures]) => sum + figures[figure], 0);
}

// `query` is in lower case.
function matches(node, query) {
  return node.parent !== null &&
      [node.name, ...node.places.keys()].some(text => text.toLowerCase().includes(query));
}

// What is under a match counts once, however many matches are above it.
function matchedValue(root, query) {
  let value = 0;
  for (const pending = [root]; pending.length > 0;) {
    const node = pending.pop();
    if (matches(node, query)) {
      value += node.value;
    } else {
      for (const child of node.children.values()) pending.push(child);
    }
  }
  return value;
}
