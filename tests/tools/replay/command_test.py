#!/usr/bin/python3
"""`unitheap replay`."""

import json
import random
import unittest

from tests.tools.harness import CommandTest, run

ALLOCATORS = ["units", "pages", "heap", "pool"]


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


class Replays(CommandTest):
    def replay(self, trace: str, on: str) -> dict[str, float]:
        result = run("replay", "-", "--on", on, "--format", "json", stdin=trace)
        self.expect(result, 0)
        return json.loads(result.stdout)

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
        for trace in ["", "# A comment.\n", "0 0 0 1\n"]:
            self.expect(run("replay", "-", "--on", "heap", stdin=trace), 0,
                        "<stdin>:1: warning: there are no operations")

    def test_a_cut_trace_is_replayed_with_a_warning(self) -> None:
        result = run("replay", "-", "--on", "heap", "--format", "json", stdin="0 1 2 1\na 0 8\n")
        self.expect(result, 0, "<stdin>:2: warning: the header says 2 operations")
        self.assertEqual(json.loads(result.stdout)["ops"], 1)

    def test_the_text_report(self) -> None:
        result = run("replay", "-", "--on", "UNITS", stdin="a 0 8")
        self.assertRegex(result.stdout, r"utilization +50\.0%")


if __name__ == "__main__":
    unittest.main()
