#!/usr/bin/python3
"""Runs the toy JVM as a user would, with OpenJDK 17 as the model.

Later releases print some numbers, messages and sets otherwise. So openjdk_17.json has a digest
of each result on 17, which stands in for it where the system has another release.
"""

import functools
import hashlib
import json
import os
import pathlib
import random
import re
import shlex
import shutil
import subprocess
import tempfile
import unittest
import zipfile

JVM = pathlib.Path("examples/jvm/jvm").resolve()
PROGRAMS = pathlib.Path("tests/examples/jvm/programs").resolve()
DEMO = pathlib.Path("examples/jvm/demo/Demo.java").resolve()
DIGESTS = json.loads(pathlib.Path("tests/examples/jvm/openjdk_17.json").read_text())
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


@functools.cache
def openjdk_release() -> int:
    return int(re.findall(r"\d+", run(*OPENJDK, "--version").stdout)[0])


def digest(result: Result) -> str:
    text = json.dumps([result.returncode, result.stdout, result.stderr])
    # Each release of javac numbers the methods of lambdas in its own way.
    text = re.sub(r"(lambda\$\w+\$)\d+", r"\1", text)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def javac(*words: str | pathlib.Path, release: int = 17) -> None:
    flags = ["-J-XX:TieredStopAtLevel=1", "-J-XX:-UsePerfData", "-Xlint:-options"]
    subprocess.run(["javac", *flags, f"--release={release}", *words], check=True)


def setUpModule() -> None:
    javac("-d", CLASSES, DEMO, *PROGRAMS.glob("*.java"))
    (CLASSES / "Unsupported$Deleted.class").unlink()
    # Java 8 concatenates, and reaches private members, in other ways.
    old = (PROGRAMS / f"{name}.java" for name in ("Classes", "Strings", "Victim"))
    javac("-d", SCRATCH / "java8", *old, release=8)


class JvmTestCase(unittest.TestCase):
    def assert_fails(self, result: Result, message: str, status: int = 1) -> None:
        self.assertIn(message, result.stderr)
        self.assertEqual(result.returncode, status)

    def assert_as_openjdk_17(self, actual: Result, *words: str) -> None:
        name = shlex.join(words).replace(f"{SCRATCH}/", "")
        if openjdk_release() != 17 and digest(actual) == DIGESTS.get(name):
            return
        # On another release, this is only the likeliest way to show what is wrong.
        expected = openjdk(*words)
        self.assertEqual(actual.stderr, expected.stderr)
        self.assertEqual(actual.stdout.split("\n"), expected.stdout.split("\n"))
        self.assertEqual(actual.returncode, expected.returncode)
        self.assertEqual(
            digest(actual), DIGESTS.get(name), f'On OpenJDK 17, update "{name}" in openjdk_17.json'
        )


class SameAsOpenJdk(JvmTestCase):
    # For each program, how many allocations lie between collections under stress.
    STRESS = {
        "Arithmetic": 23,
        "Classes": 1,
        "Containers": 7,
        "Exceptions": 1,
        "Functions": 1,
        "Initialisers": 1,
        "Lambdas": 1,
        "Lists": 7,
        "Maps": 53,
        "Modern": 1,
        "Numbers": 41,
        "Records": 3,
        "Roots": 1,
        "Strings": 3,
        "Victim": 1,
        "WeakMaps": 1,
    }
    ARGUMENTS = ("-cp", "two words", "", "\u00e9\U0001f600")

    def compare(self, *words: str, stress: int = 0, status: int = 0) -> None:
        flags = [f"-Xgc:stress={stress}"] if stress else []
        actual = ours(*flags, *words)
        self.assert_as_openjdk_17(actual, *words)
        self.assertEqual(actual.returncode, status)

    def test_programs(self) -> None:
        for program, period in self.STRESS.items():
            for stress in (0, period):
                with self.subTest(program=program, stress=stress):
                    self.compare(program, *self.ARGUMENTS, stress=stress)

    def test_java_8_class_files(self) -> None:
        for program in ("Classes", "Strings", "Victim"):
            with self.subTest(program):
                self.compare("-cp", "java8", program, *self.ARGUMENTS)

    def test_a_switch_on_an_enum_that_has_changed(self) -> None:
        folder = SCRATCH / "changed"
        folder.mkdir()
        (folder / "Colour.java").write_text("enum Colour { GREEN, BLUE }")
        javac(folder / "Colour.java")
        self.compare("-cp", f"{folder}:{CLASSES}", "StaleSwitch", status=1)

    def test_a_hundred_times_the_limit(self) -> None:
        self.compare("Churn")

    def test_out_of_memory_can_be_caught(self) -> None:
        self.compare("Exhaustion")

    def test_endings(self) -> None:
        for ending, status in (("exit", 42), ("throw", 1), ("initialiser", 1)):
            with self.subTest(ending):
                self.compare("Endings", ending, stress=1, status=status)


