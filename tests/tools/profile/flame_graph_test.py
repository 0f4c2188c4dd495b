#!/usr/bin/python3
"""The flame graph in a real browser."""

import tempfile
import unittest
from pathlib import Path

from tests.tools.profile.browser import Browser
from tests.tools.profile.harness import (HOSTILE, HOSTILE_SHOWN, MIB, Frame, TestCase, add_site, bare,
                                         output, profiled, save, stats_pb2)

GROW = "cache::Table<int>::Grow"


class FlameGraphTest(TestCase):
    @classmethod
    def setUpClass(cls) -> None:
        folder = cls.enterClassContext(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        cls.browser = cls.enterClassContext(Browser(folder))

    def tearDown(self) -> None:
        self.assertEqual(self.browser.errors, [])

    def show(self, snapshot: stats_pb2.Snapshot, *arguments: str) -> None:
        output("profile", save(snapshot), "--format", "html", "--out", "page.html", *arguments)
        self.browser.open("page.html")

    def widths(self, selector: str = ".box") -> dict[str, int]:
        """Each box's name, and its percentage of the graph's width."""
        return dict(self.browser.value(f"""[...document.querySelectorAll('{selector}')].map(box =>
            [box.textContent, Math.round(100 * box.offsetWidth / box.parentNode.offsetWidth)])"""))

    def text(self, element: str) -> str:
        return self.browser.value(f"document.getElementById('{element}').innerText")

    def test_a_click_zooms(self) -> None:
        self.show(profiled())
        self.assertNotRegex(Path("page.html").read_text(), r"https?:|\b(src|href)=")
        whole = {"all": 100, "space objects": 80, "Cache.put": 80, "Session.<init>": 80,
                 "space malloc": 20, "main": 20, GROW: 13, "0x7f00": 7, "vm+0x3a0": 7}
        self.assertEqual(self.widths(), whole)
        self.browser.click('[aria-label^="main,"]')
        self.assertEqual(self.widths(), {"all": 100, "space malloc": 100, "main": 100, GROW: 67,
                                         "0x7f00": 33, "vm+0x3a0": 33})
        self.browser.click("#reset")
        self.assertEqual(self.widths(), whole)

    def test_each_figure_has_its_graph(self) -> None:
        self.show(profiled())
        for figure, width, amount in [(0, 94, "109k"), (1, 94, "107 MiB"), (2, 13, "7.68k"), (3, 13, "7.50 MiB")]:
            self.browser.click(f'label:has([value="{figure}"])')
            self.assertEqual(self.widths()[GROW], width)
            self.assertIn(f"all\n{amount}", self.text("details"))

    def test_search_finds_functions_and_files_and_counts_once(self) -> None:
        self.show(profiled())
        self.browser.press(*"/.JAVA")
        self.assertEqual(self.widths(".match"), {"Cache.put": 80, "Session.<init>": 80})
        self.assertEqual(self.text("matched"), "6.00 MiB match, 80.0%")
        self.browser.press("x")
        self.assertEqual((self.widths(".match"), self.text("matched")), ({}, "No match"))

    def test_the_keyboard_alone_is_enough(self) -> None:
        self.show(profiled())
        self.browser.press("Tab", "Tab", "Tab", "ArrowDown", "ArrowRight", "ArrowDown", "ArrowDown", "Enter")
        self.assertEqual(self.widths(":focus"), {GROW: 100})
        self.browser.press("Escape", "ArrowUp")
        self.assertEqual(self.widths(":focus"), {"main": 20})
        self.browser.press(*"/init", "Enter")
        self.assertEqual(self.text("details"),
                         "Session.<init>\n6.00 MiB, 80.0% of all; 6.00 MiB allocated right here\nSession.java:7")

    def test_a_comparison_shows_what_grew(self) -> None:
        self.show(profiled(), "--base", save(profiled(leak=2 * MIB, churn=4 * MIB), "base"))
        self.assertEqual(set(self.widths()), {"all", "space objects", "Cache.put", "Session.<init>"})
        self.assertEqual(self.text("remark"), "The graph has the sites that grew, by +4.00 MiB. Others changed by -3.00 MiB.")
        self.show(profiled(), "--base", "saved")
        self.assertEqual(self.text("remark"), "No site grew.")

    def test_names_stay_text(self) -> None:
        snapshot = bare()
        snapshot.program = snapshot.heaps[0].spaces[0].name = HOSTILE
        add_site(snapshot, [Frame(function=HOSTILE, file=HOSTILE), Frame(function="__proto__")], MIB)
        self.show(snapshot)
        self.assertEqual(list(self.widths()), ["all", f"space {HOSTILE_SHOWN}", "__proto__", HOSTILE_SHOWN])
        self.browser.click(".box:last-child")
        self.assertEqual(self.text("details").count(HOSTILE_SHOWN), 2)
        self.assertIn(HOSTILE_SHOWN, self.browser.value("document.title"))
        self.assertEqual(self.browser.value("document.images.length"), 0)

    def test_the_deepest_stack_is_drawn(self) -> None:
        snapshot = bare()
        add_site(snapshot, [Frame(function="again")] * 4096, MIB)
        self.show(snapshot)
        self.assertEqual(self.browser.value("document.querySelectorAll('.box').length"), 4098)


if __name__ == "__main__":
    unittest.main()
