// Has SQLite, compiled to WebAssembly, fill and sort a table in a growing memory.
'use strict';

require('sql.js')().then(({ Database }) => {
  const [result] = new Database().exec(`
    CREATE TABLE items AS
      WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 200000)
      SELECT n, printf('%0100d', n * 7919 % 400009) AS label FROM numbers;
    CREATE INDEX by_label ON items(label);
    SELECT n % 10, count(DISTINCT label), sum(n) FROM items GROUP BY 1;`);
  console.log(JSON.stringify(result.values));
});
