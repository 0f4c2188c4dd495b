// parse.js FILE: has Acorn build the syntax tree of a large script, twice.
'use strict';

const acorn = require('acorn');
const fs = require('node:fs');

const source = fs.readFileSync(process.argv[2], 'utf8');
for (let round = 0; round < 2; ++round) {
  const comments = [];
  const tree = acorn.parse(source, { ecmaVersion: 'latest', locations: true, onComment: comments });
  console.log(tree.body.length, tree.loc.end.line, comments.length);
}
