// Workers come and go, each with a code range and a heap of its own, and leave
// array buffers behind.
'use strict';

const { once } = require('node:events');
const { Worker, isMainThread, parentPort, workerData } = require('node:worker_threads');

function work({ seed, counter }) {
  const numbers = new Float64Array(50000);
  // Hot enough to be compiled.
  for (let round = 0; round < 20; ++round) {
    numbers.forEach((number, index) => { numbers[index] = (number + index * seed) % 1009; });
  }
  Atomics.add(counter, 0, seed);
  parentPort.postMessage(numbers, [numbers.buffer]);
}

async function main() {
  const counter = new Int32Array(new SharedArrayBuffer(4));
  const results = [];
  for (let wave = 0; wave < 4; ++wave) {
    results.push(...await Promise.all([1, 2, 3].map(async (lane) => {
      const worker = new Worker(__filename, { workerData: { seed: 3 * wave + lane, counter } });
      const [[numbers]] = await Promise.all([once(worker, 'message'), once(worker, 'exit')]);
      return numbers;
    })));
  }
  console.log(counter[0], results.map((numbers) => numbers.reduce((a, b) => a + b)));

  const spinning = new Worker('for (;;) new Array(1000).fill(0);', { eval: true });
  await once(spinning, 'online');
  console.log('terminated with', await spinning.terminate());

  const hungry = new Worker('for (const kept = []; ;) kept.push([kept.length]);', {
    eval: true,
    resourceLimits: { maxOldGenerationSizeMb: 32, maxYoungGenerationSizeMb: 4 },
  });
  const [error] = await once(hungry, 'error');
  console.log(error.code);
}

if (isMainThread) main();
else work(workerData);
