#!/usr/bin/python3
"""Finds leaks as an operator would, in programs that know nothing of unitheap."""

import json
import os
import re
import signal
import subprocess
import tempfile
import unittest
from pathlib import Path

HERE = Path("tests/leaks").absolute()
UNITHEAP = Path("tools/unitheap").absolute()
JVM = Path("examples/jvm/jvm").absolute()
LUA = Path("examples/lua/lua").absolute()
PAGE = Path("docs/leaks.md").read_text()
FOLDER = Path(tempfile.mkdtemp(dir=os.environ.get("TEST_TMPDIR")))

# Over 1,200 samples of each leak, so that 15% is five standard deviations.
PROFILE = "profile=64K"
LEAKED_BY_C = 500_000 * 200
LEAKED_BY_JAVA = 100_000 * 816


def environment(options):
    path = f"{UNITHEAP.parent}:{JVM.parent}:{os.environ['PATH']}"
    return os.environ | {"UNITHEAP_OPTIONS": options, "PATH": path, "HOME": str(FOLDER)}


def run(*command, options="", status=0):
    done = subprocess.run(command, cwd=FOLDER, env=environment(options), capture_output=True,
                          text=True, timeout=120)
    assert done.returncode == status, (command, done.returncode, done.stdout, done.stderr)
    return done.stdout


def setUpModule():
    flags = ["-O2", "-g", "-fomit-frame-pointer", HERE / "leaky.c"]
    run("cc", *flags, "-o", "with_malloc")
    run("cc", *flags, "-DBOEHM", "-lgc", "-o", "with_gc")
    run("javac", "-J-XX:-UsePerfData", "--release", "17", "-d", ".", HERE / "Leaky.java")


