#!/usr/bin/python3
"""Runs the `unitheap` command as a user would: `script`, `replay` and usage."""

import json
import pathlib
import random
import resource
import subprocess
import unittest

COMMAND = "tools/unitheap"
VECTORS = pathlib.Path("tests/tools/vectors")
ALLOCATORS = ["units", "pages", "heap", "pool"]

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


def random_trace(operations: int) -> tuple[str, int]:
    """Returns a trace and its peak of live bytes."""
    generator = random.Random(1)
    live: dict[int, int] = {}
    lines = []
    peak = 0
    for _ in range(operations):
        name = generator.randrange(200)
        size = int(2 ** generator.uniform(0, 17))
        if name in live and generator.random() < 0.6:
            lines.append(f"f {name}")
            del live[name]
        else:
            lines.append(f"{'r' if name in live else 'a'} {name} {size}")
            live[name] = size
        peak = max(peak, sum(live.values()))
    return "\n".join(lines), peak


class CommandTest(unittest.TestCase):
    def expect(self, result: Result, status: int, message: str = "") -> None:
        self.assertEqual(result.returncode, status, result.stderr)
        self.assertIn(message, result.stderr)

    def replay(self, trace: str, on: str, capped: bool = False) -> dict[str, float]:
        result = run("replay", "-", "--on", on, "--format", "json", stdin=trace, capped=capped)
        self.expect(result, 0)
        return json.loads(result.stdout)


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


class Scripts(CommandTest):
    def test_recorded_results(self) -> None:
        scripts = sorted(str(path) for path in VECTORS.glob("*.script"))
        self.assertEqual(len(scripts), 8)
        self.expect(run("script", *scripts), 0)

    def test_every_kind_that_can_search_finds_the_same(self) -> None:
        recorded = (VECTORS / "land_find.script").read_text()
        for kind in ["list", "cbs-fast", "cbs-zoned", "failover"]:
            with self.subTest(kind):
                script = recorded.replace("kind=cbs-fast", f"kind={kind}")
                result = run("script", "-", stdin=script + "verify")
                self.expect(result, 0)
                self.assertIn(f"land kind={kind} ", result.stdout)

    def test_further_operations(self) -> None:
        self.expect(run("script", "tests/tools/operations.script"), 0)

    def test_a_difference_is_reported_and_the_script_goes_on(self) -> None:
        result = run("script", "-", stdin="table units=8\nalloc 2 => 5\nalloc 2\n")
        self.expect(result, 1, "<stdin>:2: expected '5', got '0'")
        self.assertIn("alloc 2 => 2\n", result.stdout)

    def test_the_output_is_a_script_that_passes(self) -> None:
        first = run("script", "-", stdin="TABLE Units=8\nalloc\t3\nfree 1\ndump\n")
        self.expect(first, 0)
        self.assertRegex(first.stdout, r"free 1 => error  # \w+")
        self.assertEqual(run("script", "-", stdin=first.stdout).stdout, first.stdout)

    def test_a_line_that_cannot_run_stops_the_script(self) -> None:
        for script, message in [
            ("alloc 1", ":1: expected one of table, land; not 'alloc'"),
            ("table", ":1: units= is missing"),
            ("table units=0", ":1: "),
            ("table units=8 colour=red => error", ":1: unexpected 'colour=red'"),
            ("table units=8 units=9", ":1: unexpected 'units=9'"),
            ("table units=8 word=16", ":1: expected 64|32, not '16'"),
            ("table units=8\nalloc", ":2: expected 'alloc N'"),
            ("table units=8\nalloc two", ":2: N must be a whole number"),
            ("table units=8\nalloc 1 =>", ":2: expected 'COMMAND'"),
            ("land kind=cbs span=64\nalloc 1", ":2: expected one of"),
            ("land kind=list span=64\nfind-last 8 all", ":2: expected keep|low"),
        ]:
            with self.subTest(script):
                self.expect(run("script", "-", stdin=script), 1, message)


class Replays(CommandTest):
    def test_a_random_trace_on_every_allocator(self) -> None:
        trace, peak = random_trace(5000)
        for allocator in ALLOCATORS:
            with self.subTest(allocator):
                report = self.replay(trace, allocator)
                self.assertEqual(report["ops"], 5000)
                self.assertEqual(report["failed"], 0)
                self.assertEqual(report["peak_live_bytes"], peak)
                self.assertTrue(0 < report["utilization"] <= 1, report)
                self.assertGreater(report["ns_per_op"], 0)

    def test_sizes_are_rounded_to_units_and_to_pages(self) -> None:
        self.assertEqual(self.replay("a 0 24", "units")["utilization"], 0.75)
        self.assertEqual(self.replay("a 0 1024", "pages")["utilization"], 0.25)

    def test_the_unit_table_grows(self) -> None:
        self.assertEqual(self.replay("a 0 60000000\na 1 90000000", "units")["failed"], 0)

    def test_an_impossible_request_is_counted(self) -> None:
        for allocator in ALLOCATORS:
            for trace in [f"a 0 {2**64 - 1}\nf 0", f"a 0 8\nr 0 {2**60}\nf 0"]:
                self.assertEqual(self.replay(trace, allocator)["failed"], 1)

    def test_an_empty_trace(self) -> None:
        self.assertEqual(set(self.replay("", "heap").values()), {0})

    def test_the_text_report(self) -> None:
        result = run("replay", "-", "--on", "UNITS", stdin="a 0 8")
        self.assertRegex(result.stdout, r"utilization +50\.0%")


class UnderAMemoryCap(CommandTest):
    def test_absurd_headers_and_ids(self) -> None:
        trace = f"1\n{2**60}\n{2**60}\n1\na {2**31} 100\nr {2**31} 200\n"
        for allocator in ALLOCATORS:
            report = self.replay(trace, allocator, capped=True)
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
