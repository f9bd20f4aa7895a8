"""Whole calls of `detect`, as a script makes them.

    python scripts/bench/calls.py first
    python scripts/bench/calls.py ranks
    python scripts/bench/calls.py warm --graph com-dblp.txt.gz

Needs the `bench` extra. The LFR graph is made once, in --folder.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from common import lfr, machine, print_table

import snl_mpi

_CHANGED = 0.005  # of the edges: half are removed, and as many join random vertices
_IN_A_NEW_PROCESS = """
import sys, time, numpy, snl_mpi
edges, start = numpy.load(sys.argv[1]), time.perf_counter()
for _ in range(2):
    result = snl_mpi.detect(edges, ranks=int(sys.argv[2]), threads=1)
    print(time.perf_counter() - start)
    start = time.perf_counter()
print(result.attributes["digest"])
"""


_FIRST_CALL = """
import time
start = time.perf_counter()
import networkx, numba, scipy.sparse, h5py
imported = time.perf_counter()
import snl_mpi
snl_mpi.detect(networkx.karate_club_graph(), unweighted=True)
print(imported - start, time.perf_counter() - imported)
"""


def first(arguments: argparse.Namespace) -> None:
    """With an empty cache, beside the import of the libraries."""

    def call() -> list[float]:
        with tempfile.TemporaryDirectory() as cache:
            command, env = [sys.executable, "-c", _FIRST_CALL], {"SNL_MPI_CACHE": cache}
            return list(map(float, subprocess.check_output(command, env=os.environ | env).split()))

    imports, seconds = np.median([call() for _ in range(arguments.repeats)], axis=0)
    print_table(
        ["", "imports", "detect", "ratio"], [("karate", imports, seconds, seconds / imports)]
    )


def ranks(arguments: argparse.Namespace) -> None:
    """A process's first call also loads the libraries. Later ones need not, on one rank."""
    array, counts = arguments.folder / "lfr.npy", (1, arguments.cores)
    if not array.exists():
        np.save(array, np.loadtxt(lfr(arguments.folder, 1_000_000, 200, 1000, 0.3), np.int64))
    digests = set()

    def calls(count: int) -> list[float]:
        command = [sys.executable, "-c", _IN_A_NEW_PROCESS, str(array), str(count)]
        *seconds, digest = subprocess.check_output(command, text=True).split()
        digests.add(digest)
        return list(map(float, seconds))

    one, many = np.median([[calls(n) for n in counts] for _ in range(arguments.repeats)], axis=0)
    print_table(
        ["LFR as an array", "1 rank", f"{arguments.cores} ranks", "speed-up", "same bits"],
        zip(("first call", "second"), one, many, one / many, [len(digests) == 1] * 2, strict=True),
    )


def _changed(edges: np.ndarray, seed: int) -> np.ndarray:
    draw, count = np.random.default_rng(seed), round(_CHANGED / 2 * len(edges))
    kept = np.delete(edges, draw.choice(len(edges), count, replace=False), axis=0)
    return np.vstack([kept, draw.choice(np.unique(edges), (count, 2))])


def _timed(graph: np.ndarray, **options: Any) -> tuple[float, snl_mpi.Result]:
    start = time.perf_counter()
    result = snl_mpi.detect(graph, **options)
    return time.perf_counter() - start, result


def warm(arguments: argparse.Namespace) -> None:
    """A warm start beside a cold run, after a few edges have changed. Each round has its own."""
    graph = snl_mpi.detect(arguments.graph, method="leiden")
    edges = np.array(graph.nodes)[graph.edges]

    def one_round(seed: int, before: snl_mpi.Result, start: Any, **options: Any) -> list[float]:
        changed = _changed(edges, seed)
        cold_seconds, cold = _timed(changed, **options)
        seconds, after = _timed(changed, start=start, **options)
        kept = np.mean([before.community_of[v] == c for v, c in after.community_of.items()])
        gain = after.modularity - cold.modularity
        return [cold_seconds, seconds / cold_seconds, kept, gain]

    def row(name: str, *, as_labels: bool = False, **options: Any) -> list[object]:
        before = snl_mpi.detect(edges, **options)
        start = before.community_of if as_labels else before
        rounds = [one_round(seed, before, start, **options) for seed in range(arguments.repeats)]
        seconds, ratio, kept, gain = map(median, zip(*rounds, strict=True))
        return [name, seconds, ratio, f"{kept:.1%}", f"{gain:+.4f}"]

    print_table(
        ["start", "cold, seconds", "warm, x cold", "keep their number", "modularity less cold's"],
        [
            row("a result"),
            row("a result, resolution 1", resolution=1),
            row("labels", as_labels=True),
        ],
    )


def main() -> None:
    benchmarks = {"first": first, "ranks": ranks, "warm": warm}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("benchmarks", nargs="+", choices=benchmarks)
    parser.add_argument("--folder", type=Path, default=Path("benchmark-data"))
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--graph", type=Path, help="for warm: a file with integer ids")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    print(machine())
    for name in arguments.benchmarks:
        benchmarks[name](arguments)


if __name__ == "__main__":
    main()
