// hold.js KIND=MIB...: takes memory of each kind in turn, a MiB at a time, and
// keeps it. It prints how far each got, and then waits for the end of its input.
// A kind that starts with "worker-" is taken by a worker, and "garbage" is dropped.
'use strict';

const { once } = require('node:events');
const { Worker, isMainThread, parentPort, workerData } = require('node:worker_threads');

const MIB = 1 << 20;
const kept = [];
let memory;
const recent = [];

const smallArrays = () => Array.from({ length: 1000 }, () => new Array(125).fill(0));

const takeOneMib = {
  objects: () => kept.push(smallArrays()),
  buffers: () => kept.push(new Uint8Array(MIB).fill(1)),
  wasm: () => {
    memory ??= new WebAssembly.Memory({ initial: 0 });
    const start = memory.grow(16) * 65536;
    new Uint8Array(memory.buffer, start).fill(1);
  },
  garbage: (index) => {
    recent[index % 8] = index % 3 === 0 ? new Uint8Array(MIB).fill(1) : smallArrays();
  },
};

function take(kind, mib) {
  let taken = 0;
  try {
    for (; taken < mib; ++taken) takeOneMib[kind](taken);
    return { taken };
  } catch (error) {
    return { taken, error: error.name };
  }
}

async function main() {
  const results = {};
  for (const [kind, mib] of process.argv.slice(2).map((request) => request.split('='))) {
    if (kind.startsWith('worker-')) {
      const worker = new Worker(__filename, { workerData: [kind.slice('worker-'.length), +mib] });
      [results[kind]] = await once(worker, 'message');
      worker.unref();
    } else {
      results[kind] = take(kind, +mib);
    }
  }
  globalThis.gc?.();
  console.log(JSON.stringify(results));
  process.stdin.resume();
}

if (isMainThread) {
  main();
} else {
  const result = take(...workerData);
  globalThis.gc?.();
  parentPort.postMessage(result);
  parentPort.on('message', () => kept);
}
