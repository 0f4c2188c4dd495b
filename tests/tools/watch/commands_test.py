#!/usr/bin/python3
"""`unitheap stats`, `top`, `map` and `export` on real VMs, as a user runs them."""

import json
import os
import pty
import re
import shutil
import signal
import socket
import subprocess
import termios
import threading
import unittest
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
from google.protobuf import json_format, text_format

from tests.vm_iface.server import harness
from tests.vm_iface.server.harness import PATIENCE, ROOT, eventually, free_port, stats_pb2

UNITHEAP = ROOT / "tools/unitheap"
HERE = ROOT / "tests/tools/watch"
AWKWARD_NAME = '"a\\b" </script><script>alert(1)</script> 堆'


def run(*arguments: object, **options: object) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run([UNITHEAP, *map(str, arguments)], capture_output=True,
                          timeout=PATIENCE, check=False, **options)


def output(*arguments: object, **options: object) -> bytes:
    result = run(*arguments, **options)
    assert (result.returncode, result.stderr) == (0, b""), result
    return result.stdout


def http_get(url: str) -> str:
    """The body, or "" while nothing is ready there."""
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as reply:
            return reply.read().decode()
    except urllib.error.URLError:
        return ""


class TestCase(harness.TestCase):
    def assert_fails(self, message: str, *arguments: object) -> None:
        result = run(*arguments)
        self.assertEqual((result.returncode, result.stdout), (1, b""))
        self.assertRegex(result.stderr.decode(), rf"\Aunitheap: .*{message}.*\n\Z")

    def assert_promtool_accepts(self, metrics: str) -> None:
        result = subprocess.run(["promtool", "check", "metrics"], input=metrics, text=True,
                                capture_output=True, check=False)
        self.assertEqual((result.returncode, result.stdout + result.stderr), (0, ""))

    def start_jvm(self) -> None:
        self.spawn(ROOT / "examples/jvm/jvm", "-Xmx16m", "-cp", HERE, "Churn",
                   env=os.environ | {"UNITHEAP_OPTIONS": "stats_socket=jvm.sock"})
        eventually(lambda: b"collections" in run("stats", "jvm.sock").stdout)


