#!/usr/bin/python3
"""What all subcommands share: usage, exit status, and limits on their input."""

import json
import subprocess
import unittest

from tests.tools.harness import COMMAND, CommandTest, run


class Usage(CommandTest):
    def test_wrong_usage_exits_with_2(self) -> None:
        for line in ["", "unknown", "script", "replay -", "replay - --on disk",
                     "replay - --on heap --format xml"]:
            with self.subTest(line):
                self.expect(run(*line.split()), 2)

    def test_help_has_examples(self) -> None:
        for line in ["--help", "script --help", "replay --help"]:
            result = run(*line.split())
            self.expect(result, 0)
            self.assertIn("Examples:", result.stdout)

    def test_version(self) -> None:
        self.assertRegex(run("--version").stdout, r"^unitheap \d+\.\d+\.\d+\n$")

    def test_unreadable_input_exits_with_1(self) -> None:
        self.expect(run("script", "absent"), 1, "absent: No such file")
        self.expect(run("replay", "tools", "--on", "units"), 1, "Is a directory")

    def test_unwritable_output_exits_with_1(self) -> None:
        result = subprocess.run(
            f"echo table units=8 | {COMMAND} script - >/dev/full",
            shell=True, capture_output=True, text=True, check=False)
        self.expect(result, 1, "cannot write")


class UnderAMemoryCap(CommandTest):
    def test_absurd_headers_and_ids(self) -> None:
        trace = f"1\n{2**60}\n{2**60}\n1\na {2**31} 100\nr {2**31} 200\n"
        for allocator in ["units", "pages", "heap", "pool"]:
            result = run("replay", "-", "--on", allocator, "--format", "json",
                         stdin=trace, capped=True)
            self.expect(result, 0)
            report = json.loads(result.stdout)
            self.assertEqual((report["failed"], report["peak_live_bytes"]), (0, 200))

    def test_an_endless_line(self) -> None:
        for arguments in ["script -", "replay - --on units"]:
            result = subprocess.run(
                f"ulimit -v 1048576; yes | tr -d '\\n' | {COMMAND} {arguments}",
                shell=True, capture_output=True, text=True, check=False)
            self.expect(result, 1, "<stdin>:1: the line is longer")

    def test_structures_that_do_not_fit(self) -> None:
        for line in ["table units=1000000000", f"land kind=list span={2**60}"]:
            self.expect(run("script", "-", stdin=line, capped=True), 1, "<stdin>:1: ")


if __name__ == "__main__":
    unittest.main()
