# shellcheck shell=bash
# What the checks in this folder share. It moves to a new, empty folder.

here=$(realpath "$(dirname "${BASH_SOURCE[0]}")")
root=$(realpath "$here/../..")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'echo "$0:$LINENO: failed: $BASH_COMMAND" >&2' ERR
set -E
cd "$work" || exit 1

# A fence in docs/install.md that opens with "```LANGUAGE NAME" becomes the file NAME.
extract_documented_files() {
  awk '/^```/ { file = $2; next } file { print > file }' "$root/docs/install.md"
}

# run_stock_programs UNITHEAP: each must give its answer, and leave stats that
# only a drop-in can have written.
run_stock_programs() {
  echo "-- The command runs Guile and Python on the drop-ins"
  [[ $("$1" run --stats -- guile-3.0 -c '(gc) (display (length (iota 99999)))' 2>stats) == 99999 ]]
  grep -E '^ +libgc +gc ' stats
  [[ $("$1" run --stats -- /usr/bin/python3 -c 'print(len([*range(99999)]))' 2>stats) == 99999 ]]
  grep -E '^ +malloc +malloc ' stats
}