class StatsTest(TestCase):
    def test_the_jvms_numbers_move(self) -> None:
        self.start_jvm()

        def collector() -> stats_pb2.GcStats:
            snapshot = json_format.Parse(output("stats", "jvm.sock", "--format", "json"),
                                         stats_pb2.Snapshot())
            return next(space.gc for space in snapshot.heaps[0].spaces if space.HasField("gc"))

        first = collector()
        eventually(lambda: collector().collections > first.collections)
        later = collector()
        self.assertGreater(later.allocated_bytes, first.allocated_bytes)
        self.assertGreater(later.reclaimed_bytes, first.reclaimed_bytes)
        self.assertGreater(later.live_bytes, 1_000_000)
        self.assertRegex(output("top", "jvm.sock", "--count", 2, "--interval", 0.1).decode(),
                         r"alloc/s=.* paused=")

    def test_every_format_agrees_with_a_generated_client(self) -> None:
        self.serving().do(f"space {AWKWARD_NAME.encode().hex()}", "acquire 300", "holes 50")
        expected = self.get_stats().heaps[0].spaces
        self.assertEqual((expected[1].name, expected[1].pages.used), (AWKWARD_NAME, 350))
        Path("saved").write_bytes(output("stats", "vm.sock", "--format", "binary"))
        for target in ["vm.sock", "saved"]:
            for form, parse in [("JSON", json_format.Parse), ("textproto", text_format.Parse),
                                ("binary", lambda data, empty: empty.FromString(data))]:
                snapshot = parse(output("stats", target, "--format", form), stats_pb2.Snapshot())
                self.assertEqual(snapshot.heaps[0].spaces, expected)
            self.assertRegex(output("stats", target).decode(), "堆 +pages +1.37 MiB")
            self.assert_promtool_accepts(output("stats", target, "--format", "prometheus").decode())
        self.assertEqual(output("stats", "-", input=Path("saved").read_bytes()),
                         output("stats", "saved"))

    def test_reads_the_text_that_it_writes_however_it_was_saved(self) -> None:
        self.serving().do(f"space {'堆🧱'.encode().hex()}", "acquire 300")
        Path("saved").write_bytes(output("stats", "vm.sock", "--format", "binary"))
        for form in ["json", "textproto"]:
            text = output("stats", "saved", "--format", form).decode()
            for encoding in ["utf-8", "utf-8-sig", "utf-16"]:
                Path("text").write_text(text, encoding=encoding, newline="\r\n")
                self.assertEqual(output("stats", "text"), output("stats", "saved"))
            self.assertIn("堆🧱".encode(), run("map", "text", "--out", "-").stdout)

    def test_shows_what_grew_since_a_snapshot(self) -> None:
        vm = self.serving()
        vm.do("acquire 256")
        Path("before").write_bytes(output("stats", "vm.sock", "--format", "binary"))
        vm.do("acquire 512")
        self.assertRegex(output("stats", "vm.sock", "--base", "before").decode(),
                         r"main +pages +3.00 MiB +\+2.00 MiB")

    def test_a_number_is_a_process_id_first(self) -> None:
        os.mkdir("a b")
        for path in ["'a b/vm.sock'", "./" * 45 + "long.sock"]:
            vm = self.serving(path)
            if "long" not in path:
                vm.do("chdir /")
            self.assertIn(f"(pid {vm.process.pid})".encode(), output("stats", vm.process.pid))

    def test_says_how_to_reach_a_process_that_has_no_socket(self) -> None:
        silent, on_tcp = self.puppet("limit=8M"), self.puppet(f"stats_tcp={free_port()}")
        on_tcp.do("serve")
        for vm, advice in [(silent, "serves no stats.*stats_socket="), (on_tcp, "stats_tcp")]:
            self.assert_fails(advice, "stats", vm.process.pid)

    def listen_on_the_port_of(self, vm: harness.Puppet) -> socket.socket:
        try:
            port = self.enterContext(socket.create_server(("127.0.0.1", vm.process.pid)))
        except (OSError, OverflowError):
            self.skipTest("the process id is no port that we may have")
        port.setblocking(False)
        return port

    def test_a_process_id_is_never_tried_as_a_port(self) -> None:
        for _ in range(1024):  # A sandbox's first ids are those of privileged ports.
            thread = threading.Thread()
            thread.start()
            thread.join()
        vm = self.puppet("stats_socket=vm.sock")
        port = self.listen_on_the_port_of(vm)
        self.assert_fails(f"serves no stats.*write :{vm.process.pid}", "stats", vm.process.pid)
        vm.do("serve")
        top = self.spawn(UNITHEAP, "top", vm.process.pid, "--interval", "500ms")
        top.stdout.readline()
        vm.process.kill()
        vm.process.wait()
        self.assertIn("lost the connection", top.communicate(timeout=PATIENCE)[1])
        self.assertRaises(BlockingIOError, port.accept)

    def test_a_time_may_have_a_unit(self) -> None:
        self.serving()
        for time in ["100ms", "0.1", "0.1S", "100000us"]:
            self.assertEqual(output("top", "vm.sock", "--count", 2, "--interval", time, "--timeout", "2m").count(b"\n"), 2)

    def test_names_that_cannot_be_text_are_refused(self) -> None:
        vm = self.serving()
        for name in [b"two\nlines", b"\x1b[2J", b"\xc2\x9b2J", b"\xff"]:
            self.assertRegex(vm.ask(f"space {name.hex()}"), "^UH_BAD_ARGUMENT")

    def test_a_program_may_have_any_name(self) -> None:
        program = Path(os.fsdecode(b'./\xff"\xc3\xb6\x1b[2J<b>')).absolute()
        shutil.copy(harness.PUPPET, program)
        self.puppet("stats_socket=vm.sock", program).do("serve")
        self.assertRegex(output("stats", "vm.sock").decode(), r"\A[^\x1b]*\[2J<b> \(pid")
        self.assertIn(r'program="\\xff\"ö\\x1b[2J<b>"', output("stats", "vm.sock", "--format", "prometheus").decode())

    def test_reads_the_first_releases_snapshot(self) -> None:
        """The fixture is never regenerated: users keep such files."""
        saved = HERE / "corpus/snapshot/release_1.snapshot"
        expected = text_format.Parse((HERE / "release_1.textproto").read_text(), stats_pb2.Snapshot())
        shown = json_format.Parse(output("stats", saved, "--format", "json"), stats_pb2.Snapshot())
        self.assertEqual(shown, expected)
        self.assertRegex(output("stats", saved).decode(), "objects +gc")
        self.assertIn(b"objects", output("map", saved, "--out", "-"))
        self.assert_promtool_accepts(output("stats", saved, "--format", "prometheus").decode())

    def test_reads_the_second_releases_snapshot(self) -> None:
        saved = HERE / "corpus/snapshot/release_1_1.snapshot"
        self.assertEqual(output("stats", saved, "--format", "binary"), saved.read_bytes())
        self.assertIn(b"6 minor collections in 10.6 ms: mean pause 1.76 ms\n", output("stats", saved))
        self.assertIn(b"java", output("map", saved, "--out", "-"))
        self.assertIn(b"Churn.java:6", output("profile", saved))
        self.assertIn(b"a local of Churn.main -> int[][] -> int[]", output("census", saved))
        self.assert_promtool_accepts(output("stats", saved, "--format", "prometheus").decode())

    def test_shows_what_a_vm_reports_of_itself(self) -> None:
        self.serving().do(f"report {AWKWARD_NAME.encode().hex()}")
        text = output("stats", "vm.sock").decode()
        self.assertRegex(text, "main +1.00 MiB live(.|\n)*1 minor collection in 2.00 ms.*longest 2.00 ms")
        self.assertIn(f"{AWKWARD_NAME}     42\n", text)
        self.assertRegex(output("top", "vm.sock", "--count", 1).decode(),
                         "live=1.00MiB .* minor_max_pause=2.00ms .*\n.* counter=.* value=42\n")
        metrics = output("stats", "vm.sock", "--format", "prometheus").decode()
        self.assert_promtool_accepts(metrics)
        self.assertIn(f"counter={json.dumps(AWKWARD_NAME, ensure_ascii=False)}}} 42\n", metrics)

    def test_reaches_tcp_with_no_proxy(self) -> None:
        port = free_port()
        self.puppet(f"stats_tcp={port}").do("serve")
        dead = f"http://127.0.0.1:{free_port()}"
        proxies = dict.fromkeys(["http_proxy", "https_proxy", "grpc_proxy"], dead)
        for target in [port, f"127.0.0.1:{port}", f"localhost:{port}"]:
            self.assertIn(b"main", output("stats", target, env=os.environ | proxies))

    def test_reaches_a_socket_by_a_long_path(self) -> None:
        self.serving()
        self.assertIn(b"main", output("stats", "./" * 60 + "vm.sock"))

    def test_explains_a_target_that_is_absent_or_hung(self) -> None:
        self.assert_fails("vm.sock: no such file or socket", "stats", "vm.sock")
        self.assert_fails("connection refused", "top", f"127.0.0.1:{free_port()}")
        vm = self.serving()
        vm.process.send_signal(signal.SIGSTOP)
        os.waitpid(vm.process.pid, os.WUNTRACED)
        self.assert_fails("stopped or hung", "stats", "vm.sock", "--timeout", 0.2)
        vm.process.kill()
        vm.process.wait()
        self.assert_fails("no VM is listening", "map", "vm.sock", "--out", "map.html")
        self.assertFalse(Path("map.html").exists())

    def test_explains_a_target_that_is_not_ours(self) -> None:
        threads = self.enterContext(ThreadPoolExecutor())
        other = grpc.server(threads)
        other.add_insecure_port("unix:other.sock")
        other.start()
        self.addCleanup(other.stop, 0)
        self.assert_fails("a gRPC server, but not a unitheap", "stats", "other.sock")

        web = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        web.settimeout(PATIENCE)
        threads.submit(
            lambda: self.enterContext(web.accept()[0]).sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n"))
        self.assert_fails("not a unitheap stats server", "stats", web.getsockname()[1])

        Path("notes").write_text("some notes\n")
        self.assert_fails("notes: not a binary unitheap snapshot", "stats", "notes")
        self.assert_fails("not a socket.*stats, map, profile and census", "top", "notes")
        self.assert_fails("would replace its snapshot", "map", "notes", "--out", "./notes")
        self.assert_fails("32 MiB", "stats", "/dev/zero")
        self.assert_fails("Is a directory", "stats", ".")

    def test_usage(self) -> None:
        for wrong in [["stats"], ["stats", "x", "--format", "xml"], ["map", "x"],
                      ["top", "x", "--interval", "nan"], ["top", "x", "--count", "-1"],
                      ["top", "x", "--interval", "99ms"], ["stats", "x", "--timeout", "16K"],
                      ["export", "x", "--listen", "nowhere"]]:
            self.assertEqual(run(*wrong).returncode, 2, wrong)
        for command in ["stats", "top", "map", "export"]:
            self.assertIn(f"  unitheap {command} ", output(command, "--help").decode())


class TopTest(TestCase):
    def test_a_pipe_gets_plain_lines_until_the_vm_exits(self) -> None:
        vm = self.serving()
        top = self.spawn(UNITHEAP, "top", "vm.sock", "--interval", 0.1)
        self.assertRegex(top.stdout.readline(), r'^\S+Z heap=1 space="main" used=0B [ -~]*$')
        vm.do("acquire 256")
        eventually(lambda: "used=1.00MiB growth/s=+" in top.stdout.readline())
        vm.exit()
        self.assertEqual(top.wait(PATIENCE), 0)
        self.assertEqual(top.stderr.read(), "unitheap: vm.sock: the VM exited normally\n")

    def test_tells_a_normal_end_from_a_lost_connection(self) -> None:
        for end, status, message in [(harness.Puppet.exit, 0, "exited normally"),
                                     (lambda vm: vm.process.kill(), 1, "lost the connection")]:
            port = free_port()
            for target in ["vm.sock", f"127.0.0.1:{port}"]:
                vm = self.puppet(f"stats_socket=vm.sock,stats_tcp={port}")
                vm.do("serve")
                top = self.spawn(UNITHEAP, "top", target, "--interval", 0.1)
                top.stdout.readline()
                end(vm)
                self.assertIn(message, top.communicate(timeout=PATIENCE)[1])
                self.assertEqual(top.returncode, status)

    def test_a_terminal_is_redrawn_and_restored(self) -> None:
        self.serving()
        for leave in [b"q", b"\x03"]:
            screen, terminal = (self.enterContext(open(fd, "r+b", 0)) for fd in pty.openpty())
            before = termios.tcgetattr(terminal)
            top = self.spawn("setsid", "--ctty", UNITHEAP, "top", "vm.sock", "--interval", 0.1,
                             stdin=terminal, stdout=terminal, env=os.environ | {"TERM": "xterm"})
            shown = b""
            while shown.count(b"GROWTH/s") < 2:
                shown += screen.read(4096)
            self.assertNotEqual(termios.tcgetattr(terminal), before)
            screen.write(leave)
            while not shown.endswith(b"\x1b[?25h\x1b[?1049l"):
                shown += screen.read(4096)
            self.assertEqual(top.wait(PATIENCE), 0)
            self.assertEqual(termios.tcgetattr(terminal), before)


class MapTest(TestCase):
    def test_a_browser_draws_it_with_names_as_text(self) -> None:
        self.serving().do(f"space {AWKWARD_NAME.encode().hex()}", "holes 3000")
        snapshot = stats_pb2.Snapshot.FromString(output("stats", "vm.sock", "--format", "binary"))
        pages, runs = snapshot.heaps[0].pages, snapshot.maps[0].runs
        pages.uncommitted, pages.executable = 1 << 20, 256
        for counts in [{"pages": 256, "used_pages": 256, "executable_pages": 256},
                       {"pages": 1 << 20, "uncommitted_pages": 1 << 20}]:
            runs.add(first_page=runs[-1].first_page + runs[-1].pages, space_id=1, **counts)
        output("map", "-", "--out", "map.html", input=snapshot.SerializeToString())
        self.assertNotRegex(Path("map.html").read_text(), r"https?:|\b(src|href)=")
        browser = subprocess.run(
            ["chromium", "--headless", "--disable-gpu", "--disable-background-networking",
             "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND",
             "--user-data-dir=profile", *["--no-sandbox"] * (os.geteuid() == 0),
             "--dump-dom", Path("map.html").absolute().as_uri()],
            capture_output=True, text=True, timeout=PATIENCE, check=False,
            env=os.environ | {"HOME": os.getcwd(), "TMPDIR": "/tmp"})
        if "No usable sandbox" in browser.stderr:
            self.skipTest("this system does not let Chromium confine itself")
        drawn = re.search('<main id="heap">.*</main>', browser.stdout, re.DOTALL)
        self.assertTrue(drawn, browser.stderr)
        self.assertGreater(drawn[0].count("<canvas"), 10)
        self.assertIn("&lt;script&gt;alert(1)&lt;/script&gt; 堆</td><td>pages</td><td>11.7 MiB", drawn[0])
        self.assertIn('class="bucket"', drawn[0])
        self.assertIn("<dt>Reserved, uncommitted</dt><dd>4 GiB</dd>", drawn[0])
        self.assertIn("<dt>Executable</dt><dd>1 MiB</dd>", drawn[0])
        self.assertRegex(drawn[0], 'class="gap"[^>]*>main: 4 GiB reserved, uncommitted')
        self.assertIn("</span>Executable</span>", drawn[0])


class ExportTest(TestCase):
    def export(self, *arguments: object) -> tuple[subprocess.Popen[str], str]:
        exporter = self.spawn(UNITHEAP, "export", *arguments, "--listen", "127.0.0.1:0")
        return exporter, re.search("http://(.*)/metrics", exporter.stdout.readline())[1]

    def test_a_vm_that_is_down_shows_as_down(self) -> None:
        self.serving("a.sock").do(f"space {AWKWARD_NAME.encode().hex()}")
        self.serving("hung.sock").process.send_signal(signal.SIGSTOP)
        exporter, address = self.export("a.sock", "late.sock", "hung.sock", "a.sock", "--timeout", 2)
        metrics = http_get(f"http://{address}/metrics")
        self.assert_promtool_accepts(metrics)
        self.assertEqual(re.findall(r'unitheap_up\{target="(.*)"\} (.)', metrics),
                         [("a.sock", "1"), ("hung.sock", "0"), ("late.sock", "0")])
        self.serving("late.sock")
        self.assertIn('unitheap_up{target="late.sock"} 1', http_get(f"http://{address}/metrics"))
        self.assert_fails("in use", "export", "a.sock", "--listen", address)
        exporter.terminate()
        self.assertEqual(exporter.wait(PATIENCE), 0)
        self.assertRegex(exporter.stderr.read(), r"\Adown: hung.*\ndown: late.*\nup: late.sock\n\Z")

    def test_listens_on_ipv6(self) -> None:
        try:
            socket.create_server(("::1", 0), family=socket.AF_INET6).close()
        except OSError:
            self.skipTest("this system has no IPv6 loopback")
        self.serving()
        exporter = self.spawn(UNITHEAP, "export", "vm.sock", "--listen", "[::1]:0")
        url = re.search(r"http://\[::1\]:\d+/metrics", exporter.stdout.readline())[0]
        self.assertIn('unitheap_up{target="vm.sock"} 1', http_get(url))

    def test_a_bad_or_silent_client_does_not_stop_a_scrape(self) -> None:
        self.serving()
        address = self.export("vm.sock")[1]
        host, port = address.split(":")
        self.enterContext(socket.create_connection((host, port)))
        for request, status in [(b"GET / HTTP/1.1", b"404"), (b"PUT /metrics HTTP/1.1", b"405"),
                                (b"\xff", b"404"), (b"HEAD /metrics?a=b HTTP/1.0", b"200")]:
            with socket.create_connection((host, port), PATIENCE) as client:
                client.sendall(request + b"\r\n\r\n")
                self.assertRegex(client.makefile("rb").read(),
                                 rb"(?s)\AHTTP/1.1 %s .*\r\n\r\n\Z" % status)
        self.assertIn("exposer_scrapes_total 1\n", http_get(f"http://{address}/metrics"))

    def test_prometheus_scrapes_two_vms(self) -> None:
        self.start_jvm()
        self.serving().do(f"space {AWKWARD_NAME.encode().hex()}", "acquire 256")
        address = self.export("jvm.sock", "vm.sock")[1]
        Path("prometheus.yml").write_text(json.dumps({"scrape_configs": [
            {"job_name": "vms", "scrape_interval": "1s", "static_configs": [{"targets": [address]}]}]}))
        web = f"127.0.0.1:{free_port()}"
        self.spawn("prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data",
                   f"--web.listen-address={web}", stderr=subprocess.DEVNULL)

        def query(metric: str, label: str) -> dict[str, float]:
            reply = http_get(f"http://{web}/api/v1/query?query={metric}")
            series = json.loads(reply)["data"]["result"] if reply else []
            return {one["metric"][label]: float(one["value"][1]) for one in series}

        self.assertEqual(eventually(lambda: query("unitheap_up", "target")),
                         {"jvm.sock": 1, "vm.sock": 1})
        self.assertGreaterEqual(query("unitheap_space_peak_bytes", "space")[AWKWARD_NAME], 2**20)
        self.assertGreater(query("unitheap_gc_pause_seconds_count", "target")["jvm.sock"], 0)


if __name__ == "__main__":
    unittest.main()
