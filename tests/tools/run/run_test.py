#!/usr/bin/env python3
"""`unitheap run`, as a user would type it."""

import os
import shutil
import signal
import subprocess
import tempfile
import unittest

COMMAND = os.path.abspath("tools/unitheap")
STATIC = os.path.abspath("tests/tools/run/static_program")
BOTH_WAYS = ([], ["--stats"])


def run(*arguments, command=COMMAND, stdin="", **variables):
    return subprocess.run(
        [command, "run", *arguments],
        input=stdin,
        env={**os.environ, **variables},
        capture_output=True,
        text=True,
        timeout=60,
    )


class RunTest(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = folder.name

    def expect(self, result, status, message):
        self.assertEqual(result.returncode, status, result.stderr)
        self.assertIn(message, result.stderr)

    def test_the_command_has_the_drop_in(self):
        for flags in (["--"], ["--malloc", "--"], ["--malloc"]):
            result = run(*flags, "grep", "-c", "libunitheap_malloc", "/proc/self/maps")
            self.assertEqual((result.returncode, result.stderr), (0, ""))

    def test_words_reach_it_unchanged(self):
        words = ["[a,b]", "", "{}", "--stats", "--", "top", "++", "-h"]
        result = run("--options", "limit=1G", "--", "printf", r"%s\n", *words)
        self.assertEqual(result.stdout.splitlines(), words)

    def test_options_add_to_the_environment(self):
        arguments = ["--options", "limit=1G", "--", "printenv", "UNITHEAP_OPTIONS"]
        result = run(*arguments, UNITHEAP_OPTIONS="name=a")
        self.assertEqual(result.stdout, "name=a, limit=1G\n")

    def test_streams_and_status_are_its_own(self):
        for flags in BOTH_WAYS:
            result = run(*flags, "--", "sh", "-c", "cat; echo e >&2; exit 9", stdin="i")
            self.assertEqual((result.returncode, result.stdout), (9, "i"))
            self.assertTrue(result.stderr.startswith("e\n"))
            result = run(*flags, "--", "sh", "-c", "kill -USR1 $$")
            self.assertEqual(result.returncode, -signal.SIGUSR1)

    def test_it_inherits_the_same_signal_state(self):
        show = ["grep", "^Sig[BI]", "/proc/self/status"]
        direct = subprocess.run(show, capture_output=True, text=True).stdout
        for flags in BOTH_WAYS:
            self.assertEqual(run(*flags, "--", *show).stdout, direct)

    def test_signals_reach_it_and_its_streams_close(self):
        script = "trap 'exit 5' TERM; exec >&-; while :; do sleep 0.05; done"
        for flags in BOTH_WAYS:
            with subprocess.Popen(
                [COMMAND, "run", *flags, "--", "sh", "-c", script],
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            ) as process:
                self.assertEqual(process.stdout.read(), b"")
                process.terminate()
            self.assertEqual(process.returncode, 5)

    def test_stats_cover_forks_and_execs(self):
        script = "ls / >/dev/null; cd /; exec sort"
        result = run("--stats", "--", "sh", "-c", script, TMPDIR=self.folder)
        self.assertRegex(result.stderr, r"(?s)\Als \(pid.* malloc .*\nsort \(pid")
        self.assertEqual((result.stdout, os.listdir(self.folder)), ("", []))
        killed = run("--stats", "--", "sh", "-c", "kill -KILL $$")
        self.expect(killed, -signal.SIGKILL, "left no stats")

    def test_it_says_what_cannot_be_preloaded(self):
        self.expect(run("--", STATIC), 7, "is statically linked")
        shutil.copy(STATIC, self.folder + "/s")
        script = self.folder + "/script"
        with open(script, "w") as file:
            file.write(f"#! {self.folder}/s -x\n")
        os.chmod(script, 0o755)
        self.expect(run("--", script), 7, "/s is statically linked")
        privileged = shutil.copy("/bin/true", self.folder)
        os.chmod(privileged, 0o4700)
        self.expect(run("--", privileged), 0, "is set-user-id")

    def test_mistakes(self):
        self.expect(run("--"), 2, "COMMAND")
        self.expect(run("--options", "limt=1G", "--", "true"), 2, "limit")
        self.expect(run("--", "true", UNITHEAP_OPTIONS="x=1"), 1, "UNITHEAP_OPTIONS")
        self.expect(run("--", "no-such-program"), 1, 'cannot run "no-such-program"')

    def test_it_says_when_a_command_has_no_boehm_gc(self):
        self.expect(run("--gc", "--", "true"), 0, "does not load libgc.so.1")
        script = self.folder + "/script"
        with open(script, "w") as file:
            file.write("#!/usr/bin/env guile-3.0\n!#\n")
        os.chmod(script, 0o755)
        result = run("--gc", "--", script, GUILE_AUTO_COMPILE="0")
        self.assertEqual((result.returncode, result.stderr), (0, ""))

    def test_it_finds_the_libraries_wherever_it_is_unpacked(self):
        prefix = self.folder + "/my tools"
        os.makedirs(prefix + "/bin")
        command = shutil.copy(COMMAND, prefix + "/bin")
        self.expect(run("--", "true", command=command), 1, "the drop-in is missing")
        shutil.copytree("vm_iface/drop_in", prefix + "/lib")
        self.expect(run("--stats", "--", "ls", command=command), 0, "ls (pid")


if __name__ == "__main__":
    unittest.main()
