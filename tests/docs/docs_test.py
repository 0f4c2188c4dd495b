#!/usr/bin/python3
"""Builds and runs the code in the documentation, against the installed files.

Usage: docs_test.py PREFIX.tar PAGE.md...
"""

import concurrent.futures
import dataclasses
import os
import pathlib
import re
import subprocess
import sys
import tempfile
import textwrap

FENCE = re.compile(r"^ *```(\w*)[^\n]*\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)

WARNINGS = "-Wall -Wextra -Werror"
LINK = "-Wl,--as-needed $(pkg-config --cflags --libs unitheap-server {}) -pthread"
# The shell command that checks a file named `example.LANGUAGE`.
CHECKS = {
    "c": f"cc -std=c11 -pedantic {WARNINGS} example.c {LINK.format('')} && ./a.out",
    "cpp": f"c++ -std=c++20 {WARNINGS} example.cpp {LINK.format('unitheap-freelist')} && ./a.out",
    "script": "unitheap script example.script",
}


@dataclasses.dataclass
class Example:
    position: str
    language: str
    code: str


def examples_in(page: str) -> list[Example]:
    text = pathlib.Path(page).read_text(encoding="utf-8")
    examples = []
    for fence in FENCE.finditer(text):
        if fence[1] in CHECKS:
            line = text.count("\n", 0, fence.start()) + 1
            examples.append(Example(f"{page}:{line}", fence[1], textwrap.dedent(fence[2])))
    return examples


def passes(example: Example, prefix: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        source = pathlib.Path(folder, f"example.{example.language}")
        source.write_text(example.code, encoding="utf-8")
        result = subprocess.run(
            CHECKS[example.language],
            shell=True,
            cwd=folder,
            env={
                "PATH": f"{prefix}/bin:{os.environ['PATH']}",
                "PKG_CONFIG_PATH": f"{prefix}/lib/pkgconfig",
                "LD_LIBRARY_PATH": f"{prefix}/lib",
            },
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            check=False,
        )
    if result.returncode == 0:
        print(f"{example.position}: ok")
    else:
        print(f"{example.position}: exit status {result.returncode}\n{result.stdout}")
    return result.returncode == 0


def main(archive: str, *pages: str) -> int:
    examples = [example for page in pages for example in examples_in(page)]
    if {example.language for example in examples} != set(CHECKS):
        print(f"expected examples in each of {list(CHECKS)}")
        return 1
    with tempfile.TemporaryDirectory() as prefix:
        subprocess.run(["tar", "-xmf", archive, "--no-same-owner", "-C", prefix], check=True)
        with concurrent.futures.ThreadPoolExecutor(os.cpu_count()) as pool:
            results = list(pool.map(lambda example: passes(example, prefix), examples))
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
