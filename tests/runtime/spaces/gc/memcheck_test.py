#!/usr/bin/python3
"""A collector under valgrind's memcheck."""

import subprocess
import sys
import unittest


def memcheck(habit):
    return subprocess.run(["valgrind", "--vgdb=no", "--error-exitcode=9", sys.argv[1], habit],
                          capture_output=True, text=True, timeout=120)


class Memcheck(unittest.TestCase):
    def test_a_correct_vm_gets_no_error(self):
        result = memcheck("behaves")
        self.assertEqual(result.returncode, 0, result.stderr)

    def test_a_use_after_collection_is_reported(self):
        report = memcheck("reads-collected").stderr
        self.assertIn("Invalid read of size 8", report)
        self.assertIn("ERROR SUMMARY: 1 errors", report)


unittest.main(argv=sys.argv[:1])
