#!/usr/bin/python3
"""Clients that flood the server, which must keep to the cap in docs/stats.md."""

import contextlib
import unittest
from pathlib import Path

from tests.vm_iface.server import harness, http2
from tests.vm_iface.server.harness import connect, eventually, refusal, status_field
from tests.vm_iface.server.harness import stats_service_pb2 as requests
from tests.vm_iface.server.http2 import PREFACE, frame, raw_calls

CAP_KIB = 32 << 10
STREAMS = range(1, 40_000, 2)
BLOCK = http2.header_block("GetStats")


def floods() -> dict[str, bytes]:
    def opening(stream: int) -> bytes:
        return frame(http2.HEADERS, http2.END_HEADERS, stream, BLOCK)

    unfinished = PREFACE + frame(http2.HEADERS, 0, 1, BLOCK)
    long_field = b"\0\1x\x7f\x81\x7c" + b"y" * 16000
    return {
        "calls": raw_calls("GetStats", b"", len(STREAMS)),
        "cancelled calls": PREFACE + b"".join(
            opening(stream) + frame(http2.RST_STREAM, 0, stream, (8).to_bytes(4))
            for stream in STREAMS),
        "pings": PREFACE + frame(http2.PING, 0, 0, bytes(8)) * 100_000,
        "settings": PREFACE + frame(http2.SETTINGS, 0, 0, b"") * 100_000,
        "priorities": PREFACE + b"".join(
            frame(http2.PRIORITY, 0, stream, (stream + 2).to_bytes(4) + b"\1")
            for stream in STREAMS[:3000]),
        "endless headers": unfinished + frame(http2.CONTINUATION, 0, 1, long_field) * 100,
        "endless request": PREFACE + opening(1) + frame(http2.DATA, 0, 1, b"\0\x7f" * 8000) * 100,
    }


class FloodTest(harness.TestCase):
    def peak_kib(self, vm: harness.Puppet) -> int:
        return int(status_field(Path(f"/proc/{vm.process.pid}"), "VmHWM"))

    def flood(self, wire: bytes, connections: int) -> list:
        """The connections stay open, and read nothing."""
        clients = [self.enterContext(connect()) for _ in range(connections)]
        for client in clients:
            with contextlib.suppress(ConnectionError):
                client.sendall(wire)
        return clients

    def test_frames(self) -> None:
        for name, wire in floods().items():
            with self.subTest(name):
                vm = self.serving()
                self.get_stats()
                before = self.peak_kib(vm)
                self.flood(wire, 64)
                eventually(lambda: refusal(self.get_stats) is None)
                self.assertLess(self.peak_kib(vm) - before, CAP_KIB)
                self.assertEqual(vm.exit(), (0, ""))

    def test_large_replies_that_are_never_read(self) -> None:
        vm = self.serving()
        vm.do("holes 32000")
        finest = requests.GetMapRequest(max_runs=65536)
        size = self.client().GetMap(finest).ByteSize()
        before = self.peak_kib(vm)
        clients = self.flood(raw_calls("GetMap", finest.SerializeToString(), 1), 60)
        self.assertGreater(len(clients) * size, CAP_KIB << 10)
        self.client().GetMap(finest)  # Its turn comes after theirs.
        self.assertLess(self.peak_kib(vm) - before, CAP_KIB)


if __name__ == "__main__":
    unittest.main()
