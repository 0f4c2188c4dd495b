#!/usr/bin/python3
"""A host under valgrind's memcheck, and one built with LeakSanitizer."""

import os
import subprocess
import sys
import unittest

PLAIN, LEAK_CHECKED = sys.argv[1:3]


def run(*command, options=""):
    return subprocess.run(command, capture_output=True, text=True, timeout=120,
                          env={**os.environ, "UNITHEAP_OPTIONS": options})


def memcheck(habit, options=""):
    return run("valgrind", "--vgdb=no", "--error-exitcode=9", PLAIN, habit, options=options)


class Valgrind(unittest.TestCase):
    def test_a_correct_host_gets_no_error_or_warning(self):
        for options in ["", "released=poison"]:
            result = memcheck("behaves", options)
            self.assertEqual(result.returncode, 0, result.stderr)
            self.assertNotIn("Warning", result.stderr)

    def test_mistakes_are_reported(self):
        for habit, report in [("reads-unwritten", "uninitialised value"),
                              ("reads-past-the-end", "Invalid read of size 1"),
                              ("reads-released", "Invalid read of size 1")]:
            with self.subTest(habit):
                result = memcheck(habit)
                self.assertIn(report, result.stderr)
                self.assertIn("ERROR SUMMARY: 1 errors", result.stderr)


class LeakSanitizer(unittest.TestCase):
    def test_pointers_in_our_pages_are_found(self):
        result = run(LEAK_CHECKED, "behaves")
        self.assertEqual(result.returncode, 0, result.stderr)

    def test_a_leak_is_still_a_leak(self):
        self.assertIn("detected memory leaks", run(LEAK_CHECKED, "leaks").stderr)


unittest.main(argv=sys.argv[:1])
