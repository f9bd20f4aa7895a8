"""What a second thread gains on one rank, and what threads cost in memory.

    python scripts/bench/threads.py gain --graphs GRAPH.h5...
    python scripts/bench/threads.py against --graphs GRAPH.h5... --checkout FOLDER
    python scripts/bench/threads.py memory --graphs GRAPH.h5...

The machine's own limit is measured beside the gain: that of two one-thread runs at once. Figures
are means, as a shared core has two speeds, and a median would jump from one to the other.
"""

import argparse
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean
from typing import Any

from common import compute_seconds, machine, peak_bytes, print_table, snl

Facts = dict[str, Any]
_STAGES = ("costs", "solve", "round", "resolution", "refine", "support", "confidence", "measures")


def _run(graph: Path, output: Path, threads: int) -> Facts:
    return snl("run", graph.absolute(), "-o", output.absolute(), "--threads", threads, ranks=1)


def _seconds(runs: list[Facts]) -> float:
    return mean(compute_seconds(each["seconds"]) for each in runs)


def _outputs(arguments: argparse.Namespace) -> list[Path]:
    return [(arguments.folder / f"result-{i}.h5").absolute() for i in range(2)]


def gain(arguments: argparse.Namespace) -> None:
    outputs = _outputs(arguments)

    def row(graph: Path) -> list[object]:
        one, two, together = [], [], []
        for number in range(arguments.repeats):
            # Each goes first in turn: a run is faster on memory that another has just freed.
            for threads, runs in [(1, one), (2, two)][:: -1 if number % 2 else 1]:
                runs.append(_run(graph, outputs[0], threads))
            with ThreadPoolExecutor() as pool:
                together += pool.map(lambda output: _run(graph, output, 1), outputs)
        serial = mean(
            compute_seconds({s: figures["serial_seconds"] for s, figures in run["profile"].items()})
            for run in one
        ) / (alone := _seconds(one))
        by_stage = [
            mean(r["seconds"][stage] for r in one) / mean(r["seconds"][stage] for r in two)
            for stage in _STAGES
        ]
        rounds = [_seconds([a]) / _seconds([b]) for a, b in zip(one, two, strict=True)]
        gains = alone / _seconds(two), f"{min(rounds):.2f} to {max(rounds):.2f}"
        at_once, limit = 2 * alone / _seconds(together), 1 / (serial + (1 - serial) / 32)
        return [graph.stem, alone, *gains, at_once, f"{serial:.1%}", limit, *by_stage]

    header = ["", "1 thread, seconds", "gain of 2", "in single rounds", "of two runs at once"]
    print_table([*header, "serial", "limit on 32", *_STAGES], map(row, arguments.graphs))


def against(arguments: argparse.Namespace) -> None:
    """One thread's time over that of a version without threads. Both run at once."""
    outputs, checkout = _outputs(arguments), arguments.checkout

    def row(graph: Path) -> list[object]:
        ours, theirs, command = [], [], ("run", graph.absolute(), "-o", outputs[1])
        for _ in range(arguments.repeats):
            with ThreadPoolExecutor() as pool:
                running = pool.submit(_run, graph, outputs[0], 1)
                theirs.append(snl(*command, ranks=1, checkout=checkout))
                ours.append(running.result())
        return [graph.stem, _seconds(ours), _seconds(theirs), _seconds(ours) / _seconds(theirs)]

    print_table(["seconds", "1 thread", "the checkout", "ratio"], map(row, arguments.graphs))


def memory(arguments: argparse.Namespace) -> None:
    def row(graph: Path) -> list[object]:
        one, many = (peak_bytes(_run(graph, arguments.folder / "result.h5", n)) for n in (1, 16))
        return [graph.stem, one >> 20, many >> 20, many / one]

    print_table(["peak MiB", "1 thread", "16 threads", "ratio"], map(row, arguments.graphs))


def main() -> None:
    benchmarks = {"gain": gain, "against": against, "memory": memory}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("benchmarks", nargs="+", choices=benchmarks)
    parser.add_argument("--graphs", type=Path, nargs="+", required=True)
    parser.add_argument("--checkout", type=Path, help="of a version without threads, for against")
    parser.add_argument("--folder", type=Path, default=Path("benchmark-data"))
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if "against" in arguments.benchmarks and not arguments.checkout:
        parser.error("against needs --checkout")
    arguments.folder.mkdir(exist_ok=True)
    print(machine())
    for name in arguments.benchmarks:
        benchmarks[name](arguments)


if __name__ == "__main__":
    main()
