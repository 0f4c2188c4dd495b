#!/usr/bin/python3
"""`unitheap script`."""

import pathlib
import unittest

from tests.tools.harness import CommandTest, run

VECTORS = pathlib.Path("tests/tools/script/vectors")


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
        self.expect(run("script", "tests/tools/script/operations.script"), 0)

    def test_a_setting_may_have_a_unit(self) -> None:
        script = "table units=16K\ntotal => 16384\nland kind=cbs span=1MiB\ninsert 0 0x100000 => 0 1048576"
        self.expect(run("script", "-", stdin=script), 0)

    def test_an_empty_script_passes_with_a_warning(self) -> None:
        for script in ["", "# A comment.\n"]:
            self.expect(run("script", "-", stdin=script), 0, "<stdin>:1: warning: the script has no commands")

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


if __name__ == "__main__":
    unittest.main()
