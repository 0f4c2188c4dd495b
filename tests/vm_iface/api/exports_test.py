#!/usr/bin/python3
"""Pins the symbols that the shared libraries export.

A name in exports.txt may never go: programs that were linked against it would
no longer load. Add a line there for each new function.

Usage: exports_test.py exports.txt LIBRARY...
"""

import difflib
import pathlib
import subprocess
import sys


def output_of(*command: str) -> list[str]:
    return subprocess.check_output(command, text=True).splitlines()


def describe(library: pathlib.Path) -> list[str]:
    symbols = output_of("nm", "-D", "--defined-only", "--just-symbols", str(library))
    needs_grpc = any("grpc" in line for line in output_of("readelf", "-d", str(library)))
    title = f"# {library.name}, which {'needs' if needs_grpc else 'does not need'} gRPC"
    return [title] + sorted(symbols)


def main(pinned: str, *libraries: str) -> int:
    expected = pathlib.Path(pinned).read_text(encoding="utf-8").splitlines()
    actual = [line for library in libraries for line in describe(pathlib.Path(library))]
    for line in difflib.unified_diff(expected, actual, pinned, "built", lineterm=""):
        print(line)
    return 0 if actual == expected else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
