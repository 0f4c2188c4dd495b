#!/usr/bin/python3
"""The stats server in a host that has no descriptors left."""

import os
import resource
import time
import unittest

from tests.vm_iface.server import harness
from tests.vm_iface.server.harness import PATIENCE
from tests.vm_iface.server.harness import stats_service_pb2 as requests


class NoDescriptorsLeft(harness.TestCase):
    def test_a_shortage_fails_the_start_and_only_delays_a_client(self) -> None:
        vm = self.puppet("stats_socket=vm.sock")
        pid = vm.process.pid
        resource.prlimit(pid, resource.RLIMIT_NOFILE, (3, 1024))
        self.assertRegex(vm.ask("serve"), "^UH_OS_ERROR .*Too many open files")
        self.assertEqual(os.listdir(), [])
        resource.prlimit(pid, resource.RLIMIT_NOFILE, (1024, 1024))
        vm.do("serve")
        resource.prlimit(pid, resource.RLIMIT_NOFILE, (3, 1024))
        call = self.client().GetStats.future(requests.GetStatsRequest())
        time.sleep(0.3)
        self.assertFalse(call.done())
        resource.prlimit(pid, resource.RLIMIT_NOFILE, (1024, 1024))
        self.assertEqual(call.result(PATIENCE).pid, pid)


if __name__ == "__main__":
    unittest.main()