class LeakTest(unittest.TestCase):
    def top_site(self, target):
        """Its functions and its bytes in use, as the snapshot alone has them."""
        profile = json.loads(run(UNITHEAP, "stats", target, "--format", "json"))["heaps"][0]["profile"]
        site = max(profile["sites"], key=lambda site: int(site.get("inuse_bytes", 0)))
        return [profile["frames"][i].get("function") for i in site["frames"]], int(site["inuse_bytes"])

    def expect_leak(self, target, functions, true_bytes, line):
        found, estimate = self.top_site(target)
        self.assertEqual(found[:len(functions)], functions)
        self.assertAlmostEqual(estimate / true_bytes, 1, delta=0.15)
        self.assertIn(line, run(UNITHEAP, "profile", target, "--top", "1"))

    def start(self, *command, options):
        process = self.enterContext(subprocess.Popen(
            command, cwd=FOLDER, env=environment(options), stdin=subprocess.PIPE,
            stdout=subprocess.PIPE, text=True))
        self.addCleanup(process.kill)
        self.assertEqual(process.stdout.readline(), "ready\n")
        return process

    def test_c_on_either_drop_in(self):
        for flags, program in [(["--malloc"], "with_malloc"), (["--gc"], "with_gc"),
                               ([], "with_malloc"), ([], "with_gc")]:
            with self.subTest(flags=flags, program=program):
                run(UNITHEAP, "run", *flags, "--options", f"{PROFILE},stats_file=c.stats", "--", f"./{program}")
                self.expect_leak("c.stats", ["leak", "main"], LEAKED_BY_C, "leaky.c:22")

    def test_a_killed_process_leaves_its_peak(self):
        run(UNITHEAP, "run", "--malloc", "--options", f"{PROFILE},peak_file=peak.stats", "--",
            "./with_malloc", "kill", status=-signal.SIGKILL)
        functions, estimate = self.top_site("peak.stats")
        self.assertEqual(functions[0], "leak")
        self.assertGreater(estimate, LEAKED_BY_C * 0.75)

    def test_a_census_names_the_variable_of_a_blocked_program(self):
        program = self.start(UNITHEAP, "run", "--gc", "--", "./with_gc", "wait", options="stats_socket=gc.sock")
        self.assertRegex(run(UNITHEAP, "census", "gc.sock", "--top", "1"),
                         r"static leaked_list -> traced, 208 bytes \(\d+ in a row\)")
        program.communicate()
        self.assertEqual(program.returncode, 0)

    def test_java(self):
        self.start(JVM, "Leaky", "spin", options=f"{PROFILE},stats_socket=java.sock")
        self.expect_leak("java.sock", ["Leaky.leak", "Leaky.main"], LEAKED_BY_JAVA, "Leaky.java:8")
        largest = json.loads(run(UNITHEAP, "census", "java.sock", "--format", "json"))["censuses"][0]["types"][0]
        self.assertEqual((largest["name"], int(largest["objects"])), ("long[]", 100_100))
        self.assertEqual(largest["path"], ["static Leaky.kept", "java.util.ArrayList", "java.lang.Object[]", "long[]"])

    def test_java_that_runs_out_of_memory(self):
        run(JVM, "-Xmx32m", "Leaky", options="java.census_on_oom=yes,stats_file=oom.stats", status=1)
        self.assertIn("static Leaky.kept -> ", run(UNITHEAP, "census", "oom.stats.oom", "--top", "1"))

    def test_lua(self):
        run(LUA, HERE / "leaky.lua", options="profile=256,stats_file=lua.stats")
        self.expect_leak("lua.stats", ["leak", "(main chunk)"], 16 << 20, "leaky.lua:5")

    def test_guile_goes_on_after_a_census(self):
        script = """(define kept (map (lambda (i) (make-vector 100 i)) (iota 20000)))
                    (display "ready\\n") (force-output) (read-char) (gc)
                    (display (apply + (map (lambda (v) (vector-ref v 99)) kept)))"""
        guile = self.start(UNITHEAP, "run", "--", "guile", "-c", script,
                           options=f"{PROFILE},stats_socket=guile.sock")
        census = json.loads(run(UNITHEAP, "census", "guile.sock", "--format", "json"))["censuses"][0]
        self.assertGreaterEqual(int(census["types"][0]["objects"]), 20_000)
        self.assertIn("scm_c_make_vector", self.top_site("guile.sock")[0])
        self.assertEqual(guile.communicate()[0], str(sum(range(20000))))

    def test_a_recording_replays(self):
        for flag, program in [("--malloc", ["perl", "-e", "my %h = map { $_ => 'x' x $_ } 1..3000"]),
                              ("--gc", ["guile", "-c", "(iota 100000)"])]:
            run(UNITHEAP, "run", flag, "--options", "trace_file=recorded.rep", "--", *program)
            report = json.loads(run(UNITHEAP, "replay", "recorded.rep", "--on", "heap", "--format", "json"))
            self.assertEqual(report["ops"], len((FOLDER / "recorded.rep").read_text().splitlines()))
            self.assertEqual(report["failed"], 0)
            self.assertGreater(report["peak_live_bytes"], 1 << 20)

    def test_the_page_of_the_docs(self):
        def blocks(language):
            return re.findall(rf"^```{language}\n(.*?)^```$", PAGE, re.MULTILINE | re.DOTALL)

        (FOLDER / "server.c").write_text(blocks("c")[0])
        (FOLDER / "Cache.java").write_text(blocks("java")[0])
        output = run("bash", "-ec", "trap 'jobs -p | xargs -r kill 2>/dev/null || true' EXIT\n" + "".join(blocks("sh")))
        output = re.sub(r" \(\d+ in a row\)", "", output)  # A bucket's chain may be longer.
        shown = [line.split() for block in blocks("text") for line in block.splitlines()]
        for words in shown:
            if "->" in words or "server.c" in words[-1]:
                self.assertRegex(output, r"\s+\S*".join(map(re.escape, words)))
        self.assertRegex(output, r"Cache\.main +Cache\.java:11")
        self.assertIn("open_session", (FOLDER / "server.html").read_text())


if __name__ == "__main__":
    unittest.main()
