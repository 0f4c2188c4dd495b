#!/usr/bin/python3
"""`unitheap profile` on saved snapshots, as text and in Go's pprof."""

import pty
import re
import subprocess
import unittest
from pathlib import Path

from tests.tools.profile.harness import (HOSTILE, HOSTILE_SHOWN, MIB, PATIENCE, UNITHEAP, Frame,
                                         TestCase, add_site, bare, output, pprof, profiled, run, save)


def innermost(text: str) -> list[str]:
    return re.findall(r", in space .*\n    (\S+)", text)


class TextTest(TestCase):
    def test_ranks_sites_by_bytes_in_use(self) -> None:
        self.assertEqual(output("profile", save(profiled())), """\
vm (pid 42) at 1970-01-01 00:01:00 UTC
Total: 7.50 MiB in use (7.68k objects), 106 MiB allocated (109k objects)
Estimated from 900 samples, one for every 64.0 KiB allocated.

#1  6.00 MiB in use (6.14k objects), 6.00 MiB allocated (6.14k objects)
    80% of the bytes in use, in space objects
    Session.<init>  Session.java:7
    Cache.put       Cache.java:31

#2  1.00 MiB in use (1.02k objects), 100 MiB allocated (102k objects)
    13% of the bytes in use, in space malloc
    cache::Table<int>::Grow  vm
    main                     vm

#3  512 KiB in use (512 objects), 512 KiB allocated (512 objects)
    7% of the bytes in use, in space malloc
    vm+0x3a0  vm
    0x7f00
    main      vm
""")

    def test_top_sort_and_space(self) -> None:
        save(profiled())
        text = output("profile", "saved", "--top", 1, "--sort", "ALLOC")
        self.assertEqual(innermost(text), ["cache::Table<int>::Grow"])
        self.assertIn("Not shown: 6.50 MiB at 2 smaller sites", text)
        self.assertEqual(innermost(output("profile", "saved", "--space", "objects")), ["Session.<init>"])
        self.assert_fails('no space is named "x"; there are: malloc, objects', "profile", "saved", "--space", "x")

    def test_reads_every_saved_format(self) -> None:
        expected = output("profile", save(profiled()))
        for form in ["binary", "json", "textproto"]:
            saved = run("stats", "saved", "--format", form).stdout
            self.assertEqual(output("profile", "-", input=saved), expected)

    def test_says_what_was_dropped_or_stopped(self) -> None:
        snapshot = profiled()
        snapshot.heaps[0].profile.dropped_samples = 12
        snapshot.heaps[0].profile.sample_bytes = 0
        add_site(snapshot, [], 9 * MIB, space=77)
        text = output("profile", save(snapshot))
        self.assertIn("profiling is off now.\nThe table of 4096 stacks was full, and dropped the stacks of 12 samples", text)
        self.assertIn("in space (destroyed)\n    (stack not recorded)\n", text)

    def test_merges_heaps(self) -> None:
        snapshot = profiled()
        snapshot.heaps.append(profiled(shift=8).heaps[0])
        snapshot.heaps[1].id = 2
        self.assertIn("#1  12.0 MiB in use", output("profile", save(snapshot)))

    def test_compares_two_runs(self) -> None:
        base = profiled(leak=2 * MIB, churn=4 * MIB, seconds=0, shift=64)
        base.pid = 41
        heap = base.heaps[0]
        for space in heap.spaces:
            space.id += 10
        for site in heap.profile.sites:
            site.space_id += 10
        self.assertEqual(output("profile", save(profiled()), "--base", save(base, "base")), """\
vm (pid 42) at 1970-01-01 00:01:00 UTC
Compared with vm (pid 41) at 1970-01-01 00:00:00 UTC, 1m 00s earlier
Total: +1.00 MiB in use (+1.02k objects), +4.00 MiB allocated (+4.10k objects)
Estimated from 900 samples, one for every 64.0 KiB allocated.

#1  +4.00 MiB in use (+4.10k objects), +4.00 MiB allocated (+4.10k objects)
    100% of the growth, in space objects
    Session.<init>  Session.java:7
    Cache.put       Cache.java:31

1 site shrank by 3.00 MiB.
""")
        self.assertIn("No site grew.", output("profile", "saved", "--base", "saved"))

    def test_names_stay_text(self) -> None:
        snapshot = bare()
        snapshot.heaps[0].spaces[0].name = HOSTILE
        snapshot.heaps[0].profile.modules.add(path="\x1b[2J")
        add_site(snapshot, [Frame(function=HOSTILE, file=HOSTILE, line=1), Frame(module=1, address=1)], MIB)
        text = output("profile", save(snapshot))
        self.assertEqual(text.count(HOSTILE_SHOWN), 3)
        self.assertNotIn("\x1b", text)

    def test_deep_stacks_and_long_names_are_cut(self) -> None:
        snapshot = bare()
        # Each back reference doubles the demangled name.
        digits = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
        bomb = "_Z1fI1AIiE" + "".join(f"S0_IS{d}_S{d}_E" for d in digits[1:]) + "Evv"
        add_site(snapshot, [Frame(function=bomb, address=1), Frame(function="x" * 100_000)]
                 + [Frame(function="again")] * 1000, MIB)
        text = output("profile", save(snapshot))
        self.assertIn(f"    {bomb}\n    {'x' * 1024}…\n", text)
        self.assertTrue(text.endswith("again\n    and 938 outer calls\n"))


