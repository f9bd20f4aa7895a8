"""Time and memory beside the peers that pip installs, on the same cores, one at a time.

    python scripts/bench/speed.py lfr scaling traffic small convert kernels
    python scripts/bench/speed.py large huge verify names start

Needs the `bench` extra. Graphs are made once, in --folder.
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import peers
from common import (
    compute_seconds,
    dataset,
    edges_of,
    lfr,
    lfr_10m,
    machine,
    peak_bytes,
    planted,
    print_table,
    snl,
)
from scipy import sparse
from sklearn.metrics import normalized_mutual_info_score

_PLANTED = ["planted", "edges", "seconds", "NMI", "peak bytes an edge"]


class Bench:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.folder, self.cores, self.graph = arguments.folder, arguments.cores, arguments.graph
        self.repeats, self.large_edges = range(arguments.repeats), arguments.large_edges
        self.threads, self.result = arguments.threads, self.folder / "result.h5"
        self.folder.mkdir(parents=True, exist_ok=True)

    def run(self, graph: Path, *flags: object, ranks: int = 0) -> dict[str, Any]:
        """On all cores as --threads splits them, or on so many ranks of one thread."""
        ranks, threads = (ranks, 1) if ranks else (self.cores // self.threads, self.threads)
        facts = snl("run", graph, "-o", self.result, *flags, "--threads", threads, ranks=ranks)
        with (self.folder / "runs.jsonl").open("a") as log:
            log.write(json.dumps(facts) + "\n")
        return facts

    def made(self, name: str, *command: object) -> Path:
        if not (self.folder / name).exists():
            snl(*command, self.folder / name, ranks=self.cores)
        return self.folder / name

    def lfr_text(self) -> Path:
        return lfr(self.folder, 1_000_000, 200, 1000, 0.3)

    def lfr_graph(self) -> Path:
        return lfr_10m(self.folder)

    def planted(self, edges: int) -> Path:
        return planted(self.folder, edges)

    def stages(self, runs: list[dict[str, Any]]) -> None:
        figures = (
            "seconds",
            "wait_seconds",
            "imbalance",
            "bytes_sent",
            "collectives",
            "peak_bytes_sum",
        )
        print_table(
            ["stage", *figures],
            (
                [stage, *(median(run["profile"][stage][name] for run in runs) for name in figures)]
                for stage in runs[0]["profile"]
            ),
        )

    def nmi(self, truth: np.ndarray, labels: np.ndarray | None = None) -> float:
        labels = dataset(self.result, "vertices/community") if labels is None else labels
        return float(normalized_mutual_info_score(truth, labels))

    def lfr(self) -> None:
        """Rounds alternate between the programs, so a slow spell of the machine hits all."""
        graph = self.lfr_graph()
        truth = np.loadtxt(self.lfr_text().with_suffix(".labels"), np.int64)[:, 1]
        methods = ("snl", "leiden", "refine")
        seconds: dict[str, list[float]] = {name: [] for name in ("NetworKit PLM", *methods)}
        quality, runs = {}, []
        for _ in self.repeats:
            taken, labels, *_ = peers.apart(peers.plm, graph, self.cores)
            seconds["NetworKit PLM"].append(taken)
            quality["NetworKit PLM"] = self.nmi(truth, labels)
            for method in methods:
                facts = self.run(graph, "--method", method)
                seconds[method].append(compute_seconds(facts["seconds"]))
                quality[method] = self.nmi(truth)
            runs.append(facts)
        print_table(
            [f"LFR, {facts['edges']:,} edges", "seconds", "each run", "x PLM", "NMI"],
            (
                [name, median(each), ", ".join(f"{t:.1f}" for t in each),
                 median(each) / median(seconds["NetworKit PLM"]), quality[name]]
                for name, each in seconds.items()
            ),
        )  # fmt: skip
        self.stages(runs)

    def leiden(self) -> None:
        """igraph's Leiden has one thread."""
        graph = self.lfr_graph()
        theirs = peers.apart(peers.leiden, graph)
        ours = compute_seconds(self.run(graph)["seconds"])
        print_table(["ours", "igraph Leiden", "ratio"], [[ours, theirs, ours / theirs]])

    def _planted_row(self, edges: int, method: str) -> list[Any]:
        """The method, edges, seconds, NMI, and peak bytes an edge."""
        graph = self.planted(edges)
        facts = self.run(graph, "--method", method)
        self.stages([facts])
        seconds, nmi = compute_seconds(facts["seconds"]), self.nmi(dataset(graph, "vertices/truth"))
        return [method, facts["edges"], seconds, nmi, peak_bytes(facts) / facts["edges"]]

    def large(self) -> None:
        graph = self.planted(self.large_edges)
        tenth = self._planted_row(self.large_edges // 10, "refine")
        rows = [self._planted_row(self.large_edges, method) for method in ("refine", "leiden")]
        theirs, labels, peak, _ = peers.apart(peers.plm, graph, self.cores)
        edges, nmi = rows[0][1], self.nmi(dataset(graph, "vertices/truth"), labels)
        rows.append(["NetworKit PLM", edges, theirs, nmi, peak / edges])
        print_table([*_PLANTED, "x PLM"], [*([*r, r[2] / theirs] for r in rows), [*tenth, ""]])

    def huge(self) -> None:
        """Six times the large graph. With 24 GiB give --threads 2; the peer does not fit."""
        print_table(_PLANTED, [self._planted_row(6 * self.large_edges, "refine")])

    def verify(self) -> None:
        """The large graph's run, with its reading and writing, and then the check of its result."""
        facts = self.run(self.planted(self.large_edges))
        report, run = snl("verify", self.result, ranks=self.cores), sum(facts["seconds"].values())
        row = [
            run,
            report["seconds"],
            report["seconds"] / run,
            report["peak_bytes_sum"] / facts["edges"],
        ]
        print_table(["run, seconds", "verify, seconds", "ratio", "peak bytes an edge"], [row])

    def names(self) -> None:
        """Reading the LFR graph with a name such as user_123 for each id."""
        text = self.folder / "names.csv"
        if not text.exists():
            with self.lfr_text().open() as edges, text.open("w") as out:
                out.writelines("user_{},user_{}\n".format(*line.split()) for line in edges)

        def read(ranks: int) -> float:
            command = "convert", text, self.folder / "converted.h5", "--threads", 1
            return snl(*command, ranks=ranks)["seconds"]["read"]

        one, many = map(
            median, zip(*((read(1), read(self.cores)) for _ in self.repeats), strict=True)
        )
        print_table(["names: 1 rank", f"{self.cores} ranks", "speed-up"], [[one, many, one / many]])

    def start(self) -> None:
        """The calls that name or use a file, in a warm run of a tiny graph. Needs strace."""
        graph, log = (
            self.made("tiny.h5", "generate", "ring", "--cliques", 3, "-o"),
            self.folder / "calls",
        )
        run = [sys.executable, "-m", "snl_mpi", "run", graph, "-o", self.result]
        trace = ["strace", "-y", "-e", "trace=%file,%desc", "-o", log]
        for command in (run, trace + run):
            subprocess.run(command, check=True, capture_output=True)
        calls = log.read_text(errors="replace").splitlines()
        code, cache = (sum(mark in call for call in calls) for mark in ("/snl_mpi", "/kernels"))
        print_table(["file-system calls", "our code", "our cache"], [[len(calls), code, cache]])

    def small(self) -> None:
        """`detect` in a loop, on the karate club."""
        import igraph
        import networkx

        import snl_mpi

        club = networkx.Graph(networkx.karate_club_graph().edges)
        calls = {
            "refine": lambda: snl_mpi.detect(club),
            "leiden": lambda: snl_mpi.detect(club, method="leiden"),
            "igraph": lambda: igraph.Graph.from_networkx(club).community_leiden("modularity"),
        }
        times = (median(peers.timed(call)[0] for _ in range(101)) for call in calls.values())
        print_table([f"{name}, ms" for name in calls], [[1e3 * each for each in times]])

    def traffic(self) -> None:
        facts = self.run(self.lfr_graph(), ranks=8)
        rows = [
            [name, stage["bytes_sent"] / facts["edges"], stage["collectives"]]
            for name, stage in facts["profile"].items()
        ]
        total = ["all", sum(row[1] for row in rows), sum(row[2] for row in rows)]
        print_table(["8 ranks", "bytes an edge", "collectives"], [*rows, total])

    def scaling(self) -> None:
        graph, counts = self.lfr_graph(), (1, self.cores)
        rounds = [
            [compute_seconds(self.run(graph, ranks=n)["seconds"]) for n in counts]
            for _ in self.repeats
        ]
        one, many = map(median, zip(*rounds, strict=True))
        print_table(["1 rank", f"{self.cores} ranks", "speed-up"], [[one, many, one / many]])

    def memory(self) -> None:
        """An idle process is one that has run a ring of three cliques on as many ranks."""
        tiny = self.made("tiny.h5", "generate", "ring", "--cliques", 3, "-o")
        used = [
            peak_bytes(self.run(self.lfr_graph(), ranks=n), "max")
            - peak_bytes(self.run(tiny, ranks=n), "max")
            for n in (1, 8)
        ]
        print_table(
            ["1 rank, MiB", "largest of 8", "ratio"],
            [[used[0] >> 20, used[1] >> 20, used[1] / used[0]]],
        )

    def convert(self) -> None:
        text, rounds = self.lfr_text(), []
        for _ in self.repeats:
            start = time.perf_counter()
            facts = snl("convert", text, self.folder / "converted.h5", ranks=self.cores)
            process = time.perf_counter() - start
            rounds.append(
                (sum(facts["seconds"].values()), process, peers.apart(peers.read_edge_list, text))
            )
        stages, process, theirs = map(median, zip(*rounds, strict=True))
        print_table(
            [
                "convert: read and write",
                "whole process",
                "EdgeListReader",
                "ratio",
                "of the process",
            ],
            [[stages, process, theirs, stages / theirs, process / theirs]],
        )

    def convert_large(self) -> None:
        from pyarrow import csv, table

        text = self.folder / f"planted-{self.large_edges}.txt"
        if not text.exists():
            _, sources, targets = edges_of(self.planted(self.large_edges))
            csv.write_csv(table({"source": sources, "target": targets}), text)
            del sources, targets
        facts = snl("convert", text, self.folder / "converted.h5", ranks=self.cores)
        row = [facts["edges"], sum(facts["seconds"].values()), peak_bytes(facts) / facts["edges"]]
        print_table(["convert: edges", "seconds", "peak bytes an edge"], [row])

    def hubs(self) -> None:
        star = self.folder / "star.txt"
        star.write_text("".join(f"0 {leaf}\n" for leaf in range(1, 1_000_001)))
        graphs = [star, self.made("rmat.h5", "generate", "rmat", "--scale", 18, "-o")]
        idle = peak_bytes(self.run(self.made("tiny.h5", "generate", "ring", "--cliques", 3, "-o")))

        def row(graph: Path) -> list[object]:
            facts = self.run(graph)
            sizes = [facts[name] for name in ("vertices", "edges", "triangles", "iterations")]
            return [
                graph.name,
                *sizes,
                compute_seconds(facts["seconds"]),
                peak_bytes(facts) - idle >> 20,
            ]

        header = [
            "graph",
            "vertices",
            "edges",
            "triangles",
            "iterations",
            "seconds",
            "MiB above idle",
        ]
        print_table(header, map(row, graphs + ([self.graph] if self.graph else [])))

    def cnm(self) -> None:
        """The LP is solved as the paper has it, and then as we do."""
        graph = self.graph or self.planted(100_000)

        def row(method: str, solver: str = "auto") -> list[object]:
            facts = self.run(graph, "--method", method, "--solver", solver, ranks=1)
            seconds = facts["seconds"]
            taken = sum(seconds[stage] for stage in ("costs", "solve", "round")) * (method != "cnm")
            return [f"{method}, {solver}", taken + seconds["communities"], facts["modularity"]]

        rows = [
            row(method, solver) for solver in ("paper", "auto") for method in ("snl", "snl-cnm")
        ]
        rows.append(row("cnm"))
        rows.append(["igraph CNM", *peers.apart(peers.cnm, self.result)])
        print_table(
            [graph.name, "seconds", "modularity", "x igraph"],
            ([*r, r[1] / rows[-1][1]] for r in rows),
        )

    def kernels(self) -> None:
        """Each kernel on one core, in units of scipy's float32 product with the same graph."""
        import kernel_times

        graph = self.lfr_graph()
        offsets, targets = (dataset(graph, f"adjacency/{name}") for name in ("offsets", "targets"))
        matrix = sparse.csr_array(
            (np.ones(len(targets), np.float32), targets, offsets.astype(np.int32))
        )
        vector, block = np.ones(matrix.shape[0], np.float32), np.ones(1 << 25)
        product, read = _typical(lambda: matrix @ vector), _typical(block.sum)
        bandwidth = block.nbytes / read / 1e9
        print(f"\nOne product: {product * 1e3:.0f} ms. Streaming: {bandwidth:.1f} GB/s.")
        print_table(
            ["kernel", "calls", "seconds", "products"],
            (
                [name, calls, seconds, seconds / product]
                for name, calls, seconds in kernel_times.measure(graph)
            ),
        )


def _typical(work: Callable[[], object]) -> float:
    return median(peers.timed(work)[0] for _ in range(7))


def main() -> None:
    helpers = ("run", "made", "stages", "nmi", "planted", "lfr_text", "lfr_graph")
    names = [name for name in vars(Bench) if not name.startswith("_") and name not in helpers]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("benchmarks", nargs="+", choices=names)
    parser.add_argument("--folder", type=Path, default=Path("benchmark-data"))
    parser.add_argument("--cores", type=int, default=2, help="our ranks and the peers' threads")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--graph", type=Path, help="for cnm and hubs")
    parser.add_argument("--threads", type=int, default=1, help="in each rank, out of --cores")
    parser.add_argument("--large-edges", type=int, default=100_000_000)
    arguments = parser.parse_args()
    print(machine())
    bench = Bench(arguments)
    for name in arguments.benchmarks:
        getattr(bench, name)()


if __name__ == "__main__":
    main()
