#!/usr/bin/python3
"""`unitheap census` on saved snapshots."""

import json
import unittest

from tests.tools.profile.harness import HOSTILE, HOSTILE_SHOWN, TestCase, add_census, bare, output, save


class CensusTest(TestCase):
    def setUp(self) -> None:
        super().setUp()
        save(add_census(bare(), Session=3072, String=1000, Node=24))
        save(add_census(bare(0), String=1000, Session=1024, Request=10), "base")

    def test_text(self) -> None:
        self.assertEqual(output("census", "saved", "--top", 2), """\
vm (pid 42) at 1970-01-01 00:01:00 UTC

Space objects of heap 1: 4.00 MiB reachable in 4.10k objects
  The census at 1970-01-01 00:01:00 UTC stopped the VM for 12.5 ms.

     BYTES  SHARE  OBJECTS  TYPE, and what keeps it alive
  3.00 MiB    75%     3072  Session
                              static Cache.entries -> HashMap -> Node[] -> Session
  1000 KiB    24%     1000  String
  Not shown: 1 more type; see --top.
""")

    def test_text_of_a_comparison(self) -> None:
        self.assertEqual(output("census", "saved", "--base", "base").split("\n\n")[-1], """\
     CHANGE  OBJECTS       NOW  OBJECTS  TYPE, and what keeps it alive
  +2.00 MiB    +2048  3.00 MiB     3072  Session
                                           static Cache.entries -> HashMap -> Node[] -> Session
  +24.0 KiB      +24  24.0 KiB       24  Node
  -10.0 KiB      -10       0 B        0  Request
""")
        self.assertIn("No type changed.", output("census", "saved", "--base", "saved"))

    def test_json(self) -> None:
        self.assertEqual(json.loads(output("census", "saved", "--format", "json", "--top", 1)), {
            "pid": 42, "program": "vm", "censuses": [{
                "heap_id": 1, "space": "objects", "unix_time_nanos": 60 * 10**9, "pause_nanos": 12_500_000,
                "objects": 4096, "bytes": 4 << 20, "types": [{
                    "name": "Session", "objects": 3072, "bytes": 3 << 20,
                    "path": ["static Cache.entries", "HashMap", "Node[]", "Session"]}]}]})
        [census] = json.loads(output("census", "saved", "--format", "json", "--base", "base"))["censuses"]
        self.assertEqual(census["objects_change"], 2062)
        self.assertEqual([(one["name"], one["bytes_change"] // 1024) for one in census["types"]],
                         [("Session", 2048), ("Node", 24), ("String", 0), ("Request", -10)])

    def test_names_stay_text(self) -> None:
        snapshot = add_census(bare(), **{HOSTILE: 1})
        snapshot.heaps[0].spaces[1].gc.census.types[0].path.append(HOSTILE)
        self.assertEqual(output("census", save(snapshot)).count(HOSTILE_SHOWN), 2)
        [shown] = json.loads(output("census", "saved", "--format", "json"))["censuses"][0]["types"]
        self.assertEqual((shown["name"], shown["path"]), (HOSTILE_SHOWN, [HOSTILE_SHOWN]))

    def test_refusals(self) -> None:
        self.assert_fails("none: .*no census; run `unitheap census", "census", save(bare(), "none"))
        self.assert_fails("none: .*no census", "census", "saved", "--base", "none")
        self.assert_fails("census of space 2 is damaged", "census", save(add_census(bare(), A=2**53)))


if __name__ == "__main__":
    unittest.main()
