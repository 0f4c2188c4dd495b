// Debian's own programs, each with input that makes it allocate.

#ifndef UNITHEAP_BENCHMARKS_STOCK_PROGRAMS_H_
#define UNITHEAP_BENCHMARKS_STOCK_PROGRAMS_H_

namespace unitheap::bench {

struct StockProgram {
  // "malloc-stock" has those that spend much of their time in malloc.
  const char* contest;
  // For the shell, in a scratch folder that has `input` in a file of that name.
  const char* command;
  const char* input = "";
};

inline constexpr StockProgram kMallocPrograms[] = {
    {"malloc-stock/python3", "PYTHONMALLOC=malloc /usr/bin/python3 input", R"(
import argparse, ast, inspect, json, tarfile, typing
trees = [ast.parse(inspect.getsource(m)) for m in (argparse, tarfile, typing)]
rows = [{"kind": type(node).__name__, "fields": list(node._fields)}
        for tree in trees for node in ast.walk(tree)]
print(len(json.loads(json.dumps(rows))), sum(len(ast.dump(t)) for t in trees))
)"},

    {"malloc-stock/lua5.4", "lua5.4 input", R"(
local function tree(depth)
  if depth == 0 then return {} end
  return {tree(depth - 1), tree(depth - 1)}
end
local kept, recent, total = tree(15), {}, 0
for i = 1, 100000 do
  local list = {}
  for j = 1, i % 12 do list[j] = j end
  recent[i % 20000] = {name = ("item"):rep(i % 30) .. i, list = list,
                       get = function() return i end, tree = tree(i % 3)}
  total = total + #recent[i % 20000].name
end
print(total, #kept)
)"},

    {"malloc-stock/perl", "perl input", R"(
my %places;
for my $path (sort glob "/usr/lib/python3*/[a-p]*.py") {
  open my $file, "<", $path or die;
  while (<$file>) { push @{$places{$_}}, "$path:$." for /(\w+)/g }
}
my @all = map { [$_, join " ", @{$places{$_}}] } sort keys %places;
print scalar(@all), " ", length(join "", map { $_->[1] } @all), "\n";
)"},

    {"malloc-stock/sqlite3", "sqlite3 :memory: '.read input'", R"(
CREATE TABLE item AS
  SELECT value AS id, printf('%x-%s', value * 7919 % 5003,
                             hex(zeroblob(value % 40))) AS name
  FROM generate_series(1, 50000);
CREATE INDEX by_name ON item(name);
SELECT count(*), sum(length(ids)) FROM (
  SELECT json_group_array(json_object('id', id, 'name', upper(name))) AS ids
  FROM item GROUP BY substr(name, 1, 3));
SELECT sum(length(replace(trim(name, '0') || name, '-', '--'))) FROM item;
)"},

    {"malloc-stock/protoc",
     "protoc -I/usr/include --cpp_out=. --java_out=. "
     "/usr/include/google/protobuf/*.proto && cksum google/protobuf/*"},

    {"malloc-stock-light/git",
     "git diff --no-index --patience --word-diff /usr/include/c++/*/tr1 "
     "/usr/include/c++/*/bits | cksum"},

    {"malloc-stock-light/g++", "g++ -O1 -S -x c++ -o - input", R"(
#include <map>
std::map<int, std::map<long, int>> table;
int Count(int row, long column) { return ++table[row][column]; }
)"},

    {"malloc-stock-light/java", "java --source 17 input", R"(
class Main {
  public static void main(String[] arguments) {
    System.out.println(java.util.stream.IntStream.range(0, 99999).sum());
  }
}
)"},
};

inline constexpr StockProgram kBoehmGcPrograms[] = {
    {"gc-stock/guile",
     "guile-3.0 -c '(use-modules (system base compile))"
     "(compile (call-with-input-file \"input\" read) #:optimization-level 1)'",
     R"scheme(
(let ()
  (define (insert tree key)
    (cond ((null? tree) (list key '() '()))
          ((< key (car tree)) (list (car tree) (insert (cadr tree) key) (caddr tree)))
          (else (list (car tree) (cadr tree) (insert (caddr tree) key)))))
  (define (keys tree rest)
    (if (null? tree) rest (keys (cadr tree) (cons (car tree) (keys (caddr tree) rest)))))
  (do ((i 0 (+ i 1))
       (key 1 (modulo (* key 48271) 2147483647))
       (tree '() (insert tree key)))
      ((= i 150000) (display (length (map number->string (keys tree '())))))))
)scheme"},

    {"gc-stock/ecl", "ecl --norc --shell input", R"lisp(
(let ((table (make-hash-table :test 'equal)))
  (dotimes (i 200000)
    (push (make-list 8 :initial-element (* i 1.5d0))
          (gethash (list (mod i 5003) (princ-to-string (mod i 7))) table))
    (reverse (make-list 60)))
  (print (hash-table-count table)))
)lisp"},

    {"gc-stock/nix", "nix-instantiate --eval --store dummy:// input", R"nix(
let
  upTo = builtins.genList (i: i);
  package = i: { name = "p${toString i}"; meta = { tags = [ i (i + 1) ]; }; };
  entry = i: { name = toString i; value = package i // { needs = map package (upTo 4); }; };
in builtins.stringLength (builtins.toJSON (builtins.listToAttrs (map entry (upTo 40000))))
)nix"},

    {"gc-stock/w3m", "awk -f input | w3m -dump -T text/html | cksum", R"awk(
BEGIN {
  for (i = 0; i < 40000; i++) {
    if (i % 50 == 0) print "</table><h2>Part", i, "</h2><table>"
    print "<tr><td><a href=#" i ">" i "</a><td><b>" i * 7 "</b> some <i>plain</i> words"
  }
}
)awk"},
};

}  // namespace unitheap::bench

#endif  // UNITHEAP_BENCHMARKS_STOCK_PROGRAMS_H_