class PprofTest(TestCase):
    def test_pprof_needs_no_binary(self) -> None:
        output("profile", save(profiled()), "--format", "pprof", "--out", "heap.pb.gz")
        top = pprof("-top", "-unit=B", "heap.pb.gz")
        self.assertIn("Type: inuse_space", top)
        self.assertRegex(top, rf"cum%\n *{6 * MIB}B .* Session.<init>\n *{MIB}B .* cache::Table<int>::Grow\n")
        self.assertRegex(pprof("-top", "-lines", "-sample_index=alloc_objects", "-tagfocus=space=objects", "heap.pb.gz"),
                         r"cum%\n *6144 .* Session.<init> Session.java:7\n *0 .* Cache.put Cache.java:31\n\Z")
        raw = pprof("-raw", "heap.pb.gz")
        self.assertIn("PeriodType: space bytes\nPeriod: 65536\n", raw)
        self.assertIn("alloc_objects/count alloc_space/bytes inuse_objects/count inuse_space/bytes[dflt]", raw)
        self.assertRegex(raw, rf"102400 +{100 * MIB} +1024 +{MIB}: ")
        self.assertIn("/absent/0/vm 1234 [FN][FL][LN][IN]", raw)

    def test_the_first_mapping_is_the_program(self) -> None:
        for paths, program in [(["/lib/libc.so.6", "/opt/add.node", "/absent/vm"], "/absent/vm"),
                               (["/lib/libc.so.6", "/absent/vm3.11"], "/absent/vm3.11"),
                               (["/lib/plugin.so"], "vm")]:
            snapshot = bare()
            for number, path in enumerate(paths, 1):
                snapshot.heaps[0].profile.modules.add(path=path)
                add_site(snapshot, [Frame(function=f"f{number}", module=number, address=1)], MIB)
            output("profile", save(snapshot), "--format", "pprof", "--out", "heap.pb.gz")
            self.assertRegex(pprof("-raw", "heap.pb.gz"), rf"Mappings\n1: \S+ {program} ")

    def test_a_comparison_keeps_its_signs(self) -> None:
        save(profiled(leak=2 * MIB, churn=4 * MIB, shift=64), "base")
        output("profile", save(profiled()), "--base", "base", "--format", "pprof", "--out", "heap.pb.gz")
        self.assertRegex(pprof("-top", "-unit=B", "heap.pb.gz"),
                         rf"cum%\n *{4 * MIB}B .* Session.<init>\n *-{3 * MIB}B .*Grow\n")

    def test_hostile_names_and_no_native_code(self) -> None:
        snapshot = bare()
        add_site(snapshot, [Frame(function=HOSTILE)], MIB)
        add_site(snapshot, [], MIB)
        Path("heap.pb.gz").write_bytes(run("profile", save(snapshot), "--format", "pprof").stdout)
        top = pprof("-top", "heap.pb.gz")
        self.assertIn(HOSTILE_SHOWN, top)
        self.assertIn("(stack not recorded)", top)

    def test_is_not_written_to_a_terminal(self) -> None:
        _, terminal = (self.enterContext(open(fd, "r+b", 0)) for fd in pty.openpty())
        result = subprocess.run([UNITHEAP, "profile", save(profiled()), "--format", "pprof"],
                                stdout=terminal, stderr=subprocess.PIPE, timeout=PATIENCE, check=False)
        self.assertEqual(result.returncode, 1)
        self.assertIn(b"add --out", result.stderr)


class RefusalTest(TestCase):
    def test_says_how_to_get_a_profile(self) -> None:
        save(profiled())
        self.assert_fails("none: .* no profile.*profile=yes", "profile", save(bare(), "none"))
        self.assert_fails("none: .* no profile", "profile", "saved", "--base", "none")
        self.assert_fails("absent: cannot open", "profile", "saved", "--base", "absent")
        self.assert_fails("need a running VM", "profile", "saved", "--start")

    def test_keeps_its_inputs(self) -> None:
        save(profiled(), "base")
        for out in ["./saved", "./base"]:
            self.assert_fails("would replace", "profile", save(profiled()), "--base", "base", "--out", out)
        self.assert_fails("cannot write", "profile", "saved", "--out", "absent/page")

    def test_damage(self) -> None:
        for message, damage in [
                ("frame 7 of 7", lambda p: p.sites.add(frames=[7])),
                ("module 2 of 1", lambda p: p.frames.add(module=2)),
                ("4096 frames, not 4097", lambda p: p.sites.add(frames=[0] * 4097)),
                ("overflow", lambda p: p.sites.add(inuse_bytes=2**64 - 1)),
                ("overflow", lambda p: [p.sites.add(alloc_objects=2**61) for _ in range(2)])]:
            snapshot = profiled()
            damage(snapshot.heaps[0].profile)
            self.assert_fails(f"saved: the profile of heap 1 is damaged: .*{message}", "profile", save(snapshot))

    def test_usage(self) -> None:
        for wrong in ["profile", "profile x --format svg", "profile x --top 0", "profile x --sort size",
                      "profile x --start=0", "profile x --start=2T", "profile x --start=lots",
                      "profile x --start --stop", "profile x --stop --out y", "profile x --format html --top 3",
                      "census", "census x --format html", "stats x --base y --format json"]:
            self.assertEqual(run(*wrong.split()).returncode, 2, wrong)
        for command in ["profile", "census"]:
            self.assertIn(f"  unitheap {command} ", output(command, "--help"))


if __name__ == "__main__":
    unittest.main()
