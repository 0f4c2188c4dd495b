#!/usr/bin/python3
"""What was built, written or stored for release 1.0 works with today's files.

Nothing under release_1/ may change: include/ holds that release's own headers,
programs/ were built and run on it, and stored/ holds what it wrote or read.
tests/install/check builds the same programs by Bazel label.

The unit table and the lands are a static library, which an old binary carries
within it. So they are checked as source, against today's headers.

Usage: release_1_test.py PREFIX.tar
"""

import json
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

RELEASE = Path("tests/compat/release_1").absolute()
PROGRAMS = RELEASE / "programs"
STORED = RELEASE / "stored"
PREFIX = Path(tempfile.mkdtemp(dir=os.environ.get("TEST_TMPDIR")))
# Each program, with its compiler and its pkg-config package.
BUILDS = [("c_api.c", "cc -std=c11", "unitheap-server"),
          ("cpp_face.cc", "c++ -std=c++17", "unitheap"),
          ("free_lists.cc", "c++ -std=c++20", "unitheap-freelist")]


class TestCase(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = self.enterContext(tempfile.TemporaryDirectory())

    def shell(self, command: str) -> str:
        result = subprocess.run(
            command, shell=True, cwd=self.folder, capture_output=True, text=True, check=False,
            env={"PATH": f"{PREFIX}/bin:{os.environ['PATH']}", "CMAKE_PREFIX_PATH": PREFIX,
                 "PKG_CONFIG_PATH": PREFIX / "lib/pkgconfig", "LD_LIBRARY_PATH": PREFIX / "lib"})
        self.assertEqual((result.returncode, result.stderr), (0, ""), command + result.stdout)
        return result.stdout


class Programs(TestCase):
    def test_an_old_binary_runs_on_the_new_library(self) -> None:
        for source, compiler, _ in BUILDS[:2]:
            with self.subTest(source):
                self.shell(f"{compiler} -O2 -I{RELEASE}/include {PROGRAMS / source} -pthread "
                           f"-L{PREFIX}/lib -l:libunitheap_server.so.1 -l:libunitheap.so.1")
                self.shell("LD_BIND_NOW=1 ./a.out")

    def test_they_build_with_pkg_config(self) -> None:
        for source, compiler, package in BUILDS:
            with self.subTest(source):
                self.shell(f"{compiler} -Wall -Wextra -Werror {PROGRAMS / source} -pthread "
                           f"$(pkg-config --cflags --libs {package}) && ./a.out")

    def test_they_build_with_cmake(self) -> None:
        self.shell(f"cmake {PROGRAMS} -DCMAKE_CXX_STANDARD=17 && cmake --build .")
        self.shell("./c_api && ./cpp_face && ./free_lists")


class StoredFiles(TestCase):
    def assert_holds(self, today: object, released: object) -> None:
        """Today's JSON may have more fields."""
        if isinstance(released, dict):
            for key, value in released.items():
                self.assert_holds(today[key], value)
        elif isinstance(released, list):
            for pair in zip(today, released, strict=True):
                self.assert_holds(*pair)
        else:
            self.assertEqual(today, released)

    def test_a_snapshot_opens_whole_in_each_format(self) -> None:
        released = json.loads((STORED / "stats.json").read_text())
        for name in ["stats.snapshot", "stats.json", "stats.textproto"]:
            shown = self.shell(f"unitheap stats {STORED / name} --format json")
            self.assert_holds(json.loads(shown), released)
        self.assertIn("conservative", self.shell(f"unitheap map {STORED}/stats.snapshot --out -"))

    def test_scripts_give_the_recorded_results(self) -> None:
        for name in ["table.script", "land.script"]:
            shown = self.shell(f"unitheap script {STORED / name}")
            self.assertEqual(shown.count("=>"), (STORED / name).read_text().count("=>"))

    def test_a_trace_replays(self) -> None:
        for allocator in ["units", "pages", "heap", "pool"]:
            shown = self.shell(f"unitheap replay {STORED}/trace.rep --on {allocator} --format json")
            self.assert_holds(json.loads(shown), {"ops": 9, "failed": 0, "peak_live_bytes": 75000})


if __name__ == "__main__":
    subprocess.run(["tar", "-xmf", sys.argv.pop(1), "--no-same-owner", "-C", PREFIX], check=True)
    unittest.main()
