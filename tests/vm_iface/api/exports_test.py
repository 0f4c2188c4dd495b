#!/usr/bin/python3
"""Pins the symbols that the shared libraries export, and the libraries that they load.

A name in exports.txt may never go: programs that were linked against it would
no longer load. Add a line there for each new function.

Usage: exports_test.py exports.txt LIBRARY...
"""

import difflib
import pathlib
import re
import subprocess
import sys

# The C library and the unwinder. Any other would slow the start of every VM.
ALWAYS_ALLOWED = "ld-.*|libc|libm|libgcc_s"


def output_of(*command: str) -> list[str]:
    return subprocess.check_output(command, text=True).splitlines()


def is_allowed(library: str) -> bool:
    """Abseil is allowed too on a system that has no static one."""
    if library.startswith("libabsl_"):
        return output_of("cc", "-print-file-name=libabsl_status.a") == ["libabsl_status.a"]
    return re.fullmatch(ALWAYS_ALLOWED, library) is not None


def describe(library: pathlib.Path) -> list[str]:
    symbols = output_of("nm", "-D", "--defined-only", "--just-symbols", str(library))
    needed = re.findall(r"\(NEEDED\).*\[(.*)\.so", "\n".join(output_of("readelf", "-d", str(library))))
    others = sorted(name for name in needed if not is_allowed(name))
    title = f"# {library.name}, which loads {' and '.join(others) or 'no other library'}"
    return [title] + sorted(symbols)


def main(pinned: str, *libraries: str) -> int:
    expected = pathlib.Path(pinned).read_text(encoding="utf-8").splitlines()
    actual = [line for library in libraries for line in describe(pathlib.Path(library))]
    for line in difflib.unified_diff(expected, actual, pinned, "built", lineterm=""):
        print(line)
    return 0 if actual == expected else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
