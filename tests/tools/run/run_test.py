#!/usr/bin/env python3
"""`unitheap run`, as a user would type it."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import unittest

COMMAND = os.path.abspath("tools/unitheap")
STATIC = os.path.abspath("tests/tools/run/static_program")
ALLOCATOR = os.path.abspath("tests/tools/run/allocator.so")
OWN_MALLOC = os.path.abspath("tests/tools/run/own_malloc")
WRAPPER = os.path.abspath("tests/vm_iface/malloc/wrapper")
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

    def test_it_has_our_parent_and_no_child(self):
        script = "import os; print(os.getpid(), os.getppid()); os.wait()"
        adopting = "import ctypes, os, sys; ctypes.CDLL(None).prctl(36, 1); os.execv(sys.argv[1], sys.argv[1:])"
        for start in ([], [sys.executable, "-c", adopting]):  # PR_SET_CHILD_SUBREAPER
            command = [*start, COMMAND, "run", "--stats", "--", sys.executable, "-c", script]
            with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
                output, errors = process.communicate(timeout=60)
            self.assertEqual(output, f"{process.pid} {os.getpid()}\n")
            self.assertRegex(errors, rf"(?s)ChildProcessError.*\(pid {process.pid}")

    def test_its_stops_are_seen_and_it_can_be_continued(self):
        command = [COMMAND, "run", "--stats", "--", "sh", "-c", "kill -STOP $$; exit 3"]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
            self.addCleanup(process.kill)
            deadline = time.monotonic() + 30
            while not (status := os.waitpid(process.pid, os.WUNTRACED | os.WNOHANG)[1]):
                if time.monotonic() > deadline:
                    process.kill()
                time.sleep(0.01)
            self.assertTrue(os.WIFSTOPPED(status))
            process.send_signal(signal.SIGCONT)
        self.assertEqual(process.returncode, 3)

    def test_the_stats_come_after_its_output_and_before_its_end(self):
        for command, expected in (
            (["getconf", "PAGESIZE"], r"\A\d+\ngetconf \(pid"),
            (["sh", "-c", "ls -d /; exit"], r"(?s)\A/\nls \(pid.*left no stats"),
        ):
            with tempfile.TemporaryFile("w+") as file:
                subprocess.run([COMMAND, "run", "--stats", "--", *command], stdout=file, stderr=file)
                file.seek(0)
                self.assertRegex(file.read(), expected)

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

    def test_a_command_that_cannot_start_ends_as_under_env(self):
        for name, text, mode in (("plain", "", 0o644), ("orphan", "#!/missing\n", 0o755)):
            with open(f"{self.folder}/{name}", "w") as file:
                file.write(text)
            os.chmod(f"{self.folder}/{name}", mode)
        path = {"PATH": self.folder}
        for command in ("missing", "./missing", "", "plain", "orphan", "/dev/null", "/dev/null/x", "/"):
            status = subprocess.run(["/usr/bin/env", command], env=path, capture_output=True).returncode
            self.assertIn(status, (126, 127))
            for flags in BOTH_WAYS:
                result = run(*flags, "--", command, **path)
                self.assertEqual(result.returncode, status, command)
                self.assertRegex(result.stderr, rf'\Aunitheap: cannot run "{command}": .*\n\Z')

    def test_it_says_when_another_allocator_comes_first(self):
        self.expect(run("--", "true", LD_PRELOAD=ALLOCATOR), 0, "allocator.so comes first in LD_PRELOAD")
        self.expect(run("--", OWN_MALLOC), 0, "has a malloc of its own")
        self.expect(run("--", "true", LD_PRELOAD="libgc.so.1"), 0, "Boehm GC drop-in is unused")
        for result in (
            run("--", "true", LD_PRELOAD="libmemusage.so", MEMUSAGE_PROG_NAME="none"),
            run("--", COMMAND, "run", "--", "true"),
            run("--", WRAPPER),
        ):
            self.assertEqual((result.returncode, result.stderr), (0, ""))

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
