#!/usr/bin/python3
"""Runs the toy JVM as a user would, with OpenJDK as the model."""

import functools
import os
import pathlib
import random
import shutil
import subprocess
import tempfile
import unittest

JVM = pathlib.Path("examples/jvm/jvm").resolve()
PROGRAMS = pathlib.Path("tests/examples/jvm/programs").resolve()
DEMO = pathlib.Path("examples/jvm/demo/Demo.java").resolve()
SCRATCH = pathlib.Path(tempfile.mkdtemp(dir=os.environ.get("TEST_TMPDIR")))
CLASSES = SCRATCH / "classes"
OPENJDK = ["java", "-XX:-UsePerfData", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Xmx16m"]

Result = subprocess.CompletedProcess[str]


def run(*command: str | pathlib.Path, options: str = "") -> Result:
    return subprocess.run(
        command,
        cwd=SCRATCH,
        env=os.environ | {"LC_ALL": "C.UTF-8", "UNITHEAP_OPTIONS": options},
        capture_output=True,
        encoding="utf-8",
        errors="backslashreplace",
        timeout=120,
        check=False,
    )


def ours(*words: str, options: str = "") -> Result:
    return run(JVM, "-Xmx16m", "-cp", CLASSES, *words, options=options)


@functools.cache
def openjdk(*words: str) -> Result:
    return run(*OPENJDK, "-cp", CLASSES, *words)


def setUpModule() -> None:
    flags = ["-J-XX:TieredStopAtLevel=1", "--release", "8", "-d", CLASSES]
    subprocess.run(["javac", *flags, DEMO, *PROGRAMS.glob("*.java")], check=True)
    (CLASSES / "Unsupported$Deleted.class").unlink()


class JvmTestCase(unittest.TestCase):
    def assert_fails(self, result: Result, message: str, status: int = 1) -> None:
        self.assertIn(message, result.stderr)
        self.assertEqual(result.returncode, status)


class SameAsOpenJdk(JvmTestCase):
    # For each program, how many allocations lie between collections under stress.
    STRESS = {
        "Arithmetic": 23,
        "Classes": 1,
        "Containers": 7,
        "Exceptions": 1,
        "Initialisers": 1,
        "Numbers": 41,
        "Roots": 1,
        "Strings": 3,
        "Victim": 1,
    }
    ARGUMENTS = ("-cp", "two words", "", "\u00e9\U0001f600")

    def compare(self, *words: str, stress: int = 0, status: int = 0) -> None:
        flags = [f"-Xgc:stress={stress}"] if stress else []
        actual, expected = ours(*flags, *words), openjdk(*words)
        self.assertEqual(actual.stderr, expected.stderr)
        self.assertEqual(actual.stdout.split("\n"), expected.stdout.split("\n"))
        self.assertEqual((actual.returncode, expected.returncode), (status, status))

    def test_programs(self) -> None:
        for program, period in self.STRESS.items():
            for stress in (0, period):
                with self.subTest(program=program, stress=stress):
                    self.compare(program, *self.ARGUMENTS, stress=stress)

    def test_a_hundred_times_the_limit(self) -> None:
        self.compare("Churn")

    def test_out_of_memory_can_be_caught(self) -> None:
        self.compare("Exhaustion")

    def test_endings(self) -> None:
        for ending, status in (("exit", 42), ("throw", 1), ("initialiser", 1)):
            with self.subTest(ending):
                self.compare("Endings", ending, stress=1, status=status)


class CommandLine(JvmTestCase):
    def test_a_copy_runs_anywhere(self) -> None:
        copy = shutil.copy(JVM, SCRATCH / "copy")
        result = run(copy, "-Xmx32M", "-cp", f"nowhere:{CLASSES}", "Demo", "250")
        self.assertIn("limit is 32 MiB", result.stdout)
        self.assertIn("124 MiB allocated, 3 times the limit", result.stdout)

    def test_the_environment_overrides_the_limit(self) -> None:
        self.assertIn("limit is 8 MiB", ours("Demo", "1", options="limit=8M").stdout)

    def test_every_ending_writes_the_stats_file(self) -> None:
        for ending in ("return", "exit", "throw", "full"):
            with self.subTest(ending):
                ours("Endings", ending, options=f"stats_file={ending}.stats")
                self.assertIn(b"java", (SCRATCH / f"{ending}.stats").read_bytes())

    def test_a_server_that_cannot_start_is_only_a_warning(self) -> None:
        result = ours("Endings", "return", options="stats_socket=missing/vm.sock")
        self.assert_fails(result, "jvm: warning: ", status=0)
        self.assertEqual(result.stderr.count("\n"), 1)
        self.assertEqual(result.stdout, "finally 1")

    def test_a_heap_that_stays_full_has_room_for_the_report(self) -> None:
        result = ours("Endings", "full")
        self.assert_fails(result, "OutOfMemoryError: Java heap space\n\tat Endings.main")
        self.assertEqual(result.stdout, "finally 1")

    def test_mistakes(self) -> None:
        self.assert_fails(run(JVM), "usage: jvm", status=2)
        self.assert_fails(run(JVM, "-cp"), "needs a directory", status=2)
        self.assert_fails(ours("-jar", "a.jar"), "unknown option -jar", status=2)
        self.assert_fails(ours("Demo.java"), "compiled class", status=2)
        self.assert_fails(ours("-Xmxlots", "Demo"), "lots")
        self.assert_fails(ours("-Xmx4k", "Demo"), "too small")
        self.assert_fails(ours("-Xgc:colour=red", "Demo"), "colour")
        self.assert_fails(ours("a.Missing"), "class a.Missing was not found")
        self.assert_fails(ours("Demo$Tree"), "has no public static void main")

    def test_unsupported_features_are_named(self) -> None:
        for feature, message in {
            "lambda": "lambdas and method references (invokedynamic) are unsupported",
            "thread": "threads are unsupported: class java.lang.Thread",
            "wait": "threads are unsupported: method java.lang.Object.wait",
            "reflection": "reflection is unsupported: method java.lang.Class.getMethods",
            "class": "unsupported: class java.math.BigInteger",
            "method": "unsupported: method java.lang.String.chars",
            "deleted": "class Unsupported$Deleted was not found",
            "native": "native methods are unsupported: Unsupported.foreign",
            "regex": "regular expression is unsupported: (a)",
        }.items():
            with self.subTest(feature):
                result = ours("Unsupported", feature)
                self.assert_fails(result, message)
                self.assertIn("\tat Unsupported.main(Unsupported.java:", result.stderr)
                self.assertEqual(result.stdout, "started\n")


class BadClassFiles(JvmTestCase):
    def setUp(self) -> None:
        self.good = (CLASSES / "Victim.class").read_bytes()

    def run_victim(self, data: bytes) -> Result:
        (SCRATCH / "Victim.class").write_bytes(data)
        return run(JVM, "-Xmx16m", "Victim")

    def replaced(self, old: bytes, new: bytes) -> Result:
        self.assertIn(old, self.good)
        return self.run_victim(self.good.replace(old, new, 1))

    def test_truncated(self) -> None:
        for length in [*range(0, len(self.good), 53), len(self.good) - 1]:
            with self.subTest(length):
                result = self.run_victim(self.good[:length])
                self.assert_fails(result, "Victim.class: truncated class file")

    def test_each_fault_is_named(self) -> None:
        self.assert_fails(self.run_victim(b"class Victim {}"), "not a class file")
        self.assert_fails(self.run_victim(self.good + b"\0"), "extra bytes")
        this_class = b"\x00\x06Victim"
        for old, new, message in (
            (b"\xbe\0\0\0\x34", b"\xbe\0\0\0\x3d", "compile with javac --release 8"),
            (this_class, b"\x00\x06Vic\x1bim", "it holds the class Vic?im"),
            (b"\x00\x10java/lang/Object", this_class, "circular"),
            (b"\x00\x04(I)I", b"\x00\x04(Q)I", "a bad descriptor"),
            # In pick(), `key - 3` is iload_1, iconst_3, isub.
            (b"\x1b\x06\x64", b"\x1b\x06\xff", "pick: an unknown instruction"),
            (b"\x1b\x06\x64", b"\x2b\x06\x64", "pick: a local of the wrong kind"),
            (b"\x1b\x06\x64", b"\x1b\x01\x64", "pick: the wrong operands"),
            (b"\x1b\x06\x64", b"\xa7\x00\x01", "pick: a jump or a handler misses"),
        ):
            with self.subTest(message):
                self.assert_fails(self.replaced(old, new), message)

    def test_random_damage_never_crashes(self) -> None:
        generator = random.Random(1)
        for _ in range(100):
            data = bytearray(self.good)
            at = generator.randrange(len(data))
            data[at] ^= 1 << generator.randrange(8)
            with self.subTest(at=at, byte=data[at]):
                result = self.run_victim(data)
                self.assertIn(result.returncode, (0, 1))
                self.assertRegex(
                    result.stderr, r"\A(jvm: |Exception in )" if result.returncode else r"\A\Z"
                )


if __name__ == "__main__":
    unittest.main()
