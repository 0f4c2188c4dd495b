#!/usr/bin/env python3
"""Model checks and stock programs, where the kernel's pages seem larger than ours."""

import os
import subprocess
import unittest

SPACES = "tests/runtime/spaces/"
DROP_INS = os.path.abspath("vm_iface/drop_in/unitheap/libunitheap_malloc_gc.so")

# Each keeps one block in ten, so that purges fall between blocks that it checks.
PYTHON = """
import ctypes
kept = []
for turn in range(4):
    blocks = [bytes([i % 251]) * (i * 37 % 40000) for i in range(3000)]
    kept += list(enumerate(blocks))[::10]
    del blocks
    ctypes.CDLL(None).malloc_trim(0)
print(all(block == bytes([i % 251]) * (i * 37 % 40000) for i, block in kept))
"""
GUILE = """
(use-modules (srfi srfi-1))
(define (block i) (make-string (modulo (* i 37) 40000) (integer->char (modulo i 251))))
(define ids (iota 300 0 10))
(define kept
  (filter-map (lambda (i) (let ((b (block i))) (and (zero? (modulo i 10)) b))) (iota 3000)))
(gc) (gc)
(display (equal? kept (map block ids)))
"""


class SixteenKib(unittest.TestCase):
    kib = 16

    def output_of(self, *command, preload="", **variables):
        pages = os.path.abspath(f"tests/runtime/os/pages_of_{self.kib}k.so")
        # Bazel's variables would have GoogleTest write this test's report.
        environment = {"PATH": os.environ["PATH"], "LD_PRELOAD": f"{pages} {preload}", **variables}
        result = subprocess.run(command, env=environment, capture_output=True, text=True)
        self.assertEqual((result.returncode, result.stderr), (0, ""), result.stdout)
        return result.stdout.strip()

    def test_the_size_takes_effect(self):
        self.assertEqual(self.output_of("getconf", "PAGESIZE"), str(self.kib << 10))

    def test_pages(self):
        self.output_of(SPACES + "page/pages_test")

    def test_malloc(self):
        self.output_of(SPACES + "malloc/malloc_heap_test")

    def test_collector(self):
        self.output_of(SPACES + "gc/model_test")

    def test_stock_programs(self):
        on_drop_ins = {"preload": DROP_INS, "UNITHEAP_OPTIONS": "purge_delay=0s"}
        self.assertEqual(self.output_of("/usr/bin/python3", "-c", PYTHON, **on_drop_ins), "True")
        self.assertEqual(self.output_of("guile-3.0", "-c", GUILE, **on_drop_ins), "#t")


class SixtyFourKib(SixteenKib):
    kib = 64


if __name__ == "__main__":
    unittest.main()
