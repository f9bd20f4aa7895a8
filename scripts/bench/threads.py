"""What a second thread gains on one rank, and what threads cost in memory.

    python scripts/bench/threads.py gain --graphs GRAPH.h5... [--checkout FOLDER]
    python scripts/bench/threads.py memory --graphs GRAPH.h5...

The machine's own limit is measured beside the gain: that of two one-thread runs at once.
"""

import argparse
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from typing import Any

from common import compute_seconds, machine, peak_bytes, print_table, snl

Facts = dict[str, Any]
_STAGES = ("costs", "solve", "round", "resolution", "refine", "support", "confidence", "measures")


def _run(graph: Path, output: Path, threads: int) -> Facts:
    return snl("run", graph.absolute(), "-o", output.absolute(), "--threads", threads, ranks=1)


def _seconds(runs: list[Facts]) -> float:
    return median(compute_seconds(each["seconds"]) for each in runs)


def _beside(checkout: Path, graph: Path, outputs: list[Path]) -> float:
    """One thread's time over the checkout's. Both run at once, so the machine's drift cancels."""
    with ThreadPoolExecutor() as pool:
        ours = pool.submit(_run, graph, outputs[0], 1)
        theirs = snl("run", graph.absolute(), "-o", outputs[1], ranks=1, checkout=checkout)
    return _seconds([ours.result()]) / _seconds([theirs])


def gain(arguments: argparse.Namespace) -> None:
    outputs = [(arguments.folder / f"result-{i}.h5").absolute() for i in range(2)]

    def row(graph: Path) -> list[object]:
        one, two, together, against = [], [], [], []
        for _ in range(arguments.repeats):
            one.append(_run(graph, outputs[0], 1))
            two.append(_run(graph, outputs[0], 2))
            with ThreadPoolExecutor() as pool:
                together += pool.map(lambda output: _run(graph, output, 1), outputs)
            if arguments.checkout:
                against.append(_beside(arguments.checkout, graph, outputs))
        serial = median(
            compute_seconds({s: figures["serial_seconds"] for s, figures in run["profile"].items()})
            / compute_seconds(run["seconds"])
            for run in one
        )
        by_stage = [
            median(r["seconds"][stage] for r in one) / median(r["seconds"][stage] for r in two)
            for stage in _STAGES
        ]
        alone = _seconds(one)
        gains = alone / _seconds(two), 2 * alone / _seconds(together)
        limit, ratio = 1 / (serial + (1 - serial) / 32), median(against) if against else ""
        return [graph.stem, alone, *gains, f"{serial:.0%}", limit, ratio, *by_stage]

    header = ["", "1 thread, seconds", "gain of 2", "of two runs at once", "serial", "limit on 32"]
    print_table([*header, "1 thread, x the checkout", *_STAGES], map(row, arguments.graphs))


def memory(arguments: argparse.Namespace) -> None:
    def row(graph: Path) -> list[object]:
        one, many = (peak_bytes(_run(graph, arguments.folder / "result.h5", n)) for n in (1, 16))
        return [graph.stem, one >> 20, many >> 20, many / one]

    print_table(["peak MiB", "1 thread", "16 threads", "ratio"], map(row, arguments.graphs))


def main() -> None:
    benchmarks = {"gain": gain, "memory": memory}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("benchmarks", nargs="+", choices=benchmarks)
    parser.add_argument("--graphs", type=Path, nargs="+", required=True)
    parser.add_argument("--checkout", type=Path, help="of a version without threads")
    parser.add_argument("--folder", type=Path, default=Path("benchmark-data"))
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    arguments.folder.mkdir(exist_ok=True)
    print(machine())
    for name in arguments.benchmarks:
        benchmarks[name](arguments)


if __name__ == "__main__":
    main()
