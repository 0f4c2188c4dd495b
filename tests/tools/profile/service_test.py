#!/usr/bin/python3
"""The calls that the command makes for profiles, against a mock of the service."""

import json
import unittest
from concurrent.futures import ThreadPoolExecutor

import grpc

from tests.tools.profile.harness import MIB, TestCase, add_census, bare, output, profiled, run
from tests.vm_iface.server.harness import stats_pb2, stats_service_pb2_grpc


class Release1(stats_service_pb2_grpc.StatsServiceServicer):
    def GetStats(self, request, context):
        return bare()


class Vm(Release1):
    def __init__(self) -> None:
        self.snapshot = add_census(profiled(), Session=5)
        self.switches = []

    def GetStats(self, request, context):
        return self.snapshot if request.profiles else bare()

    def GetMap(self, request, context):
        snapshot = bare()
        snapshot.maps.add(heap_id=1).runs.add(pages=1)
        return snapshot

    def SetProfiling(self, request, context):
        self.switches.append((request.on, request.sample_bytes))
        return bare()

    def TakeCensus(self, request, context):
        return add_census(bare(), Fresh=1)


class Stuck(Release1):
    def TakeCensus(self, request, context):
        context.abort(grpc.StatusCode.UNAVAILABLE, "busy\x1b[2J")


class NoCollector(Release1):
    def TakeCensus(self, request, context):
        return bare()


class ServiceTest(TestCase):
    def mock(self, service: Release1, path: str = "vm.sock") -> Release1:
        server = grpc.server(self.enterContext(ThreadPoolExecutor()))
        stats_service_pb2_grpc.add_StatsServiceServicer_to_server(service, server)
        server.add_insecure_port(f"unix:{path}")
        server.start()
        self.addCleanup(lambda: server.stop(0).wait())
        return service

    def test_starts_and_stops(self) -> None:
        vm = self.mock(Vm())
        self.assertIn("profiling is on", output("profile", "--start", "vm.sock"))
        output("profile", "vm.sock", "--start=64kib")
        output("profile", "vm.sock", "--start=1")
        self.assertIn("profiling is off", output("profile", "vm.sock", "--stop"))
        self.assertEqual(vm.switches, [(True, 0), (True, 65536), (True, 1), (False, 0)])

    def test_takes_a_reply_of_many_mib(self) -> None:
        self.mock(Vm()).snapshot.heaps[0].profile.frames.add(function="x" * 20 * MIB)
        self.assertIn("Session.java:7", output("profile", "vm.sock"))

    def test_a_saved_snapshot_holds_everything(self) -> None:
        vm = self.mock(Vm())
        saved = stats_pb2.Snapshot.FromString(run("stats", "vm.sock", "--format", "binary").stdout)
        self.assertEqual((saved.heaps, len(saved.maps)), (vm.snapshot.heaps, 1))
        for form in ["json", "textproto"]:
            text = run("stats", "vm.sock", "--format", form).stdout
            self.assertIn("Cache.put", output("profile", "-", input=text))
            self.assertIn("Cache.entries", output("census", "-", input=text))

    def test_a_census_is_fresh(self) -> None:
        self.mock(Vm())
        [census] = json.loads(output("census", "vm.sock", "--format", "json"))["censuses"]
        self.assertEqual([one["name"] for one in census["types"]], ["Fresh"])

    def test_explains_a_vm_that_cannot(self) -> None:
        self.mock(Release1())
        self.assert_fails("no profile; start one with `unitheap profile vm.sock --start`", "profile", "vm.sock")
        self.assert_fails("runs unitheap 1.0", "profile", "vm.sock", "--start")
        self.assert_fails("runs unitheap 1.0", "census", "vm.sock")
        self.mock(Stuck(), "stuck.sock")
        self.assert_fails(r"did not stop in time.*busy\\x1b", "census", "stuck.sock")
        self.mock(NoCollector(), "plain.sock")
        self.assert_fails("no collector", "census", "plain.sock")


if __name__ == "__main__":
    unittest.main()
