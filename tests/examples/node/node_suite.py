"""Runs tests from Node's own source tree, and compares ours with stock Node."""

import concurrent.futures
import enum
import os
import pathlib
import re
import signal
import subprocess
import sys

import workloads

# The families that lean on V8's memory or on the embedder.
DEFAULT_PATTERNS = [
    *(
        f"parallel/test-{family}*"
        for family in ("buffer", "cli", "gc", "heap", "process", "v8", "vm", "wasm", "worker", "zlib")
    ),
    "es-module/test-*wasm*",
    "wasi/test-*",
    "wasm-allocation/test-*",
]

# A test that names one of these might listen on the network or reach another host.
NETWORK = re.compile(
    r"""['"](node:)?(cluster|dgram|dns|http|http2|https|net|tls)(/\w+)?['"]"""
    r"|fetch\(|WebSocket|--inspect|inspector-helper|common/debugger|common/internet|_debugProcess"
)
FLAGS = re.compile(r"^// Flags:(.*)$", re.MULTILINE)
SKIPPED = re.compile(rb"^1\.\.0 # Skipped", re.MULTILINE)
TIMEOUT_SECONDS = 120


class Outcome(enum.Enum):
    PASSED = "passed"
    SKIPPED = "skipped themselves"
    NETWORK = "were left out for using the network"
    STOCK_FAILED = "failed on stock Node too"
    FAILED = "failed"


def run_on(node: pathlib.Path, source: pathlib.Path, test: pathlib.Path, serial: int) -> Outcome:
    flags = FLAGS.search(test.read_text(errors="replace"))
    with subprocess.Popen(
        [node, *(flags[1].split() if flags else []), test],
        cwd=source,
        # The tests name their temporary folders by it.
        env={**os.environ, "TEST_SERIAL_ID": str(serial)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as process:
        try:
            output, _ = process.communicate(timeout=TIMEOUT_SECONDS)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            return Outcome.FAILED
    if process.returncode != 0:
        return Outcome.FAILED
    return Outcome.SKIPPED if SKIPPED.search(output) else Outcome.PASSED


def judge(source: pathlib.Path, test: pathlib.Path, serial: int) -> Outcome:
    if NETWORK.search(test.read_text(errors="replace")):
        return Outcome.NETWORK
    outcome = run_on(workloads.OURS, source, test, serial)
    if outcome is Outcome.FAILED and run_on(workloads.STOCK, source, test, serial) is Outcome.FAILED:
        outcome = Outcome.STOCK_FAILED
    if outcome in (Outcome.FAILED, Outcome.STOCK_FAILED):
        print(f"{test.relative_to(source)} {outcome.value}", flush=True)
    return outcome


def passes(source: pathlib.Path, patterns: list[str], jobs: int) -> bool:
    """Whether ours passes each test that stock Node passes, of those under source/test."""
    found = {test for pattern in patterns for test in (source / "test").glob(pattern)}
    tests = sorted(test for test in found if test.suffix in (".js", ".mjs"))
    if not tests:
        print(f"{source}/test has none of {' '.join(patterns)}", file=sys.stderr)
        return False
    with concurrent.futures.ThreadPoolExecutor(jobs) as pool:
        outcomes = list(pool.map(judge, [source] * len(tests), tests, range(len(tests))))
    counts = ", ".join(f"{outcomes.count(outcome)} {outcome.value}" for outcome in Outcome)
    print(f"Of {len(tests)} of Node's tests, {counts}.")
    return Outcome.PASSED in outcomes and Outcome.FAILED not in outcomes
