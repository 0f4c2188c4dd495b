// deflate.js FILE: has pako compress a file in pieces and restore them. Each call
// makes several typed arrays.
'use strict';

const crypto = require('node:crypto');
const fs = require('node:fs');
const pako = require('pako');

const PIECE_BYTES = 4096;

const file = fs.readFileSync(process.argv[2]);
const digest = crypto.createHash('sha256');
for (let start = 0; start < file.length; start += PIECE_BYTES) {
  const packed = pako.deflate(file.subarray(start, start + PIECE_BYTES));
  digest.update(packed).update(pako.inflate(packed));
}
console.log(digest.digest('hex'));
