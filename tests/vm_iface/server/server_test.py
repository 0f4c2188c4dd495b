#!/usr/bin/python3
"""The stats server in a real process, seen by a generated Python client."""

import itertools
import os
import re
import socket
import stat
import subprocess
import sys
import unittest
from pathlib import Path

import grpc

from tests.vm_iface.server import harness, http2
from tests.vm_iface.server.harness import connect, eventually, free_port, is_hung_up, refusal, threads_of
from tests.vm_iface.server.harness import stats_service_pb2 as requests
from tests.vm_iface.server.http2 import raw_calls


class StartTest(harness.TestCase):
    def test_does_nothing_without_an_option(self) -> None:
        vm = self.puppet("limit=8M")
        descriptors = f"/proc/{vm.process.pid}/fd"
        before = threads_of(vm), os.listdir(descriptors)
        vm.do("serve")
        self.assertEqual((threads_of(vm), os.listdir(descriptors)), before)
        self.assertEqual(vm.exit(), (0, ""))

    def test_an_option_that_no_space_took_is_reported_at_exit(self) -> None:
        vm = self.puppet("MAIN.limit=8M,mian.limit=1M,mian.extent=4M,later.limit=1M")
        vm.do("fork", "heap mian.limit=1M", f"space {b'later'.hex()}")
        self.assertEqual(vm.exit(), (0, 'unitheap: warning: option "mian.limit" had no effect, '
                                        'because no space was named "mian"\n'))

    def test_socket_is_private_and_goes_at_exit(self) -> None:
        vm = self.serving()
        self.assertEqual(stat.S_IMODE(os.stat("vm.sock").st_mode), 0o600)
        vm.do("chdir /")
        self.assertEqual(vm.exit(), (0, ""))
        self.assertEqual(os.listdir(), [])

    def test_replaces_a_stale_socket(self) -> None:
        crashed = self.serving()
        crashed.process.kill()
        crashed.process.wait()
        vm = self.serving()
        self.assertEqual(self.get_stats().pid, vm.process.pid)

    def test_never_replaces_a_live_socket(self) -> None:
        first = self.serving()
        second = self.puppet("stats_socket=vm.sock")
        self.assertRegex(second.ask("serve"), "UH_OS_ERROR .*vm.sock.* in use")
        second.do("acquire 1")
        self.assertEqual(second.exit(), (0, ""))
        self.assertEqual(self.get_stats().pid, first.process.pid)

    def test_never_replaces_anything_else(self) -> None:
        Path("file").write_text("precious")
        os.symlink("nowhere", "link")
        os.mkdir("directory")
        for path in ["file", "link", "directory"]:
            self.assertRegex(self.puppet(f"stats_socket={path}").ask("serve"),
                             "UH_OS_ERROR .*not a socket")
        self.assertEqual(Path("file").read_text(), "precious")
        self.assertEqual(os.readlink("link"), "nowhere")

    def test_exit_spares_a_successor(self) -> None:
        first = self.serving()
        os.unlink("vm.sock")
        second = self.serving()
        self.assertEqual(first.exit(), (0, ""))
        self.assertEqual(self.get_stats().pid, second.process.pid)

    def test_names_a_bad_address(self) -> None:
        for option, answer in [("stats_socket=no/such/dir", "UH_OS_ERROR .*No such file"),
                               ("stats_socket=" + "x" * 108, "UH_BAD_OPTION .*107 bytes"),
                               ("stats_tcp=65536", "UH_BAD_OPTION stats_tcp=65536: expected"),
                               ("stats_tcp=::1", "UH_BAD_OPTION .*expected"),
                               ("stats_tcp=0", "UH_BAD_OPTION .*port 0")]:
            self.assertRegex(self.puppet(option).ask("serve"), answer)

    def test_tcp_is_on_loopback_and_not_shared(self) -> None:
        port = free_port()
        vm = self.puppet(f"stats_tcp={port}")
        vm.do("serve")
        self.assertEqual(self.get_stats(f"127.0.0.1:{port}").pid, vm.process.pid)
        self.assertIn(f"0100007F:{port:04X} 00000000:0000 0A", Path("/proc/net/tcp").read_text())
        rival = self.puppet(f"stats_tcp=127.0.0.1:{port},stats_socket=vm.sock")
        self.assertRegex(rival.ask("serve"), "UH_OS_ERROR .*in use")
        self.assertEqual(os.listdir(), [])

    def test_a_failed_start_keeps_neither_address(self) -> None:
        port = free_port()
        vm = self.puppet(f"stats_tcp={port},stats_socket=no/such/dir")
        self.assertRegex(vm.ask("serve"), "UH_OS_ERROR")
        socket.create_server(("127.0.0.1", port)).close()

    def test_one_server_serves_every_heap(self) -> None:
        vm = self.serving("vm-%p.sock")
        path = f"vm-{vm.process.pid}.sock"
        vm.do("serve", "heap stats_socket=./vm-%p.sock", "serve",
              "heap stats_socket=other.sock", "serve", "heap limit=1M")
        self.assertCountEqual(os.listdir(), [path, "other.sock"])
        for address in [f"unix:{path}", "unix:other.sock"]:
            self.assertEqual(len(self.get_stats(address).heaps), 4)

    def test_the_client_in_the_docs_works(self) -> None:
        self.serving().do("acquire 3")
        section = (harness.ROOT / "docs/stats.md").read_text().split("## Your own client")[1]
        generate, client = re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)
        Path("proto").symlink_to(harness.ROOT / "proto")
        subprocess.run(["sh", "-c", generate], check=True)
        self.assertIn(b"used: 3\n", subprocess.check_output([sys.executable, "-c", client]))

    def test_links_beside_the_public_generated_code(self) -> None:
        for program in [harness.PUPPET, harness.PUPPET.with_name("shared_puppet")]:
            vm = self.puppet("stats_socket=vm.sock", program)
            vm.do("serve", "parse", "acquire 3")
            self.assertEqual(self.get_stats().heaps[0].pages.used, 3)
            self.assertEqual(vm.exit(), (0, ""))


