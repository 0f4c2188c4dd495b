#!/usr/bin/python3
"""The stats server lives with whatever its host does."""

import itertools
import os
import signal
import socket
import subprocess
import unittest
from pathlib import Path

from tests.vm_iface.server import harness
from tests.vm_iface.server.harness import (PATIENCE, connect, eventually, free_port, is_hung_up,
                                           status_field, thread_names_of, threads_of)
from tests.vm_iface.server.harness import stats_service_pb2 as requests
from tests.vm_iface.server.http2 import raw_calls

THREAD = "unitheap-stats"
HOST = harness.PUPPET.with_name("awkward_host")


def descriptors_of(pid: int) -> set[int]:
    return set(map(int, os.listdir(f"/proc/{pid}/fd")))


def is_in(mask: str, number: int) -> bool:
    return bool(int(mask, 16) >> (number - 1) & 1)


class ThreadsAndSignals(harness.TestCase):
    def test_one_thread_serves_all_and_takes_only_its_own_faults(self) -> None:
        vm = self.puppet("stats_socket=vm.sock,purge_thread=no")
        main = Path(f"/proc/{vm.process.pid}")
        fields = ["SigBlk", "SigIgn"]
        threads, masks = threads_of(vm), [status_field(main, name) for name in fields]
        vm.do("serve", "heap stats_socket=other.sock,purge_thread=no", "serve")
        self.get_stats()
        self.get_stats("unix:other.sock")
        self.assertEqual([status_field(main, name) for name in fields], masks)
        (thread,) = threads_of(vm) - threads
        blocked = status_field(thread, "SigBlk")
        for number in [signal.SIGINT, signal.SIGTERM, signal.SIGCHLD, signal.SIGPROF]:
            self.assertTrue(is_in(blocked, number), number)
        for number in [signal.SIGSEGV, signal.SIGBUS, signal.SIGFPE, signal.SIGILL, signal.SIGSYS]:
            self.assertFalse(is_in(blocked, number), number)

    def test_a_client_that_leaves_raises_no_sigpipe(self) -> None:
        vm = self.serving()
        for _ in range(20):
            with connect() as client:
                client.shutdown(socket.SHUT_RD)
                try:
                    client.sendall(raw_calls("GetStats", b"", 1))
                except ConnectionError:
                    pass
                eventually(lambda: is_hung_up(client))
        (thread,) = (task for task in threads_of(vm) if THREAD in (task / "comm").read_text())
        self.assertFalse(is_in(status_field(thread, "SigPnd"), signal.SIGPIPE))
        self.assertEqual(vm.exit(), (0, ""))


class Descriptors(harness.TestCase):
    def test_are_closed_by_exec_and_are_no_standard_stream(self) -> None:
        for limit in [64, 1024]:
            host = self.spawn("prlimit", f"--nofile={limit}", HOST, "without-streams")
            eventually(lambda: Path("vm.sock").exists())
            eventually(lambda: harness.refusal(self.get_stats) is None)
            ours = descriptors_of(host.pid)
            self.assertEqual(len(ours), 2)
            for fd in ours:
                self.assertGreater(fd, 2)
                flags = Path(f"/proc/{host.pid}/fdinfo/{fd}").read_text().split()[3]
                self.assertTrue(int(flags, 8) & os.O_CLOEXEC)
            host.terminate()
            self.assertEqual(host.wait(PATIENCE), -signal.SIGTERM)
            os.unlink("vm.sock")

    def test_the_files_that_take_their_numbers_are_left_alone(self) -> None:
        port = free_port()
        vm = self.puppet(f"stats_socket=vm.sock,stats_tcp={port}")
        vm.do("serve")
        stream = self.client().StreamStats(requests.StreamStatsRequest(interval_millis=100))
        next(stream)
        vm.do("daemonise")
        eventually(lambda: THREAD not in thread_names_of(vm))
        self.assertFalse(Path("vm.sock").exists())
        vm.do("untouched", "serve")
        self.assertEqual(self.get_stats().pid, vm.process.pid)
        vm.do("daemonise", "serve")
        self.assertEqual(self.get_stats(f"127.0.0.1:{port}").pid, vm.process.pid)
        vm.do("untouched")
        self.assertEqual(vm.exit(), (0, ""))


class Endings(harness.TestCase):
    def test_the_process_ends_with_the_hosts_last_thread(self) -> None:
        host = self.spawn(HOST, "main-thread-exits")
        self.assertEqual(host.stdout.readline(), "ready\n")
        stream = self.client().StreamStats(requests.StreamStatsRequest(interval_millis=100))
        self.assertEqual(len(list(itertools.islice(stream, 5))), 5)
        self.assertEqual(host.communicate(timeout=PATIENCE), ("buffered", ""))
        self.assertEqual((host.returncode, os.listdir()), (0, []))
        self.assertIsNone(harness.refusal(lambda: list(stream)))

    def test_exit_from_a_signal_handler_that_interrupts_the_start(self) -> None:
        for _ in range(10):
            host = self.spawn(HOST, "exits-on-signal")
            self.assertEqual(host.stdout.readline(), "ready\n")
            host.terminate()
            self.assertEqual((host.wait(PATIENCE), os.listdir()), (0, []))

    def test_a_cancelled_thread_completes_the_start(self) -> None:
        subprocess.run([HOST, "cancelled"], timeout=PATIENCE, check=True)


class Forks(harness.TestCase):
    def test_the_hosts_handlers_may_call_the_server(self) -> None:
        subprocess.run([HOST, "fork-handlers"], timeout=PATIENCE, check=True)

    def test_a_forked_child_serves_nothing_and_spares_the_socket(self) -> None:
        vm = self.serving()
        stream = self.client().StreamStats(requests.StreamStatsRequest(interval_millis=100))
        next(stream)
        for _ in range(5):
            self.assertRegex(vm.ask("fork"), "^UH_BAD_STATE")
        self.assertEqual(len(list(itertools.islice(stream, 3))), 3)
        self.assertEqual(self.get_stats().pid, vm.process.pid)

    def test_a_forked_child_keeps_no_socket_alive(self) -> None:
        vm = self.serving()
        connection = self.enterContext(connect())
        connection.recv(1)
        vm.do("fork stay")
        vm.process.kill()
        vm.process.wait()
        eventually(lambda: is_hung_up(connection))
        self.assertEqual(self.serving().exit(), (0, ""))


if __name__ == "__main__":
    unittest.main()
