#!/usr/bin/python3
"""The Lua and CPython examples, run as a user runs them."""

import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path
from typing import Any

EXAMPLES = Path("examples").absolute()
LUA = EXAMPLES / "lua/lua"
CPYTHON = EXAMPLES / "cpython/cpython"
UNITHEAP = Path("tools/unitheap").absolute()


class ExampleTest(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = self.enterContext(tempfile.TemporaryDirectory())

    def run_vm(
        self, *command: Path | str, stdin: str = "", options: str = ""
    ) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            command,
            input=stdin,
            cwd=self.folder,
            # CPython's suite names its folder by its pid, which sandboxes repeat.
            env=os.environ | {"UNITHEAP_OPTIONS": options, "TMPDIR": self.folder},
            capture_output=True,
            text=True,
            check=False,
        )

    def output_of(self, *command: Path | str, **inputs: str) -> str:
        done = self.run_vm(*command, **inputs)
        self.assertEqual((done.returncode, done.stderr), (0, ""), done.stdout)
        return done.stdout

    def peak_pages(self, *command: Path | str) -> dict[str, int]:
        self.output_of(*command, options="stats_file=saved")
        stats = self.output_of(UNITHEAP, "stats", "saved", "--format", "json")
        spaces: list[dict[str, Any]] = json.loads(stats)["heaps"][0]["spaces"]
        return {space["name"]: int(space["peak_pages"]) for space in spaces}

    def check_options(self, *command: Path | str) -> None:
        refused = self.run_vm(*command, options="limt=1M")
        self.assertEqual(refused.returncode, 1)
        self.assertIn("limt", refused.stderr)
        warned = self.run_vm(*command, options="stats_socket=missing/vm.sock")
        self.assertEqual(warned.returncode, 0)
        self.assertRegex(warned.stderr, r"\A\w+: warning: .*missing.*\n\Z")


class LuaTest(ExampleTest):
    def test_passes_arguments(self) -> None:
        script = "print(arg[0], #arg, ...)"
        self.assertEqual(
            self.output_of(LUA, "-", "a", "b c", stdin=script), "-\t2\ta\tb c\n"
        )

    def test_reports_errors(self) -> None:
        failed = self.run_vm(LUA, "-", stdin="warn('@on') warn('a', 'b') error('no')")
        self.assertEqual(failed.returncode, 1)
        self.assertRegex(failed.stderr, "Lua warning: ab\nlua: stdin:1: no\nstack")
        self.assertIn("cannot open", self.run_vm(LUA, "missing.lua").stderr)
        self.assertEqual(self.run_vm(LUA).returncode, 2)

    def test_carries_on_after_the_limit(self) -> None:
        script = """
            local function hoard(make)
              local all = {}
              while true do all = {all, make()} end
            end
            for _, size in ipairs{1, 3000, 200000} do
              print(pcall(hoard, function() return ("x"):rep(size) end))
            end
            collectgarbage()  -- Lua's string buffers do not collect by themselves.
            print(#("y"):rep(300000))"""
        self.assertEqual(
            self.output_of(LUA, "-", stdin=script, options="limit=1M"),
            "false\tnot enough memory\n" * 3 + "300000\n",
        )

    def test_fails_cleanly_if_it_cannot_start(self) -> None:
        for limit in ("0", "8K"):
            failed = self.run_vm(LUA, "-", options=f"limit={limit}")
            self.assertEqual(
                (failed.returncode, failed.stderr), (1, "lua: not enough memory\n")
            )

    def test_demo_runs_on_the_heap(self) -> None:
        peaks = self.peak_pages(LUA, EXAMPLES / "lua/demo.lua", "3")
        self.assertGreater(peaks["objects"], 1000)

    def test_options(self) -> None:
        self.check_options(LUA, "-")


class CPythonTest(ExampleTest):
    def test_behaves_as_python3(self) -> None:
        program = "import sys; print(sys.argv[1:], input()); sys.exit(3)"
        done = self.run_vm(CPYTHON, "-c", program, "a", stdin="b")
        self.assertEqual((done.returncode, done.stdout), (3, "['a'] b\n"))
        self.assertEqual(self.output_of(CPYTHON, "-X", "dev", "-c", "print(1)"), "1\n")

    def test_carries_on_after_the_limit(self) -> None:
        program = """if True:
            for size in (10, 3000, 1_000_000):
                hoard = []
                try:
                    while True:
                        hoard.append(bytes(size))
                except MemoryError:
                    del hoard
                    print(len(bytearray(20_000_000)))"""
        self.assertEqual(
            self.output_of(CPYTHON, "-c", program, options="limit=32M"),
            "20000000\n" * 3,
        )

    def test_child_forked_from_a_thread_ends(self) -> None:
        program = """if True:
            import os, threading
            def fork():
                if os.fork():
                    print(os.wait()[1])
                else:
                    bytes(1_000_000)
            threading.Thread(target=fork).start()"""
        # Since 3.12, CPython itself warns of a fork beside threads.
        quiet = "-Wignore:This process:DeprecationWarning"
        self.assertEqual(self.output_of(CPYTHON, quiet, "-c", program), "0\n")

    def test_passes_part_of_its_own_suite(self) -> None:
        self.output_of(CPYTHON, "-m", "test", "test_list", "test_dict")

    def test_demo_runs_on_the_heap(self) -> None:
        peaks = self.peak_pages(CPYTHON, EXAMPLES / "cpython/demo.py", "1")
        self.assertGreater(peaks["arenas"], 1000)
        self.assertGreater(peaks["pymem"], 500)

    def test_options(self) -> None:
        self.check_options(CPYTHON, "-c", "pass")


if __name__ == "__main__":
    unittest.main()
