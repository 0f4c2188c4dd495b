// allocate.js trees|arrays|buffers: does little but allocate, and keeps the latest
// few results alive.
'use strict';

function churn(count, kept, make) {
  const window = new Array(kept);
  for (let index = 0; index < count; ++index) window[index % kept] = make(index);
  return window;
}

const tree = (depth) => (depth === 0 ? null : { left: tree(depth - 1), right: tree(depth - 1) });
const nodes = (root) => (root === null ? 0 : 1 + nodes(root.left) + nodes(root.right));
const sum = (numbers) => numbers.reduce((total, number) => total + number);
// Goes through the numbers from 1 to `most` in a scattered order.
const scatter = (index, most) => (index * 7919) % most + 1;

const patterns = {
  // Small objects that outlive the young generation.
  trees: () => sum(churn(1500, 100, () => tree(14)).map(nodes)),
  // Objects of up to 2 MiB, most of which get a block of their own.
  arrays: () => sum(churn(1200, 32, (index) => new Array(scatter(index, 1 << 18)).fill(index)).map(sum)),
  // Array buffers of up to 256 KiB.
  buffers: () => sum(churn(40000, 256, (index) => new Uint8Array(scatter(index, 1 << 18)).fill(index)).map(sum)),
};

console.log(patterns[process.argv[2]]());
