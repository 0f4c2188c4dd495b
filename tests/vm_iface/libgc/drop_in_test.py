#!/usr/bin/env python3
"""Programs under libgc.so.1, with Boehm GC itself as the model."""

import contextlib
import json
import os
import re
import signal
import subprocess
import tempfile
import time
import unittest

LIBRARIES = os.path.abspath("vm_iface/drop_in")
HERE = "tests/vm_iface/libgc/"
GUEST = HERE + "guest"

BOEHM = {}
OURS = {"LD_LIBRARY_PATH": LIBRARIES + "/unitheap"}
ONE_HEAP = {"LD_PRELOAD": LIBRARIES + "/unitheap/libunitheap_malloc_gc.so"}
TWO_HEAPS = {**OURS, "LD_PRELOAD": LIBRARIES + "/libunitheap_malloc.so"}


def run(*command, on, stdin="", **variables):
    return subprocess.run(
        command,
        env={**os.environ, **on, **variables},
        input=stdin,
        capture_output=True,
        text=True,
        timeout=120,
    )


def spaces_in(path):
    stats = run("tools/unitheap", "stats", path, "--format", "json", on=BOEHM).stdout
    return {space["name"]: space for space in json.loads(stats)["heaps"][0]["spaces"]}


def await_sleep(pid):
    """Waits until a child's main thread sleeps, or gives False if it has ended."""
    while True:
        with open(f"/proc/{pid}/stat") as file:
            state = file.read().rpartition(")")[2].split()[0]
        if state in "SZ":
            return state == "S"
        time.sleep(0.001)


def exports(library):
    return set(run("nm", "-Dj", "--defined-only", library, on=BOEHM).stdout.split())


