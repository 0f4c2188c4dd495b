#!/usr/bin/python3
"""Lines and inlined calls from real binaries."""

import os
import re
import shutil
import socket
import subprocess
import unittest
from pathlib import Path

from tests.tools.profile.harness import MIB, ROOT, Frame, TestCase, add_site, bare, output, pprof, save

SOURCE = ROOT / "tests/tools/profile/known_calls.c"
LINES = {match[1]: number for number, line in enumerate(SOURCE.read_text().splitlines(), 1)
         if (match := re.search(r"// In (\w+)\.", line))}
WITH_LINES = [f"Inner known_calls.c:{LINES['Inner']} (inlined)",
              f"Middle known_calls.c:{LINES['Middle']} (inlined)",
              f"Outer known_calls.c:{LINES['Outer']}"]


def tool(*command: object) -> str:
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True).stdout


def snapshot_at(binary: str, address: int, symbol: str = "", inuse: int = MIB, path: str = "saved") -> str:
    snapshot = bare()
    build_id = re.search(r"Build ID: (\w+)", tool("readelf", "-n", binary))
    snapshot.heaps[0].profile.modules.add(path=os.path.abspath(binary),
                                          build_id=bytes.fromhex(build_id[1] if build_id else ""))
    add_site(snapshot, [Frame(function=symbol, module=1, address=address)], inuse)
    return save(snapshot, path)


def build(*flags: str, symbol: str = "", **options: object) -> int:
    """Builds "program", and saves a snapshot with its call. Returns the address."""
    tool("cc", "-g", "-O2", "-fPIE", "-pie", "-Wl,--build-id", *flags, SOURCE, "-o", "program")
    address = int(tool("./program"))
    snapshot_at("program", address, symbol, **options)
    return address


def stack(*arguments: str, **options: object) -> list[str]:
    """The first site's calls, without their folders."""
    text = output("profile", "saved", *arguments, **options).split("in space malloc\n")[1]
    return [re.sub(r" +(\S*/)?", " ", line.strip()) for line in text.splitlines()]


class SymbolizerTest(TestCase):
    def test_inlined_calls_have_their_lines(self) -> None:
        for flags in [[], ["-O0"], ["-gdwarf-4"], ["-gz"], ["-flto"]]:
            with self.subTest(flags):
                build(*flags)
                self.assertEqual(stack(), WITH_LINES)
        output("profile", "saved", "--format", "pprof", "--out", "heap.pb.gz")
        os.remove("program")
        self.assertRegex(pprof("-top", "-lines", "heap.pb.gz"), rf"Inner \S*known_calls.c:{LINES['Inner']} \(inline\)")

    def test_needs_no_table_of_address_ranges(self) -> None:
        build()
        tool("objcopy", "--remove-section=.debug_aranges", "program")
        self.assertEqual(stack(), WITH_LINES)

    def test_follows_a_debuglink(self) -> None:
        build()
        tool("objcopy", "--only-keep-debug", "program", "program.debug")
        tool("objcopy", "--strip-all", "--add-gnu-debuglink=program.debug", "program")
        self.assertEqual(stack(), WITH_LINES)
        os.renames("program.debug", ".debug/program.debug")
        self.assertEqual(stack(), WITH_LINES)

    def test_finds_a_debug_file_by_build_id(self) -> None:
        """Debian's valgrind brings the C library's."""
        libc = os.path.realpath(tool("cc", "-print-file-name=libc.so.6").strip())
        start = int(re.search(r"(\w+) \w strdup@", tool("nm", "-D", libc))[1], 16)
        snapshot_at(libc, start, "strdup")
        self.assertRegex(stack()[-1], r"strdup strdup.c:\d+$")

    def test_falls_back_on_symbols_and_then_addresses_and_asks_no_server(self) -> None:
        address = build()
        tool("strip", "--strip-debug", "program")
        self.assertEqual(stack(), ["Outer program"])
        tool("strip", "program")
        server = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        server.setblocking(False)
        urls = {"DEBUGINFOD_URLS": f"http://127.0.0.1:{server.getsockname()[1]}"}
        self.assertEqual(stack(env=os.environ | urls), [f"program+{address:#x} program"])
        self.assertRaises(BlockingIOError, server.accept)

    def test_reads_only_the_same_build(self) -> None:
        build(symbol="Stored")
        shutil.copy("program", "original")
        build("-O1", path="other")
        self.assertEqual(stack(), ["Stored program"])
        for content in [b"", b"text", Path("original").read_bytes()[:2000]]:
            Path("program").write_bytes(content)
            self.assertEqual(stack(), ["Stored program"])
        os.remove("program")
        os.mkfifo("program")
        self.assertEqual(stack(), ["Stored program"])
        os.remove("program")
        build("-Wl,--build-id=none", symbol="Stored")
        self.assertEqual(stack(), ["Stored program"])

    def test_a_binarys_names_stay_text(self) -> None:
        build()
        Path("program").write_bytes(Path("program").read_bytes().replace(b"Middle\0", b"\xff\x1b[2J<\0"))
        self.assertEqual(stack()[1], WITH_LINES[1].replace("Middle", r"\xff\x1b[2J<"))

    def test_a_cpp_name_is_qualified(self) -> None:
        Path("main.cc").write_text("namespace a { struct B { int Get(int); };\n"
                                   "int B::Get(int n) { return n; } }\nint main() {}\n")
        tool("c++", "-g", "-Wl,--build-id", "main.cc", "-o", "program")
        snapshot_at("program", int(re.search(r"(\w+) T _ZN1a1B3GetEi", tool("nm", "program"))[1], 16))
        self.assertEqual(stack(), ["a::B::Get main.cc:2"])

    def test_compares_two_builds(self) -> None:
        os.mkdir("old")
        address = build("-O0", symbol="Outer", inuse=MIB // 4, path="replaced")
        snapshot_at(shutil.copy("program", "old"), address, "Outer", MIB // 4, "kept")
        self.assertNotEqual(build(symbol="Outer"), address)
        for base, calls in [("kept", WITH_LINES), ("replaced", ["Outer program"])]:
            self.assertIn("#1  +768 KiB in use", output("profile", "saved", "--base", base))
            self.assertEqual(stack("--base", base), calls)
        self.assertIn("Compared by symbol", output("profile", "saved", "--base", "replaced"))


if __name__ == "__main__":
    unittest.main()
