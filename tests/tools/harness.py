"""Runs the `unitheap` command as a user would."""

import resource
import subprocess
import unittest

COMMAND = "tools/unitheap"

Result = subprocess.CompletedProcess[str]


def run(*arguments: str, stdin: str = "", capped: bool = False) -> Result:
    def cap_memory() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))

    return subprocess.run(
        [COMMAND, *arguments],
        input=stdin,
        capture_output=True,
        text=True,
        check=False,
        preexec_fn=cap_memory if capped else None,
    )


class CommandTest(unittest.TestCase):
    def expect(self, result: Result, status: int, message: str = "") -> None:
        self.assertEqual(result.returncode, status, result.stderr)
        self.assertIn(message, result.stderr)