class DropInTest(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory(dir="/tmp")
        self.addCleanup(folder.cleanup)
        self.folder = folder.name

    def expect_quiet(self, result):
        self.assertEqual((result.returncode, result.stderr), (0, ""))
        return result.stdout

    def test_behaves_as_boehm_gc_does(self):
        for scenario in (
            "random_objects",
            "freed_memory_is_used_again",
            "roots",
            "mark_bits",
            "a_queue_does_not_creep",
            "displacements",
            "kinds",
            "out_of_memory",
            "counters_and_events",
            "marking_ends_before_anything_is_freed",
            "finalized_garbage_near_the_limit",
            "finalizer_orders",
            "finalizers_of_tagged_addresses",
            "finalizers_on_demand",
            "links",
            "threads_are_stopped_anywhere",
            "blocking",
            "foreign_threads",
            "results_and_cancellation",
            "forks",
            "a_thread_wants_the_loader",
            "key_destructors_use_objects",
            "a_coroutine_moves_the_bottom",
            "a_corrector_moves_the_stack_pointer",
            "disabling_outlasts_a_slow_stop",
            "the_main_thread_names_stacks_late",
            "a_thread_names_the_stacks_beside_its_own",
            "what_an_object_regains_is_zero",
            "large_objects_in_dirty_pages_keep_their_promises",
            "what_another_thread_frees_is_used_again",
            "a_freed_objects_closure_is_forgotten",
            "one_thread_may_call_anything_under_the_lock",
            "the_lock_keeps_collections_out",
            "the_c_librarys_free_works_in_callbacks",
            "marks_count_when_reclaiming_starts",
            "threads_run_when_reclaiming_starts",
            "counters_can_be_read_in_a_signal_handler",
            "a_suspended_thread_outlasts_collections",
            "a_thread_suspends_itself",
            "a_thread_that_awaits_its_join_can_be_suspended",
            "a_program_stops_the_world",
            "some_calls_do_not_start_it",
            "the_heaps_figures_agree",
            "the_least_allocation_spaces_collections",
            "a_heap_that_must_not_expand_collects",
            "it_tries_again_before_it_runs_out",
            "a_stop_function_ends_a_marking",
            "pages_can_be_executable",
        ):
            for library in (BOEHM, OURS, ONE_HEAP, TWO_HEAPS):
                with self.subTest(scenario, library=library):
                    self.expect_quiet(run(GUEST, scenario, on=library))

    def test_what_boehm_gc_does_not_promise(self):
        for scenario in (
            "signal_stack",
            "the_main_stack_overflows",
            "a_threads_stack_overflows",
            "the_stack_limit_rises",
            "the_result_of_an_exit_is_kept",
            "a_fork_under_the_lock",
            "a_program_calls_the_fork_hooks",
            "no_descriptor_is_free",
            "it_starts_on_a_small_stack_beside_others",
            "a_signal_stack_of_which_only_the_program_tells",
            "a_fork_while_another_thread_has_the_lock",
            "finalizers_bring_a_collection_nearer",
            "large_objects_stay_untouched",
            "the_entire_heap_is_used",
            "markers_make_way_for_unshare",
        ):
            with self.subTest(scenario):
                self.expect_quiet(run(GUEST, scenario, on=OURS))

    def test_the_tables_stay_sound_under_stress(self):
        for scenario in ("random_objects", "threads_are_stopped_anywhere"):
            options = "libgc.stress=5000"
            self.expect_quiet(run(GUEST, scenario, on=OURS, UNITHEAP_OPTIONS=options))

    def expect_same_output(self, *command, stdin=""):
        home = {"HOME": self.folder, "GUILE_AUTO_COMPILE": "0"}
        expected = self.expect_quiet(run(*command, on=BOEHM, stdin=stdin, **home))
        for flags in (["--gc"], []):
            path = self.folder + "/stats"
            ours = ["tools/unitheap", "run", *flags, "--options", f"stats_file={path}", "--"]
            result = run(*ours, *command, on=BOEHM, stdin=stdin, **home)
            self.assertEqual(self.expect_quiet(result), expected)
            spaces = spaces_in(path)
            self.assertEqual(set(spaces), {"libgc"} if flags else {"libgc", "malloc"})
            self.assertGreater(int(spaces["libgc"]["gc"]["collections"]), 1)

    def test_guile(self):
        self.expect_same_output("guile-3.0", HERE + "programs/guile.scm")

    def test_ecl(self):
        self.expect_same_output("ecl", "--norc", "--shell", HERE + "programs/ecl.lisp")

    def test_w3m(self):
        rows = "".join(f"<tr><td>{i}<td><b>{i * i}</b> {'word ' * (i % 30)}" for i in range(3000))
        self.expect_same_output("w3m", "-dump", "-T", "text/html", stdin=f"<table>{rows}</table>")

    @contextlib.contextmanager
    def serving(self, scenario):
        """Yields a guest, and the command that takes a census of it."""
        socket = self.folder + "/socket"
        variables = {**os.environ, **OURS, "UNITHEAP_OPTIONS": f"stats_socket={socket}"}
        with subprocess.Popen([GUEST, scenario], env=variables, stdout=subprocess.PIPE) as guest:
            try:
                yield guest, ("tools/unitheap", "census", socket)
                self.assertEqual(guest.wait(timeout=60), 0)
            finally:
                guest.kill()

    def test_a_census_ends_no_wait_and_a_signal_still_does(self):
        with self.serving("waits_for_censuses") as (guest, census):
            while guest.stdout.readline():
                for _ in range(3):
                    await_sleep(guest.pid)
                    self.expect_quiet(run(*census, on=BOEHM))
                await_sleep(guest.pid)
                guest.send_signal(signal.SIGUSR1)

    def test_a_sleep_ends_though_censuses_keep_coming(self):
        with self.serving("a_short_sleep_for_censuses") as (guest, census):
            guest.stdout.readline()
            while guest.poll() is None and await_sleep(guest.pid):
                run(*census, on=BOEHM)

    def test_two_heaps_save_two_files(self):
        path = self.folder + "/stats"
        run(GUEST, "garbage", on=TWO_HEAPS, UNITHEAP_OPTIONS=f"stats_file={path}")
        self.assertEqual([*spaces_in(path), *spaces_in(path + ".libgc")], ["malloc", "libgc"])

    def test_variables_of_the_environment(self):
        def collections(**variables):
            return int(self.expect_quiet(run(GUEST, "garbage", on=OURS, **variables)))

        self.assertGreater(collections(), 3)
        self.assertEqual(collections(GC_DONT_GC="1"), 0)
        self.assertEqual(collections(GC_INITIAL_HEAP_SIZE="100M"), 0)
        self.assertGreater(collections(GC_MAXIMUM_HEAP_SIZE="1M"), 30)
        log = self.folder + "/log"
        count = collections(GC_PRINT_STATS="1", GC_LOG_FILE=log)
        with open(log) as file:
            self.assertEqual(len(re.findall(r"GC #\d+: \d+ KiB live", file.read())), count)
        self.assertIn("GC_MARKERS", run(GUEST, "garbage", on=OURS, GC_MARKERS="x").stderr)

    def test_a_bad_free_gets_a_warning_and_changes_nothing(self):
        result = run(GUEST, "bad_frees", on=OURS)
        self.assertEqual(result.returncode, 0)
        self.assertRegex(result.stderr, r"\A.* is not an object.*\n.* is free already\n\Z")

    def test_what_is_left_out_fails_by_name(self):
        result = run(GUEST, "left_out", on=OURS)
        self.assertEqual(result.returncode, -signal.SIGABRT)
        self.assertIn("GC_toggleref_add is not in this drop-in", result.stderr)

    def test_it_exports_the_same_names_but_for_private_data(self):
        boehm = re.search(r"/\S+/libgc\.so\.1", run("ldd", GUEST, on=BOEHM).stdout)[0]
        private = {f"GC_{kind}objfreelist_ptr" for kind in ("", "a", "u", "au")}
        watched = {"_Exit", "_exit", "setns", "syscall", "unshare"}
        self.assertEqual(
            exports(LIBRARIES + "/unitheap/libgc.so.1"),
            exports(boehm) - private - {"GC_arrays", "_end"} | watched,
        )


if __name__ == "__main__":
    unittest.main()
