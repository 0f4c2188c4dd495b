#!/usr/bin/env python3
"""Programs under libunitheap_malloc.so, with glibc's own malloc as the model."""

import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
import unittest

LIBRARY = os.path.abspath("vm_iface/drop_in/libunitheap_malloc.so")
HERE = "tests/vm_iface/malloc/"
GUEST = HERE + "guest"


def environment(options="", preload=LIBRARY):
    return {**os.environ, "LD_PRELOAD": preload, "UNITHEAP_OPTIONS": options}


def run(*command, options="", preload=LIBRARY, **more):
    return subprocess.run(
        command,
        env=environment(options, preload),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=120,
        **more,
    )


def output_of(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def malloc_space(target):
    stats = json.loads(output_of("tools/unitheap", "stats", target, "--format", "json"))
    (space,) = stats["heaps"][0]["spaces"]
    return space


class DropInTest(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory(dir="/tmp")
        self.addCleanup(folder.cleanup)
        self.folder = folder.name

    def expect_quiet(self, result):
        self.assertEqual((result.returncode, result.stderr), (0, ""))
        return result.stdout

    def test_behaves_as_glibc_does(self):
        for scenario in (
            "sizes",
            "alignments",
            "new_and_delete",
            "trim_and_info",
            "first_and_last",
            "threads_and_libraries",
            "fork_beside_threads",
            "fork_beside_stdio",
            "threads_that_never_allocate",
            "a_sparse_block_moves_sparsely",
            "stays_single_threaded",
            "scatters_mappings_over_46_bits",
            "asks_for_more_than_the_machine",
        ):
            with self.subTest(scenario):
                self.assertEqual(
                    self.expect_quiet(run(GUEST, scenario)),
                    self.expect_quiet(run(GUEST, scenario, preload="")),
                )

    def test_debug_mode_behaves_the_same(self):
        for scenario in ("sizes", "alignments"):
            self.expect_quiet(run(GUEST, scenario, options="malloc.debug=yes"))

    def test_a_message_to_a_broken_pipe_raises_no_signal(self):
        reader, writer = os.pipe()
        os.close(reader)
        self.addCleanup(os.close, writer)
        result = subprocess.run(["/bin/true"], env=environment("limit=some"), stderr=writer)
        self.assertEqual(result.returncode, 0)
        self.assertIn("limit", run("/bin/true", options="limit=some").stderr)

    def test_exit_from_a_signal_handler(self):
        for options in ["", f"stats_file={self.folder}/stats"] * 30:
            self.expect_quiet(run(GUEST, "exit_in_signal_handler", options=options))

    def test_exit_from_a_signal_that_interrupts_a_mapping(self):
        for mappings in range(2):
            self.expect_quiet(run("env", f"MAPPINGS={mappings}", GUEST, "exit_in_signal_handler_while_mapping"))

    def test_an_idle_program_gives_much_back(self):
        options = "purge_delay=20ms"
        for scenario in ("gives_much_back_when_idle", "gives_back_what_is_between_blocks"):
            self.expect_quiet(run(GUEST, scenario, options=options))

    def test_a_program_may_replace_some_forms_of_new(self):
        self.expect_quiet(run(HERE + "own_new"))

    def test_new_throws_in_a_plugin_of_a_c_program(self):
        for scope in ("RTLD_LOCAL", "RTLD_GLOBAL"):
            script = f"from ctypes import *; print(CDLL('{HERE}plugin.so', {scope}).CatchesExhaustion())"
            result = run(sys.executable, "-c", script, options="limit=32M")
            self.assertEqual(self.expect_quiet(result), "1\n")

    def test_addresses_vary_as_they_do_on_glibc(self):
        def varies(preload):
            return len({run(GUEST, "first_address", preload=preload).stdout for _ in range(4)}) > 1

        self.assertEqual(varies(LIBRARY), varies(""))

    def test_a_program_may_have_its_own_unitheap(self):
        for options in ("", f"stats_file={self.folder}/stats"):
            self.expect_quiet(run(HERE + "embedder", options=options))

    def test_misuse_gets_one_line(self):
        for scenario, call, cause in (
            ("double_free", "free", "double free"),
            ("double_free_from_another_thread", "free", "double free"),
            ("interior_pointer", "realloc", "not the start of a block"),
            ("foreign_pointer", "free", "foreign pointer"),
        ):
            for options, status in (("", -signal.SIGABRT), ("on_misuse=report", 0)):
                result = run(GUEST, scenario, options=options)
                self.assertEqual(result.returncode, status, scenario)
                self.assertRegex(
                    result.stderr, rf"\Aunitheap: {call}\(0x\w+\): {cause}.*\n\Z"
                )

    def test_a_bad_option_gets_one_line(self):
        for options, hint in (
            ("limt=1G", "limit"),
            ("on_misuse=shrug", "abort or report"),
            ("malloc.debug=perhaps", "debug"),
            ("limit=1G,reservation=8M", "exceeds the reservation"),
            ("stats_file=/missing/stats", "cannot write"),
            ("stats_socket=/missing/socket", "/missing/socket"),
        ):
            result = run(GUEST, "sizes", options=options)
            self.assertEqual(result.returncode, 0)
            self.assertRegex(result.stderr, rf"\Aunitheap: .*{hint}.*\n\Z")

    def test_a_limit_holds_and_leaves_evidence(self):
        path = self.folder + "/stats"
        result = run(GUEST, "exhaust", options=f"limit=64M,stats_file={path}")
        self.assertIn(int(self.expect_quiet(result)), range(60, 64))
        self.assertEqual(malloc_space(path)["name"], "malloc")
        self.assertEqual(malloc_space(path + ".oom")["failures"], "1")

    def test_most_of_an_address_limit_can_be_used(self):
        def limit():
            resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))

        mebibytes = int(self.expect_quiet(run(GUEST, "exhaust", preexec_fn=limit)))
        self.assertIn(mebibytes, range(768, 1024))

    def test_a_program_may_lower_its_address_limit(self):
        # On a large machine the default reservation is larger, and its tables too.
        self.expect_quiet(run(GUEST, "lowers_its_address_limit", options="reservation=64G"))

    def test_a_running_program_can_be_watched(self):
        socket = self.folder + "/socket"
        with subprocess.Popen(
            [GUEST, "hold"],
            env=environment(f"stats_socket={socket}"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        ) as guest:
            guest.stdout.readline()
            live = int(malloc_space(socket)["malloc"]["live_bytes"])
            self.assertIn(live, range(5_000_000, 6_000_000))
            output_of("tools/unitheap", "map", socket, "--out", self.folder + "/m.html")
        self.assertEqual(guest.returncode, 0)

    def test_it_loads_nothing_but_itself(self):
        def libraries(preload):
            lines = run("cat", "/proc/self/maps", preload=preload).stdout.splitlines()
            return {os.path.basename(line) for line in lines if ".so" in line}

        added = libraries(LIBRARY) - libraries("")
        self.assertEqual(added, {"libunitheap_malloc.so"})

    def test_it_exports_only_what_it_replaces(self):
        names = output_of("nm", "-DCj", "--defined-only", LIBRARY).splitlines()
        operators = [name for name in names if name.startswith("operator ")]
        self.assertEqual(len(operators), 20)
        self.assertEqual(
            " ".join(sorted(set(names) - set(operators))),
            "aligned_alloc calloc cfree free free_aligned_sized free_sized mallinfo "
            "mallinfo2 malloc malloc_trim malloc_usable_size memalign posix_memalign "
            "pvalloc realloc reallocarray valloc",
        )


if __name__ == "__main__":
    unittest.main()
