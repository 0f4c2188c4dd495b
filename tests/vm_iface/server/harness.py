"""What the end-to-end tests of the server and of its commands share."""

import contextlib
import os
import re
import select
import socket
import subprocess
import sys
import tempfile
import time
import unittest
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import grpc

ROOT = Path.cwd()
PUPPET = ROOT / "tests/vm_iface/server/puppet"
PATIENCE = 60  # Seconds. Only a failing test waits this long.
T = TypeVar("T")

# The client is what stock protoc makes of the public schema.
_generated = tempfile.TemporaryDirectory()
subprocess.run(
    ["protoc", "-Iproto", f"--python_out={_generated.name}", f"--grpc_out={_generated.name}",
     "--plugin=protoc-gen-grpc=/usr/bin/grpc_python_plugin",
     "unitheap/v1/stats.proto", "unitheap/v1/stats_service.proto"],
    check=True)
sys.path.insert(0, _generated.name)
from unitheap.v1 import stats_pb2, stats_service_pb2, stats_service_pb2_grpc  # noqa: E402


def eventually(probe: Callable[[], T]) -> T:
    """Returns the first result of `probe` that is true."""
    deadline = time.monotonic() + PATIENCE
    while not (result := probe()):
        if time.monotonic() > deadline:
            raise AssertionError("what was awaited never happened")
        time.sleep(0.02)
    return result


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def connect(path: str = "vm.sock") -> socket.socket:
    connection = socket.socket(socket.AF_UNIX)
    connection.connect(path)
    connection.settimeout(PATIENCE)
    return connection


def is_hung_up(connection: socket.socket) -> bool:
    poller = select.poll()
    poller.register(connection, select.POLLHUP)
    return bool(poller.poll(0))


def refusal(call: Callable[[], object]) -> grpc.StatusCode | None:
    try:
        call()
    except grpc.RpcError as error:
        return error.code()
    return None


class Puppet:
    """Drives puppet.cc."""

    def __init__(self, process: subprocess.Popen[str]) -> None:
        self.process = process

    def ask(self, line: str) -> str:
        print(line, file=self.process.stdin, flush=True)
        return self.process.stdout.readline().strip()

    def do(self, *lines: str) -> None:
        for line in lines:
            answer = self.ask(line)
            assert answer == "UH_OK", f"{line}: {answer}"

    def exit(self) -> tuple[int, str]:
        """Returns the exit status and what was written to standard error."""
        errors = self.process.communicate("exit\n", timeout=PATIENCE)[1]
        return self.process.returncode, errors


def thread_names_of(vm: Puppet) -> list[str]:
    names = []
    for task in Path(f"/proc/{vm.process.pid}/task").iterdir():
        with contextlib.suppress(OSError):  # It has just ended.
            names.append((task / "comm").read_text().strip())
    return names


def threads_of(vm: Puppet) -> set[Path]:
    return set(Path(f"/proc/{vm.process.pid}/task").iterdir())


def status_field(task: Path, name: str) -> str:
    return re.search(rf"{name}:\s*(\w+)", (task / "status").read_text())[1]


class TestCase(unittest.TestCase):
    """Runs in an empty directory, and ends what it starts."""

    def setUp(self) -> None:
        os.chdir(self.enterContext(tempfile.TemporaryDirectory()))
        self.addCleanup(os.chdir, ROOT)

    def spawn(self, *command: object, **arguments: Any) -> subprocess.Popen[str]:
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        process = self.enterContext(
            subprocess.Popen(list(map(str, command)), text=True, **(pipes | arguments)))
        self.addCleanup(process.kill)
        return process

    def puppet(self, options: str, program: Path = PUPPET) -> Puppet:
        """A VM with a heap and a space named "main", which does not serve yet."""
        vm = Puppet(self.spawn(program, umask=0))
        vm.do(f"heap {options}", f"space {b'main'.hex()}")
        return vm

    def serving(self, path: str = "vm.sock") -> Puppet:
        vm = self.puppet(f"stats_socket={path}")
        vm.do("serve")
        return vm

    def client(self, address: str = "unix:vm.sock") -> stats_service_pb2_grpc.StatsServiceStub:
        return stats_service_pb2_grpc.StatsServiceStub(self.channel(address))

    def channel(self, address: str = "unix:vm.sock") -> grpc.Channel:
        """A channel with a connection of its own."""
        options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
        return self.enterContext(grpc.insecure_channel(address, options))

    def get_stats(self, address: str = "unix:vm.sock") -> stats_pb2.Snapshot:
        return self.client(address).GetStats(stats_service_pb2.GetStatsRequest(), timeout=PATIENCE)
