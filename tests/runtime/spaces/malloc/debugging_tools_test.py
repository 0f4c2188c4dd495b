#!/usr/bin/env python3
"""A malloc heap and a pool under valgrind's memcheck and LeakSanitizer."""

import subprocess
import unittest

HERE = "tests/runtime/spaces/malloc/"


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


class DebuggingTools(unittest.TestCase):
    def test_a_correct_program_gets_no_error(self):
        result = run("valgrind", "--vgdb=no", "-q", HERE + "debuggee", "behaves")
        self.assertEqual((result.returncode, result.stderr), (0, ""))

    def test_an_exit_in_the_middle_of_a_purge_gets_no_warning(self) -> None:
        result = run("env", "UNITHEAP_OPTIONS=purge_delay=1ms",
                     "valgrind", "--vgdb=no", "-q", HERE + "debuggee", "behaves")
        self.assertEqual((result.returncode, result.stderr), (0, ""))

    def test_each_mistake_is_reported_at_each_size(self):
        result = run("valgrind", "--vgdb=no", HERE + "debuggee", "misbehaves")
        self.assertIn("ERROR SUMMARY: 18 errors", result.stderr)
        self.assertRegex(result.stderr, r"1 bytes inside a block of size \d+ free'd")

    def test_pointers_in_blocks_are_found(self):
        result = run(HERE + "leak_checked_debuggee", "behaves")
        self.assertEqual((result.returncode, result.stderr), (0, ""))
        result = run(HERE + "leak_checked_debuggee", "leaks")
        self.assertIn("detected memory leaks", result.stderr)


if __name__ == "__main__":
    unittest.main()
