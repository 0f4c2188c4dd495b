// WebAssembly memories that grow, and the traps that their guard regions cause.
'use strict';

const { Worker, isMainThread, workerData } = require('node:worker_threads');

const PAGE = 65536;

// A module that imports `env.memory` and exports load(address), store(address,
// value), grow(pages) and divide(a, b).
function compile(shared) {
  const sized = (bytes) => [bytes.length, ...bytes];
  const name = (text) => sized([...Buffer.from(text)]);
  const section = (id, items) => [id, ...sized([items.length, ...items.flat()])];
  const body = (...code) => sized([0, ...code, 0x0b]);
  const [I32, FUNCTION, GET] = [0x7f, 0x60, 0x20];
  return new WebAssembly.Module(Uint8Array.from([
    0, 0x61, 0x73, 0x6d, 1, 0, 0, 0,
    ...section(1, [[FUNCTION, 1, I32, 1, I32], [FUNCTION, 2, I32, I32, 0], [FUNCTION, 2, I32, I32, 1, I32]]),
    ...section(2, [[...name('env'), ...name('memory'), 2, shared ? 3 : 1, 1, 0x80, 0x08]]),
    ...section(3, [[0], [1], [0], [2]]),
    ...section(7, ['load', 'store', 'grow', 'divide'].map((text, index) => [...name(text), 0, index])),
    ...section(10, [
      body(GET, 0, 0x28, 2, 0),
      body(GET, 0, GET, 1, 0x36, 2, 0),
      body(GET, 0, 0x40, 0),
      body(GET, 0, GET, 1, 0x6d),
    ]),
  ]));
}

const newMemory = (shared) => new WebAssembly.Memory({ initial: 1, maximum: 1024, shared });
const instantiate = (module, memory) => new WebAssembly.Instance(module, { env: { memory } }).exports;

function attempt(action) {
  try {
    return action();
  } catch (error) {
    return `${error.name}: ${error.message}`;
  }
}

function growAndTrap(module) {
  const { load, store, grow, divide } = instantiate(module, newMemory(false));
  for (let pages = 1; pages <= 1024; pages *= 2) {
    const end = pages * PAGE;
    console.log(pages, load(end - 4), load(end / 2 - 4), attempt(() => load(end - 3)));
    store(end - 4, pages);
    console.log(attempt(() => store(end, 1)), attempt(() => load(-4)), grow(pages));
  }
  console.log(attempt(() => divide(1, 0)));
}

// More than the heap has addresses for at once, so later ones reuse the places
// of earlier ones. Each must start as zeros, with nothing past its end.
function reuseAddresses(module) {
  const seen = new Set();
  for (let round = 0; round < 1200; ++round) {
    const { load, store, grow } = instantiate(module, newMemory(false));
    seen.add(`${load(8)}, ${attempt(() => load(PAGE))}, ${grow(1)}, ${load(PAGE)}`);
    store(8, 1);
    store(PAGE, 1);
  }
  console.log(seen);
}

function growInWorker() {
  const memory = newMemory(true);
  const { load } = instantiate(compile(true), memory);
  console.log(attempt(() => load(3 * PAGE)));
  new Worker(__filename, { workerData: memory }).on('exit', () => {
    console.log(memory.grow(0), load(3 * PAGE), attempt(() => load(4 * PAGE)));
  });
}

if (isMainThread) {
  const module = compile(false);
  growAndTrap(module);
  reuseAddresses(module);
  growInWorker();
} else {
  const { store, grow } = instantiate(compile(true), workerData);
  grow(3);
  store(3 * PAGE, 77);
}
