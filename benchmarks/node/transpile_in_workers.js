// transpile_in_workers.js FOLDER: has TypeScript translate a project, shared
// between two worker threads.
'use strict';

const crypto = require('node:crypto');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { Worker, isMainThread, parentPort, workerData } = require('node:worker_threads');

const WORKERS = 2;

function transpile(files) {
  const typescript = require('typescript');
  const digest = crypto.createHash('sha256');
  for (const file of files) digest.update(typescript.transpile(fs.readFileSync(file, 'utf8')));
  return `${files.length} files: ${digest.digest('hex')}`;
}

async function main(folder) {
  const files = fs.readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith('.ts')).sort().map((name) => path.join(folder, name));
  const runShare = (share) => once(
    new Worker(__filename, { workerData: files.filter((_, index) => index % WORKERS === share) }),
    'message');
  const results = await Promise.all(Array.from({ length: WORKERS }, (_, share) => runShare(share)));
  console.log(results.join('\n'));
}

if (isMainThread) main(process.argv[2]);
else parentPort.postMessage(transpile(workerData));
