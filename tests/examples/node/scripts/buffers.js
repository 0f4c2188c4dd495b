// Array buffers read as zeros where they should, whatever used their memory before.
'use strict';

const nonzero = (buffer) => new Uint8Array(buffer).reduce((count, byte) => count + (byte !== 0), 0);

for (const bytes of [0, 1, 100, 5000, 70000, 3 << 20]) {
  let dirty = 0;
  for (let round = 0; round < 10; ++round) {
    const buffer = new ArrayBuffer(bytes);
    dirty += nonzero(buffer);
    new Uint8Array(buffer).fill(0xff);
    Buffer.allocUnsafeSlow(bytes).fill(0xff);
    gc();
  }
  console.log(bytes, dirty);
}

const resizable = new ArrayBuffer(0, { maxByteLength: 1 << 30 });
for (const bytes of [10, 1 << 20, 5000, 0, 2 << 20, 1 << 20, 3 << 20]) {
  resizable.resize(bytes);
  console.log(bytes, nonzero(resizable));
  new Uint8Array(resizable).fill(1);
}
