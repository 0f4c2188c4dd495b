#!/usr/bin/env python3
"""Programs under libunitheap_malloc.so, with glibc's own malloc as the model."""

import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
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
            "the_child_of_a_threaded_program_stays_single_threaded",
            "cancels_a_thread_in_a_raw_system_call",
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
        for scenario in (
            "gives_much_back_when_idle",
            "gives_back_what_is_between_blocks",
            "gives_back_the_caches_of_idle_threads",
            "gives_back_what_another_thread_frees",
        ):
            with self.subTest(scenario):
                self.expect_quiet(run(GUEST, scenario, options=options))

    def test_our_threads_do_not_keep_a_program_from_a_namespace(self):
        scenario = "changes_namespaces_after_freeing"
        expected = self.expect_quiet(run(GUEST, scenario, preload=""))
        beside_libgc = LIBRARY + " " + LIBRARY.replace("libunitheap_malloc.so", "unitheap/libgc.so.1")
        for options, preload in (("", beside_libgc), (f"stats_socket={self.folder}/socket", LIBRARY)):
            result = run(GUEST, scenario, options="purge_delay=100ms " + options, preload=preload)
            self.assertEqual(self.expect_quiet(result), expected)

    def test_lookups_that_ask_the_c_library_first_find_the_drop_in(self):
        script = f"""if True:
            import ctypes, os
            def typed(function, *arguments):
                function.restype, function.argtypes = ctypes.c_void_p, arguments
                return function
            block = ctypes.c_void_p
            first, libc = ctypes.CDLL(None), ctypes.CDLL("libc.so.6")
            plugin = ctypes.CDLL("{HERE}plugin.so", os.RTLD_DEEPBIND)
            malloc = typed(first.malloc, ctypes.c_size_t)
            typed(first.free, block)(typed(plugin.Trade, block, block)(malloc(10), malloc(10)))
            typed(libc.free, block)(typed(libc.strdup, ctypes.c_char_p)(b"text"))
            print([line.split()[1] for line in open("/proc/self/maps") if "/libc.so" in line])"""
        self.assertEqual(
            self.expect_quiet(run(sys.executable, "-c", script)),
            self.expect_quiet(run(sys.executable, "-c", script, preload="")),
        )

    def test_loaded_as_a_plugin_it_replaces_nothing(self):
        script = f"""if True:
            from ctypes import *
            before = cast(CDLL("libc.so.6").free, c_void_p).value
            CDLL("{LIBRARY}").malloc(10)
            print(cast(CDLL("libc.so.6").free, c_void_p).value == before)"""
        self.assertEqual(self.expect_quiet(run(sys.executable, "-c", script, preload="")), "True\n")

    def test_a_program_may_wrap_glibcs_second_names(self):
        self.expect_quiet(run(HERE + "wrapper", options="purge_delay=10ms"))

    def test_a_program_may_replace_some_forms_of_new(self):
        self.expect_quiet(run(HERE + "own_new"))

    def test_a_library_may_replace_some_forms_of_new(self):
        for preload in ("", LIBRARY):
            self.expect_quiet(run(HERE + "librarys_new", preload=preload))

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
            ("maloc.debug=yes,libgc.markers=1", "malloc and libgc.*maloc.debug"),
            ("limit=1G,reservation=8M", "exceeds the reservation"),
            ("stats_file=/missing/stats", "cannot write"),
            ("stats_socket=/missing/socket", "/missing/socket"),
        ):
            result = run(GUEST, "sizes", options=options)
            self.assertEqual(result.returncode, 0)
            self.assertRegex(result.stderr, rf"\Aunitheap: .*{hint}.*\n\Z")

    def test_a_bad_option_does_not_drop_the_limit(self):
        for options in (
            "limit=64M,purge_dealy=1s",
            "purge_delay=soon limit=64M",
            "limit=64M,limit=much",
            "name='open limit=64M",
            "reservation=1,5G,limit=64M",
            "stats_interval=1s,limit=64M",
            "limit=64M,reservation=8M",
            "limit=64M,gc_log=/missing/log",
            "malloc.markers=2,malloc.limit=64M",
        ):
            with self.subTest(options):
                result = run(GUEST, "exhaust", options=options)
                self.assertIn(int(result.stdout), range(60, 64))
                self.assertRegex(result.stderr, r"\Aunitheap: .*\n\Z")

    def test_a_limit_binds_pythons_small_objects(self):
        script = """if True:
            chain = None
            try:
                for _ in range(3_000_000):
                    chain = (chain,)
            except MemoryError:
                chain = None
                print("bound")"""
        result = run(sys.executable, "-I", "-c", script, options="limit=32M")
        self.assertEqual(self.expect_quiet(result), "bound\n")

    def test_it_says_when_a_limit_did_not_bind(self):
        result = run(GUEST, "maps_memory_by_itself", options="limit=8M")
        self.assertRegex(result.stderr, r"\Aunitheap: the limit of 8 MiB did not bind: 1\d\d MiB.*\n\Z")
        self.expect_quiet(run(GUEST, "maps_memory_by_itself", options="limit=200M"))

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

    def hold(self, scenario, socket):
        return subprocess.Popen(
            [os.path.abspath(GUEST), scenario],
            env=environment(f"stats_socket={socket}"),
            cwd=self.folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )

    def test_a_running_program_can_be_watched(self):
        socket = self.folder + "/socket"
        for scenario in ("hold", "hold_after_unshare"):
            with self.hold(scenario, socket) as guest:
                guest.stdout.readline()
                live = int(malloc_space(socket)["malloc"]["live_bytes"])
                self.assertIn(live, range(5_000_000, 6_000_000))
                output_of("tools/unitheap", "map", socket, "--out", self.folder + "/m.html")
            self.assertEqual(guest.returncode, 0)

    def test_a_daemon_can_be_watched(self):
        for pattern in ("socket", "socket-%p"):
            with self.hold("hold_as_a_daemon", pattern) as starter:
                daemon = int(starter.stdout.readline().split()[0])
                socket = f"{self.folder}/{pattern}".replace("%p", str(daemon))
                ask = ("tools/unitheap", "stats", socket, "--format", "json")
                deadline = time.monotonic() + 30
                while (answer := run(*ask, preload="")).returncode and time.monotonic() < deadline:
                    time.sleep(0.1)
                self.assertEqual(int(json.loads(self.expect_quiet(answer))["pid"]), daemon)
                starter.stdin.close()
                starter.stdout.read()
            self.assertFalse(os.path.exists(socket))

    def test_it_loads_nothing_but_itself(self):
        def libraries(preload):
            lines = run("cat", "/proc/self/maps", preload=preload).stdout.splitlines()
            return {os.path.basename(line) for line in lines if ".so" in line}

        added = libraries(LIBRARY) - libraries("")
        self.assertEqual(added, {"libunitheap_malloc.so"})

    def test_it_exports_only_what_it_replaces_or_must_see(self):
        names = output_of("nm", "-DCj", "--defined-only", LIBRARY).splitlines()
        operators = [name for name in names if name.startswith("operator ")]
        self.assertEqual(len(operators), 20)
        self.assertEqual(
            " ".join(sorted(set(names) - set(operators))),
            "_Exit __libc_calloc __libc_free __libc_mallinfo __libc_malloc __libc_memalign "
            "__libc_pvalloc __libc_realloc __libc_valloc _exit "
            "aligned_alloc calloc cfree free free_aligned_sized free_sized mallinfo "
            "mallinfo2 malloc malloc_trim malloc_usable_size memalign posix_memalign "
            "pvalloc realloc reallocarray setns syscall unshare valloc",
        )


if __name__ == "__main__":
    unittest.main()