class Ephemerons(JvmTestCase):
    def test_a_value_does_not_keep_its_own_key(self) -> None:
        for generations in ("yes", "no"):
            with self.subTest(generations):
                result = ours(f"-Xgc:generational={generations}", "WeakMaps", "cycles")
                self.assertEqual(result.stderr, "")
                self.assertEqual(result.stdout, "[4, [Key[id=25]]]\n[[Key[id=50]]]\n")


class Jars(JvmTestCase):
    MAIN = "Main-Class: Modern\n"
    PARTS = ("Modern$Leaf", "Modern$Part")

    def jar(self, name, manifest=MAIN, classes=("Modern", *PARTS), how=zipfile.ZIP_DEFLATED):
        path = SCRATCH / name
        path.parent.mkdir(exist_ok=True)
        with zipfile.ZipFile(path, "w", how) as jar:
            if manifest is not None:
                jar.writestr("META-INF/MANIFEST.MF", manifest)
            for each in classes:
                jar.write(CLASSES / f"{each}.class", f"{each}.class")
        return path

    def assert_runs(self, *words) -> None:
        result = run(JVM, *words)
        self.assertEqual((result.stderr, result.returncode), ("", 0))
        self.assert_as_openjdk_17(result, "Modern")

    def test_manifests(self) -> None:
        for manifest in (
            self.MAIN,
            "Manifest-Version: 1.0\r\nmain-class: Mo\r\n de\r\n rn \r\n\r\n",
            "X-Main-Class: No\rMain-Class: Modern\r\rName: a\rMain-Class: No\r",
        ):
            with self.subTest(manifest):
                self.assert_runs("-jar", self.jar("a:b.jar", manifest))

    def test_a_list_of_folders_and_jars(self) -> None:
        self.jar("list/main.jar", None, ["Modern"], zipfile.ZIP_STORED)
        self.jar("list/parts.jar", None, self.PARTS)
        self.assert_runs("-cp", "none.jar:list/main.jar:list/parts.jar", "Modern")
        self.assert_runs("-cp", f"list/main.jar:{CLASSES}", "Modern")
        self.assert_runs("-cp", "list/*", "Modern")
        self.assert_fails(ours("-jar", self.jar("alone.jar", classes=["Modern"])), "was not found")

    def test_class_path_is_relative_to_its_jar_and_may_loop(self) -> None:
        self.jar("app/main.jar", self.MAIN + "Class-Path: none.jar  lib/a%20\n b.jar\n", ["Modern"])
        self.jar("app/lib/a b.jar", "Class-Path: ../main.jar c.jar\n", self.PARTS[:1])
        self.jar("app/lib/c.jar", None, self.PARTS[1:])
        self.assert_runs("-jar", "app/main.jar")
        self.assert_runs("-cp", "app/main.jar", "Modern")

    def test_nothing_to_run(self) -> None:
        self.assert_fails(ours("-jar", "none.jar"), "none.jar: no such jar")
        self.assert_fails(ours("-jar", "."), "no such jar")
        for manifest in (None, "A: b\n\n" + self.MAIN):
            self.assert_fails(ours("-jar", self.jar("plain.jar", manifest)), "no Main-Class")

    def test_corruption(self) -> None:
        for how in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            path = self.jar("bad.jar", how=how)
            good = path.read_bytes()
            at = good.index(b"Modern.class") + 200
            for data in (b"", b"text", good[:-30], good[:at] + b"\xff\0\xff" + good[at + 3 :]):
                with self.subTest(how=how, length=len(data)):
                    path.write_bytes(data)
                    self.assert_fails(ours("-jar", "bad.jar"), "jvm: bad.jar: corrupt")
                    self.assert_fails(ours("-cp", "bad.jar", "Modern"), "jvm: bad.jar: corrupt")

    def test_inflation_is_limited_whatever_the_jar_declares(self) -> None:
        size = (16 << 20) + 1
        for name in ("Modern.class", "META-INF/MANIFEST.MF"):
            path = self.jar("bomb.jar", None, [])
            with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as jar:
                jar.writestr(name, bytes(size))
            honest = path.read_bytes()
            for data in (honest, honest.replace(size.to_bytes(4, "little"), b"\x10\0\0\0")):
                path.write_bytes(data)
                result = ours("-cp", "bomb.jar", "Modern")
                self.assert_fails(result, f"{name} inflates past the limit of 16 MiB")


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
        self.assert_fails(run(JVM, "-cp"), "needs a path", status=2)
        self.assert_fails(ours("-jar"), "-jar needs a file", status=2)
        self.assert_fails(ours("-server", "Demo"), "unknown option -server", status=2)
        self.assert_fails(ours("Demo.java"), "compiled class", status=2)
        self.assert_fails(ours("-Xmxlots", "Demo"), "lots")
        self.assert_fails(ours("-Xmx4k", "Demo"), "too small")
        self.assert_fails(ours("-Xgc:colour=red", "Demo"), "colour")
        self.assert_fails(ours("a.Missing"), "class a.Missing was not found")
        self.assert_fails(ours("Demo$Tree"), "has no public static void main")

    def test_unsupported_features_are_named(self) -> None:
        for feature, message in {
            "stream": "streams are unsupported: class java.util.stream.IntStream",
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
        self.choose("Victim")

    def choose(self, victim: str) -> None:
        self.victim = victim
        self.good = (CLASSES / f"{victim}.class").read_bytes()

    def run_victim(self, data: bytes) -> Result:
        (SCRATCH / "bad").mkdir(exist_ok=True)
        (SCRATCH / "bad" / f"{self.victim}.class").write_bytes(data)
        return ours("-cp", f"bad:{CLASSES}", self.victim)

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
            (b"\xbe\0\0\0\x3d", b"\xbe\0\0\0\x3e", "compile with javac --release 17"),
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

    def test_each_fault_of_a_call_site_is_named(self) -> None:
        self.choose("Modern")
        for old, new, message in (
            (b"BootstrapMethods", b"BootstrapMethodz", "a call site has no bootstrap method"),
            (b"\x0f\x06\x00", b"\x0f\x01\x00", "a bad method handle"),
            (b"runtime/ObjectM", b"runtime/SwitchM", "bootstrap method is unsupported: java.lang."),
            (b"\x01 \x01\x01\x01", b"\x01 \x01\x01!", "garbled arguments for java.lang.invoke.Str"),
            (b"altMetafactory", b"oldMetafactory", "garbled arguments for java.lang.invoke.Lambda"),
        ):
            with self.subTest(message):
                self.assert_fails(self.replaced(old, new), message)

    def test_random_damage_never_crashes(self) -> None:
        for victim, rounds in (("Victim", 100), ("Modern", 30)):
            self.choose(victim)
            self.damage_at_random(rounds)

    def damage_at_random(self, rounds: int) -> None:
        generator = random.Random(1)
        for _ in range(rounds):
            data = bytearray(self.good)
            at = generator.randrange(len(data))
            data[at] ^= 1 << generator.randrange(8)
            with self.subTest(self.victim, at=at, byte=data[at]):
                result = self.run_victim(data)
                self.assertIn(result.returncode, (0, 1))
                self.assertRegex(
                    result.stderr, r"\A(jvm: |Exception in )" if result.returncode else r"\A\Z"
                )


if __name__ == "__main__":
    unittest.main()
