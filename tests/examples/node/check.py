"""Checks dist/node/node against the stock Node that it embeds."""

import argparse
import contextlib
import json
import os
import pathlib
import resource
import signal
import subprocess
import sys
import tempfile
import unittest

import node_suite
import workloads
from workloads import OURS, STOCK

SCRIPTS = pathlib.Path(__file__).resolve().parent / "scripts"
HOLD = SCRIPTS / "hold.js"
UNITHEAP = workloads.ROOT / "bazel-bin/tools/unitheap"
MIB = 1 << 20
PAGES_IN_A_MIB = 256


def run(node, *arguments, options="", stdin="", **keywords):
    return subprocess.run(
        [node, *arguments],
        env={**os.environ, "UNITHEAP_OPTIONS": options},
        input=stdin,
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
        **keywords,
    )


def unitheap(*arguments):
    return subprocess.run([UNITHEAP, *arguments], stdout=subprocess.PIPE, text=True, check=True).stdout


def spaces_of(target):
    (heap,) = json.loads(unitheap("stats", target, "--format", "json"))["heaps"]
    return {space["name"]: space for space in heap["spaces"]}


def committed_mib(space):
    return int(space["pages"].get("used", 0)) / PAGES_IN_A_MIB


@contextlib.contextmanager
def holding(*requests, options=""):
    """Gives hold.js's process, what it printed and its socket, while it holds the memory."""
    with tempfile.TemporaryDirectory() as folder:
        socket = f"{folder}/node.sock"
        with subprocess.Popen(
            [OURS, "--expose-gc", HOLD, *requests],
            env={**os.environ, "UNITHEAP_OPTIONS": f"stats_socket={socket} {options}"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        ) as process:
            yield process, json.loads(process.stdout.readline()), socket


class SameAsStockTest(unittest.TestCase):
    def assert_same(self, *arguments, status=0, stdin=""):
        stock, ours = (run(node, *arguments, stdin=stdin) for node in (STOCK, OURS))
        self.assertEqual(stock.returncode, status, stock.stderr)
        self.assertTrue(stock.stdout or stock.stderr)
        self.assertEqual(ours.stderr, stock.stderr)
        self.assertEqual(ours.stdout, stock.stdout)
        self.assertEqual(ours.returncode, status)

    def test_workloads(self):
        workloads.install_packages()
        for workload in workloads.WORKLOADS:
            with self.subTest(workload.name):
                stock, ours = (workloads.run(node, workload) for node in (STOCK, OURS))
                self.assertIsNone(workloads.difference(stock, ours))

    def test_wasm_memories_grow_and_trap(self):
        self.assert_same(SCRIPTS / "wasm.js")

    def test_array_buffers_start_as_zeros(self):
        self.assert_same("--expose-gc", SCRIPTS / "buffers.js")

    def test_workers_come_and_go(self):
        self.assert_same(SCRIPTS / "workers.js")

    def test_command_line(self):
        self.assert_same("--version")
        self.assert_same("--print", "process.argv.slice(1)", "a", "--b")
        self.assert_same("--input-type=module", stdin="console.log(await Promise.resolve(1))")
        self.assert_same("--eval", "console.log(1); process.exit(3)", status=3)
        self.assert_same("--eval", "throw new Error('uncaught')", status=1)
        self.assert_same("--print", "child_process.execFileSync(process.execPath, ['-p', '1']) + ''")


class SetUpTest(unittest.TestCase):
    def test_a_bad_heap_option_is_named(self):
        result = run(OURS, "--eval", "", options="limmit=1G")
        self.assertEqual(result.returncode, 1)
        self.assertIn("limmit", result.stderr)

    def test_a_limit_too_low_to_start_is_refused(self):
        self.assertEqual(run(OURS, "--print", "6 * 7", options="limit=8M").stdout, "42\n")
        result = run(OURS, "--print", "6 * 7", options="limit=1M")
        self.assertEqual(result.returncode, 1)
        self.assertIn("at least 8M", result.stderr)

    def test_an_unsupported_flag_is_refused(self):
        result = run(OURS, "--build-snapshot", HOLD)
        self.assertEqual(result.returncode, 9)
        self.assertIn("--build-snapshot is not supported", result.stderr)

    def test_it_starts_with_little_address_space(self):
        def restrict():
            resource.setrlimit(resource.RLIMIT_AS, (16 << 30, 16 << 30))

        self.assertEqual(run(OURS, "--print", "6 * 7", preexec_fn=restrict).stdout, "42\n")


class LimitTest(unittest.TestCase):
    def assert_out_of_memory(self, result):
        self.assertEqual(result.returncode, -signal.SIGABRT, result.stderr)
        self.assertRegex(result.stderr, "FATAL ERROR: .*Allocation failed - JavaScript heap out of memory")

    def test_objects_end_the_process_as_on_stock_node(self):
        self.assert_out_of_memory(run(STOCK, "--max-old-space-size=64", HOLD, "objects=200"))
        self.assert_out_of_memory(run(OURS, HOLD, "objects=200", options="limit=64M"))

    def test_objects_share_the_limit_with_buffers(self):
        self.assertEqual(run(OURS, HOLD, "objects=80", options="limit=128M").returncode, 0)
        self.assert_out_of_memory(run(OURS, HOLD, "buffers=80", "objects=80", options="limit=128M"))

    def test_buffers_and_wasm_get_what_the_others_leave(self):
        for first, second in (
            ("objects", "buffers"),
            ("buffers", "wasm"),
            ("wasm", "buffers"),
            ("worker-buffers", "wasm"),
            ("worker-objects", "wasm"),
        ):
            with self.subTest(f"{first}, {second}"):
                result = run(OURS, HOLD, f"{first}=64", f"{second}=200", options="limit=128M")
                self.assertEqual(result.returncode, 0, result.stderr)
                results = json.loads(result.stdout)
                self.assertEqual(results[first], {"taken": 64})
                self.assertEqual(results[second]["error"], "RangeError")
                self.assertIn(results[second]["taken"], range(16, 64))

    def test_a_worker_keeps_its_own_lower_limit(self):
        result = run(OURS, SCRIPTS / "workers.js", options="limit=256M")
        self.assertEqual(result.stdout.splitlines()[-1:], ["ERR_WORKER_OUT_OF_MEMORY"], result.stderr)

    def test_garbage_of_many_times_the_limit_fits_in_it(self):
        def peak_mib(request):
            with holding(request, options="limit=64M") as (process, results, _):
                self.assertNotIn("error", results["garbage"])
                status = pathlib.Path(f"/proc/{process.pid}/status").read_text()
                return int(status.split("VmHWM:")[1].split()[0]) / 1024

        self.assertLess(peak_mib("garbage=1000"), peak_mib("garbage=0") + 64 + 8)


class WatchTest(unittest.TestCase):
    def test_each_kind_of_memory_is_in_its_space(self):
        with holding("objects=20", "worker-objects=20", "worker-buffers=70", "wasm=90") as (_, _, socket):
            spaces = spaces_of(socket)
        self.assertEqual(set(spaces), {"objects", "code", "wasm", "buffers"})
        self.assertGreater(committed_mib(spaces["objects"]), 40)
        self.assertAlmostEqual(committed_mib(spaces["wasm"]), 90, delta=1)
        self.assertAlmostEqual(int(spaces["buffers"]["malloc"]["live_bytes"]) / MIB, 70, delta=2)
        self.assertGreater(int(spaces["code"]["pages"]["executable"]), 0)
        self.assertLess(committed_mib(spaces["code"]), 16)

    def test_live_bytes_sum_the_isolates(self):
        live = []
        for worker_mib in (0, 100):
            with holding("objects=30", f"worker-objects={worker_mib}") as (_, _, socket):
                live.append(int(spaces_of(socket)["objects"]["gc"]["live_bytes"]) / MIB)
        self.assertAlmostEqual(live[0], 40, delta=10)
        self.assertAlmostEqual(live[1] - live[0], 100, delta=5)

    def test_minor_and_full_collections_are_counted(self):
        with tempfile.TemporaryDirectory() as folder:
            script = "for (let i = 0; i < 3; ++i) { gc({ type: 'minor' }); gc({ type: 'minor' }); gc(); }"
            baseline, collected = (f"{folder}/{name}" for name in ("baseline", "collected"))
            run(OURS, "--expose-gc", "--eval", "", options=f"stats_file={baseline}")
            run(OURS, "--expose-gc", "--eval", script, options=f"stats_file={collected}")
            before, after = (spaces_of(name)["objects"]["gc"] for name in (baseline, collected))

        def rise(field):
            return int(after.get(field, 0)) - int(before.get(field, 0))

        self.assertEqual((rise("collections"), rise("minor_collections")), (9, 6))
        self.assertGreater(int(after["total_pause_nanos"]), int(after["minor_pause_nanos"]))

    def test_top_and_map_show_it_live(self):
        with holding("objects=20") as (_, _, socket):
            top = unitheap("top", socket, "--count", "1")
            unitheap("map", socket, "--out", f"{socket}.html")
            page = pathlib.Path(f"{socket}.html").read_text()
        self.assertRegex(top, r'space="objects" .*live=[1-9].*max_pause=[1-9]')
        for name in ("objects", "code", "wasm", "buffers"):
            self.assertIn(f'"{name}"', page)


def main():
    parser = argparse.ArgumentParser(prog="./dev node-check", description=__doc__)
    parser.add_argument("source", nargs="?", type=pathlib.Path, help="Node's source, for its own tests")
    parser.add_argument("patterns", nargs="*", help="which of those, such as 'parallel/test-fs-*'")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="how many of those run at once")
    arguments = parser.parse_args()
    # Several checks end in an abort.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

    passed = unittest.main(argv=[parser.prog, "--verbose"], exit=False).result.wasSuccessful()
    if arguments.source:
        patterns = arguments.patterns or node_suite.DEFAULT_PATTERNS
        passed &= node_suite.passes(arguments.source.resolve(), patterns, arguments.jobs)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
