"""Snapshots with profiles and censuses, and the command that shows them."""

import os
import subprocess
from pathlib import Path

from tests.vm_iface.server import harness
from tests.vm_iface.server.harness import PATIENCE, ROOT, stats_pb2

UNITHEAP = ROOT / "tools/unitheap"
MIB = 1 << 20
HOSTILE = '</script><img src=x onerror="document.title=1">\x1b[2J\n\\{{profile}}\u202e堆'
HOSTILE_SHOWN = r'</script><img src=x onerror="document.title=1">\x1b[2J\x0a\{{profile}}\xe2\x80\xae堆'

Frame = stats_pb2.Profile.Frame


def run(*arguments: object, **options: object) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run([UNITHEAP, *map(str, arguments)], capture_output=True,
                          timeout=PATIENCE, check=False, **options)


def output(*arguments: object, **options: object) -> str:
    result = run(*arguments, **options)
    assert (result.returncode, result.stderr) == (0, b""), result
    return result.stdout.decode(errors="strict")


def pprof(*arguments: str) -> str:
    """What Go's pprof prints. It must have nothing to complain of."""
    result = subprocess.run([ROOT / "tests/tools/profile/pprof", *arguments], capture_output=True,
                            text=True, timeout=PATIENCE, check=False,
                            env=os.environ | {"HOME": os.getcwd()})
    assert (result.returncode, result.stderr) == (0, ""), result
    return result.stdout


def save(snapshot: stats_pb2.Snapshot, path: str = "saved") -> str:
    Path(path).write_bytes(snapshot.SerializeToString())
    return path


def bare(seconds: int = 60) -> stats_pb2.Snapshot:
    """One heap, with the spaces "malloc" and "objects"."""
    snapshot = stats_pb2.Snapshot(format_version=1, pid=42, program="vm",
                                  unix_time_nanos=seconds * 10**9)
    heap = snapshot.heaps.add(id=1, page_bytes=4096)
    heap.spaces.add(id=1, name="malloc", kind=stats_pb2.SPACE_KIND_MALLOC)
    heap.spaces.add(id=2, name="objects", kind=stats_pb2.SPACE_KIND_GC).gc.SetInParent()
    return snapshot


def add_site(snapshot: stats_pb2.Snapshot, stack: list[Frame], inuse: int, allocated: int = 0,
             space: int = 1) -> None:
    """Its objects have 1 KiB each."""
    profile = snapshot.heaps[0].profile
    allocated = allocated or inuse
    first = len(profile.frames)
    profile.frames.extend(stack)
    profile.sites.add(frames=range(first, len(profile.frames)), space_id=space,
                      inuse_bytes=inuse, inuse_objects=inuse // 1024,
                      alloc_bytes=allocated, alloc_objects=allocated // 1024)


def profiled(leak: int = 6 * MIB, churn: int = MIB, seconds: int = 60,
             shift: int = 0) -> stats_pb2.Snapshot:
    """A leak in Java, and two native sites. `shift` moves the code that has symbols."""
    snapshot = bare(seconds)
    profile = snapshot.heaps[0].profile
    profile.sample_bytes, profile.samples, profile.max_stacks = 65536, 900, 4096
    profile.modules.add(path=f"/absent/{shift}/vm", build_id=b"\x12\x34")
    main = Frame(function="main", module=1, address=0x100 + shift)
    add_site(snapshot, [Frame(function="_ZN5cache5TableIiE4GrowEm", module=1, address=0x200 + shift), main],
             churn, 100 * MIB)
    add_site(snapshot, [Frame(function="Session.<init>", file="Session.java", line=7),
                        Frame(function="Cache.put", file="Cache.java", line=31)], leak, space=2)
    add_site(snapshot, [Frame(module=1, address=0x3A0), Frame(address=0x7F00), main], MIB // 2)
    return snapshot


def add_census(snapshot: stats_pb2.Snapshot, **objects: int) -> stats_pb2.Snapshot:
    """Each type has objects of 1 KiB, and "Session" has a path."""
    census = snapshot.heaps[0].spaces[1].gc.census
    census.unix_time_nanos, census.pause_nanos = snapshot.unix_time_nanos, 12_500_000
    census.objects = sum(objects.values())
    census.bytes = 1024 * census.objects
    for name, count in objects.items():
        path = ["static Cache.entries", "HashMap", "Node[]", name] if name == "Session" else []
        census.types.add(name=name, objects=count, bytes=1024 * count, path=path)
    return snapshot


class TestCase(harness.TestCase):
    maxDiff = None

    def assert_fails(self, message: str, *arguments: object) -> None:
        result = run(*arguments)
        self.assertEqual((result.returncode, result.stdout), (1, b""))
        self.assertRegex(result.stderr.decode(), rf"\Aunitheap: .*{message}.*\n\Z")
