#!/usr/bin/env python3
"""The example of a VM on pages, run as its guide says."""

import os
import pathlib
import re
import signal
import subprocess
import tempfile
import unittest

# 4,000 trees of 127 nodes, whose number rises five times by 3 in each run.
SUM_OF_A_RUN = 4000 * 127 * 5 * 3


class TinyVm(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.image = pathlib.Path(folder.name, "image")

    def run_vm(self, *arguments, **variables):
        return subprocess.run(
            ["examples/tiny_vm/tiny_vm", *arguments],
            env=variables,
            capture_output=True,
            text=True,
        )

    def sum_after(self, command, **variables):
        result = self.run_vm(command, self.image, **variables)
        self.assertEqual((result.returncode, result.stderr), (0, ""))
        total, collections = map(int, re.findall(r"\d+", result.stdout))
        self.assertGreater(collections, 10)
        return total

    def test_it_goes_on_from_an_image_that_stays_as_it_was(self):
        large_pages = os.path.abspath("tests/runtime/os/pages_of_64k.so")
        for variables in {}, {"UNITHEAP_OPTIONS": "released=protect"}, {"LD_PRELOAD": large_pages}:
            with self.subTest(variables):
                self.assertEqual(self.sum_after("save", **variables), SUM_OF_A_RUN)
                saved = self.image.read_bytes()
                self.assertEqual(self.sum_after("load", **variables), 2 * SUM_OF_A_RUN)
                self.assertTrue(self.image.read_bytes() == saved)

    def test_a_short_image_is_refused(self):
        self.sum_after("save")
        os.truncate(self.image, 1 << 20)
        self.assertIn("the file ends before", self.run_vm("load", self.image).stderr)

    def test_the_limit_is_met_between_collections(self):
        result = self.run_vm("save", self.image, UNITHEAP_OPTIONS="limit=12M")
        self.assertEqual(result.returncode, 1)
        self.assertRegex(result.stderr, "heap's limit of 12288 KiB.* 5120 KiB in reserve")

    def test_a_stack_overflow_faults(self):
        self.assertEqual(self.run_vm("overflow").returncode, -signal.SIGSEGV)

    def test_it_makes_no_call_of_its_own_for_memory(self):
        sources = list(pathlib.Path("examples/tiny_vm").glob("*.[ch]*"))
        self.assertGreater(len(sources), 5)
        for source in sources:
            self.assertNotRegex(source.read_text(), "mman.h|syscall|mmap|mprotect|madvise")


if __name__ == "__main__":
    unittest.main()
