"""The programs that run on both stock Node and ours, and how to run one."""

import dataclasses
import hashlib
import os
import pathlib
import shutil
import subprocess
import tempfile
import time

HERE = pathlib.Path(__file__).resolve().parent
ROOT = HERE.parents[1]
OURS = ROOT / "dist/node/node"
STOCK = ROOT / "dist/node/stock"
CACHE = pathlib.Path(os.environ.get("XDG_CACHE_HOME") or pathlib.Path.home() / ".cache")
# Holds node_modules, and is the directory in which the workloads run.
PACKAGES = CACHE / "unitheap/node_packages"

COMPILER_SOURCE = "node_modules/typescript/lib/typescript.js"
RXJS = "node_modules/rxjs"


@dataclasses.dataclass(frozen=True)
class Workload:
    name: str
    arguments: list[str]
    # Whether the code that does the work is ours, as opposed to a package's.
    is_ours: bool = False


def script(name: str, *arguments: str) -> list[str]:
    return [str(HERE / name), *arguments]


WORKLOADS = [
    Workload("start", ["--print", "6 * 7"]),
    Workload(
        "typescript",
        ["node_modules/typescript/bin/tsc", "--noEmit", "--strict", "--listFiles"]
        + ["--target", "esnext", "--moduleResolution", "node", f"{RXJS}/src/index.ts"],
    ),
    Workload("acorn", script("parse.js", COMPILER_SOURCE)),
    Workload(
        "terser",
        ["node_modules/terser/bin/terser", "--compress", "--mangle", "--"]
        + [f"{RXJS}/dist/bundles/rxjs.umd.js", "node_modules/acorn/dist/acorn.js"],
    ),
    Workload(
        "prettier",
        ["node_modules/prettier/bin/prettier.cjs", "--with-node-modules", "--no-config"]
        + [f"{RXJS}/src/internal/operators"],
    ),
    Workload("pako", script("deflate.js", COMPILER_SOURCE)),
    Workload("sqlite", script("query.js")),
    Workload("workers", script("transpile_in_workers.js", f"{RXJS}/src")),
    Workload("trees", script("allocate.js", "trees"), is_ours=True),
    Workload("arrays", script("allocate.js", "arrays"), is_ours=True),
    Workload("buffers", script("allocate.js", "buffers"), is_ours=True),
]


@dataclasses.dataclass(frozen=True)
class Run:
    status: int
    output_digest: str
    output_bytes: int
    errors: str
    seconds: float
    cpu_seconds: float
    page_faults: int
    peak_mib: float


def install_packages() -> None:
    """Installs what package.json names, with the npm beside stock Node if it has one."""
    wanted = (HERE / "package.json").read_text()
    installed = PACKAGES / "installed"
    if installed.exists() and installed.read_text() == wanted:
        return
    PACKAGES.mkdir(parents=True, exist_ok=True)
    shutil.copy(HERE / "package.json", PACKAGES)
    subprocess.run(
        ["npm", "install", "--ignore-scripts", "--no-audit", "--no-fund"],
        cwd=PACKAGES,
        env={**os.environ, "PATH": f"{STOCK.resolve().parent}:{os.environ['PATH']}"},
        check=True,
    )
    installed.write_text(wanted)


def run(node: pathlib.Path, workload: Workload) -> Run:
    environment = {
        **os.environ,
        "NODE_PATH": str(PACKAGES / "node_modules"),
        # Or else a run would gain from the one before it.
        "NODE_DISABLE_COMPILE_CACHE": "1",
    }
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        process = subprocess.Popen(
            [node, *workload.arguments],
            cwd=PACKAGES,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=errors,
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        printed = output.read()
        return Run(
            status=process.returncode,
            output_digest=hashlib.sha256(printed).hexdigest(),
            output_bytes=len(printed),
            errors=errors.read().decode(errors="replace"),
            seconds=seconds,
            cpu_seconds=usage.ru_utime + usage.ru_stime,
            page_faults=usage.ru_minflt,
            peak_mib=usage.ru_maxrss / 1024,
        )


def difference(stock: Run, ours: Run) -> str | None:
    """Says why the two runs are not the same success, if they are not."""
    if stock.status != 0 or stock.output_bytes == 0:
        return f"stock Node printed {stock.output_bytes} bytes, status {stock.status}\n{stock.errors}"
    if ours.status != 0:
        return f"ours ended with status {ours.status}\n{ours.errors}"
    if ours.output_digest != stock.output_digest:
        return "the outputs differ"
    return None
