"""Measures Node on unitheap beside the same Node on V8's own allocator."""

import argparse
import statistics
import sys
import time

import workloads
from workloads import Run, Workload

Pair = tuple[Run, Run]  # Stock Node's run, then ours.

LEAST_PASSES = 3
# A short workload runs again within a pass, until it has taken this long.
LEAST_SECONDS_IN_A_PASS = 1.0


def run_pair(workload: Workload, ours_first: bool) -> Pair:
    nodes = [workloads.STOCK, workloads.OURS]
    runs = {node: workloads.run(node, workload) for node in (nodes[::-1] if ours_first else nodes)}
    stock, ours = (runs[node] for node in nodes)
    if problem := workloads.difference(stock, ours):
        sys.exit(f"{workload.name}: {problem}")
    return stock, ours


def measure(chosen: list[Workload], seconds: float) -> dict[str, list[Pair]]:
    """Makes passes over the workloads while there is time for another."""
    pairs: dict[str, list[Pair]] = {workload.name: [] for workload in chosen}
    start = time.monotonic()
    passes = 0
    while passes < LEAST_PASSES or (time.monotonic() - start) / passes * (passes + 1) < seconds:
        for workload in chosen:
            row = pairs[workload.name]
            until = time.monotonic() + LEAST_SECONDS_IN_A_PASS
            while time.monotonic() < until:
                row.append(run_pair(workload, ours_first=len(row) % 2 == 1))
        passes += 1
        print(f"pass {passes} done", file=sys.stderr)
    return pairs


def ratio(pairs: list[Pair], field: str) -> float:
    return statistics.median(getattr(stock, field) / getattr(ours, field) for stock, ours in pairs)


def best_ratio(pairs: list[Pair]) -> float:
    stock, ours = (min(run.seconds for run in side) for side in zip(*pairs))
    return stock / ours


def medians(pairs: list[Pair], field: str, style: str) -> str:
    sides = (statistics.median(getattr(run, field) for run in side) for side in zip(*pairs))
    return " / ".join(format(median, style) for median in sides)


def ratio_cell(value: float, unit: str = "x") -> str:
    text = f"{value:.2f}{unit}"
    return f"**{text}**" if round(value, 2) < 1 else text


def print_line(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |")


def print_row(name: str, pairs: list[Pair]) -> None:
    print_line(
        f"`{name}`",
        medians(pairs, "seconds", ".3f"),
        ratio_cell(ratio(pairs, "seconds")),
        ratio_cell(best_ratio(pairs)),
        ratio_cell(ratio(pairs, "cpu_seconds")),
        medians(pairs, "page_faults", ",.0f"),
        medians(pairs, "peak_mib", ".0f"),
        ratio_cell(ratio(pairs, "peak_mib"), unit=""),
    )


def print_mean(rows: list[list[Pair]]) -> None:
    def mean(field: str) -> float:
        return statistics.geometric_mean(ratio(pairs, field) for pairs in rows)

    print_line(
        "Geometric mean",
        "",
        ratio_cell(mean("seconds")),
        ratio_cell(statistics.geometric_mean(map(best_ratio, rows))),
        ratio_cell(mean("cpu_seconds")),
        "",
        "",
        ratio_cell(mean("peak_mib"), unit=""),
    )


def print_table(chosen: list[Workload], pairs: dict[str, list[Pair]]) -> None:
    """The mean covers the rows above it, which are other people's programs."""
    headings = ["Work", "Seconds", "Time", "Best runs", "CPU time", "Page faults", "Peak MiB", "Memory"]
    print_line(*headings)
    print("|---" * len(headings) + "|")
    theirs = [workload.name for workload in chosen if not workload.is_ours]
    for name in theirs:
        print_row(name, pairs[name])
    if theirs:
        print_mean([pairs[name] for name in theirs])
    for workload in chosen:
        if workload.is_ours:
            print_row(workload.name, pairs[workload.name])


def main() -> None:
    names = [workload.name for workload in workloads.WORKLOADS]
    parser = argparse.ArgumentParser(prog="./dev node-bench", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(names)}")
    parser.add_argument("--seconds", type=float, default=300, help="how long to go on; default 300")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(names):
        parser.error(f"there is no workload {', '.join(sorted(unknown))}")

    chosen = [work for work in workloads.WORKLOADS if work.name in (arguments.names or names)]
    workloads.install_packages()
    print_table(chosen, measure(chosen, arguments.seconds))


if __name__ == "__main__":
    main()