class ServiceTest(harness.TestCase):
    def test_sums_add_up_while_threads_allocate(self) -> None:
        self.serving().do("churn", "churn", f"space {b'other'.hex()}", "churn")
        client = self.client()
        acquires = set()
        while len(acquires) < 50:
            heap = client.GetStats(requests.GetStatsRequest()).heaps[0]
            for pages in [heap.pages] + [space.pages for space in heap.spaces]:
                self.assertEqual(pages.used + pages.cached + pages.free, pages.owned)
                self.assertEqual(pages.resident + pages.returned, pages.free)
            self.assertEqual(sum(space.pages.used for space in heap.spaces), heap.pages.used)
            acquires.add(heap.spaces[0].acquires)

    def test_a_map_is_bounded_and_whole(self) -> None:
        self.serving().do("holes 40000")
        for asked, most in [(7, 7), (0, 16384), (2**32 - 1, 65536)]:
            runs = self.client().GetMap(requests.GetMapRequest(max_runs=asked)).maps[0].runs
            self.assertLessEqual(len(runs), most)
            self.assertGreater(len(runs), most // 4)
            self.assertEqual(sum(run.used_pages for run in runs), 40000)

    def test_a_stream_follows_the_heap_at_a_capped_rate(self) -> None:
        vm = self.serving()
        stream = self.client().StreamStats(requests.StreamStatsRequest(interval_millis=1))
        times = [snapshot.heaps[0].uptime_nanos for snapshot in itertools.islice(stream, 4)]
        self.assertGreaterEqual(times[3] - times[0], 300_000_000)
        vm.do("acquire 5")
        eventually(lambda: next(stream).heaps[0].pages.used == 5)

    def test_streams_are_capped_and_a_vanished_one_makes_room(self) -> None:
        self.serving()
        client = self.client()
        hourly = requests.StreamStatsRequest(interval_millis=3_600_000)
        channel = self.channel()
        doomed = harness.stats_service_pb2_grpc.StatsServiceStub(channel).StreamStats(hourly)
        streams = [doomed] + [client.StreamStats(hourly) for _ in range(15)]
        for stream in streams:
            next(stream)

        def one_more() -> None:
            next(client.StreamStats(hourly))

        self.assertEqual(refusal(one_more), grpc.StatusCode.RESOURCE_EXHAUSTED)
        self.assertEqual(len(self.get_stats().heaps), 1)
        channel.close()
        eventually(lambda: refusal(one_more) is None)

    def test_refuses_bad_requests(self) -> None:
        vm = self.serving()
        channel = self.channel()
        for method, request, code in [("SetLimit", b"", grpc.StatusCode.UNIMPLEMENTED),
                                      ("GetMap", b"\xff", grpc.StatusCode.INVALID_ARGUMENT),
                                      ("GetMap", b"\x12\x05x", grpc.StatusCode.INVALID_ARGUMENT),
                                      ("GetStats", bytes(5000), grpc.StatusCode.RESOURCE_EXHAUSTED)]:
            with self.assertRaises(grpc.RpcError) as caught:
                channel.unary_unary(f"/unitheap.v1.StatsService/{method}")(request)
            self.assertEqual(caught.exception.code(), code)
        with connect() as browser:
            browser.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
            eventually(lambda: is_hung_up(browser))
        self.assertEqual(len(self.get_stats().heaps), 1)
        self.assertEqual(vm.exit(), (0, ""))

    def test_skips_a_later_releases_fields_and_refuses_compression(self) -> None:
        self.serving().do("holes 100")
        get_map = self.channel().unary_unary("/unitheap.v1.StatsService/GetMap")
        later = b"\x12\x02hi\x19" + bytes(8) + b"\x08\x07\x25" + bytes(4) + b"\x28\x80\x01"
        runs = harness.stats_pb2.Snapshot.FromString(get_map(later)).maps[0].runs
        self.assertIn(len(runs), range(2, 8))
        with connect() as client:
            client.sendall(raw_calls("GetStats", b"", 1, compressed=True))
            self.assertEqual(http2.read_reply(client), b"")
        with connect() as client:
            for byte in raw_calls("GetStats", b"", 1):
                client.sendall(bytes([byte]))
            self.assertIn(b"main", http2.read_reply(client))

    def test_answers_the_health_check(self) -> None:
        vm = self.serving()
        channel = self.channel()
        check = channel.unary_unary("/grpc.health.v1.Health/Check")
        watch = channel.unary_stream("/grpc.health.v1.Health/Watch")
        ours, other = b"\n\x18unitheap.v1.StatsService", b"\n\x05other"
        serving, unknown = b"\x08\x01", b"\x08\x03"
        self.assertEqual([check(b""), check(ours)], [serving, serving])
        self.assertEqual(refusal(lambda: check(other)), grpc.StatusCode.NOT_FOUND)
        self.assertEqual(refusal(lambda: check(ours[:-1])), grpc.StatusCode.INVALID_ARGUMENT)
        watches = [watch(ours), watch(other)]
        self.assertEqual(list(map(next, watches)), [serving, unknown])
        self.assertEqual(check(b""), serving)
        self.assertFalse(any(one.done() for one in watches))
        self.assertEqual(vm.exit(), (0, ""))
        self.assertEqual(list(map(list, watches)), [[], []])

    def test_honours_a_deadline_that_the_client_does_not_enforce(self) -> None:
        def ask(method: str, request: bytes | None, timeout: str) -> bytes:
            with connect() as client:
                client.sendall(raw_calls(method, request, 1, timeout=timeout))
                return http2.read_reply(client)

        self.serving()
        hourly = requests.StreamStatsRequest(interval_millis=3_600_000).SerializeToString()
        self.assertLessEqual(ask("StreamStats", hourly, "100m").count(b"main"), 1)
        self.assertEqual(ask("GetStats", None, "1u"), b"")
        for timeout in ["99999999H", "1M", "60S", "60000m", "60000000u"]:
            self.assertIn(b"main", ask("GetStats", b"", timeout))
        for timeout in ["1n", "5", "5s", "-5S", "123456789S"]:
            self.assertEqual(ask("SetProfiling", b"\x08\x01", timeout), b"")
        reply = self.client().GetStats(requests.GetStatsRequest(profiles=True))
        self.assertFalse(reply.heaps[0].HasField("profile"))

    def test_a_stream_ends_with_ok_only_if_the_vm_exits_normally(self) -> None:
        for end, code in [(harness.Puppet.exit, None),
                          (lambda vm: vm.process.kill(), grpc.StatusCode.UNAVAILABLE)]:
            vm = self.serving()
            stream = self.client().StreamStats(requests.StreamStatsRequest(interval_millis=10**6))
            next(stream)
            end(vm)
            self.assertEqual(refusal(lambda: list(stream)), code)

    def test_idle_connections_are_bounded_and_lock_nobody_out(self) -> None:
        vm = self.serving()
        stream = self.client().StreamStats(requests.StreamStatsRequest(interval_millis=100))
        next(stream)
        for _ in range(120):
            self.enterContext(connect())
        self.assertEqual(len(self.get_stats().heaps), 1)
        self.assertLess(len(os.listdir(f"/proc/{vm.process.pid}/fd")), 64 + 10)
        vm.do("acquire 5")
        eventually(lambda: next(stream).heaps[0].pages.used == 5)
        self.assertEqual(vm.exit(), (0, ""))

    def test_clients_that_never_read_are_dropped_and_do_not_block_exit(self) -> None:
        vm = self.serving()
        vm.do("holes 32000")
        finest = requests.GetMapRequest(max_runs=65536).SerializeToString()
        stuck = [self.enterContext(connect()) for _ in range(16)]
        for connection in stuck:
            connection.sendall(raw_calls("GetMap", finest, 1))
        self.assertEqual(len(self.get_stats().heaps), 1)
        eventually(lambda: is_hung_up(stuck[0]))
        self.assertEqual(vm.exit(), (0, ""))

    def test_a_client_that_ignores_its_share_of_calls_is_dropped(self) -> None:
        vm = self.serving()
        with connect() as greedy:
            greedy.sendall(raw_calls("GetStats", None, 100))
            eventually(lambda: is_hung_up(greedy))
        client = self.client()
        patient = [client.GetStats.future(requests.GetStatsRequest()) for _ in range(300)]
        self.assertEqual({call.result().pid for call in patient}, {vm.process.pid})
        self.assertEqual(vm.exit(), (0, ""))

    def test_calls_that_send_no_request_are_capped(self) -> None:
        vm = self.serving()
        silent = [self.enterContext(connect()) for _ in range(8)]
        for connection in silent:
            connection.sendall(raw_calls("GetStats", None, 32))
        eventually(lambda: refusal(self.get_stats) == grpc.StatusCode.RESOURCE_EXHAUSTED)
        silent[0].close()
        eventually(lambda: refusal(self.get_stats) is None)
        self.assertEqual(vm.exit(), (0, ""))


if __name__ == "__main__":
    unittest.main()
