"""The objectives beside leidenalg, and overlap.

    python scripts/bench/objectives.py quality overlap --models FOLDER --graphs FOLDER
    python scripts/bench/objectives.py speed

--models has directed/, bipartite/, signed/, cpm/ and overlap/, each with its reference.tsv, and
--graphs the graphs of cpm/. Needs the `bench` extra.
"""

import argparse
import csv
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import igraph
import leidenalg
import numpy as np
from common import compute_seconds, lfr, machine, print_table, snl
from sklearn.metrics import adjusted_mutual_info_score

import snl_mpi
from snl_mpi.analysis.covers import Cover, overlapping_nmi

_OPTIONS: dict[str, dict[str, Any]] = {
    "directed": {"directed": True},
    "bipartite": {"bipartite": True},
    "signed": {"signed": True, "weight": 3},
}


def _reference(folder: Path) -> list[dict[str, str]]:
    with (folder / "reference.tsv").open() as table:
        return list(csv.DictReader(table, delimiter="\t"))


def _truth(path: Path, result: snl_mpi.Result) -> Cover:
    ids, labels = np.loadtxt(path, np.int64, unpack=True)
    known = np.isin(ids, result.nodes)
    return Cover(np.searchsorted(result.nodes, ids[known]), labels[known])


def _ami(path: Path, results: list[snl_mpi.Result]) -> float | str:
    if not path.exists():
        return ""
    truth = _truth(path, results[0])
    scores = [adjusted_mutual_info_score(truth.labels, r.labels[truth.vertices]) for r in results]
    return float(np.mean(scores))


def quality(arguments: argparse.Namespace) -> None:
    def runs(path: Path, **options: Any) -> list[snl_mpi.Result]:
        return [snl_mpi.detect(path, seed=seed, **options) for seed in range(arguments.seeds)]

    def share(results: list[snl_mpi.Result], row: dict[str, str]) -> str:
        return f"{np.mean([each.quality for each in results]) / float(row['q_leidenalg']):.4f}"

    def rows() -> Iterator[list[object]]:
        for kind, options in _OPTIONS.items():
            for row in _reference(folder := arguments.models / kind):
                graph, labels = (folder / f"{row['name']}.{end}" for end in ("txt.gz", "labels"))
                given, automatic = runs(graph, resolution=1, **options), runs(graph, **options)
                scores = _ami(labels, given), _ami(labels, automatic), row["ami_leidenalg"]
                yield [kind, row["name"], share(given, row), *scores]
        for row in _reference(arguments.models / "cpm"):
            graph = arguments.graphs / f"{row['name']}.txt.gz"
            given = runs(graph, objective="cpm", resolution=float(row["resolution"]))
            yield [f"cpm at {row['resolution']}", row["name"], share(given, row), "", "", ""]

    header = ["objective", "graph", "x leidenalg's quality", "AMI", "automatic", "leidenalg's AMI"]
    print_table(header, rows())


def overlap(arguments: argparse.Namespace) -> None:
    def scores(name: str, seed: int) -> list[float]:
        result = snl_mpi.detect(folder / f"{name}.txt.gz", overlap=True, seed=seed)
        truth, place = _truth(folder / f"{name}.labels", result), dict[Any, int]()
        place.update((node, i) for i, node in enumerate(result.nodes))
        pairs = [(place[v], c) for c, nodes in enumerate(result.cover or []) for v in nodes]
        covers = Cover.of_labels(result.labels), Cover(*np.array(pairs).T)
        return [overlapping_nmi(each, truth) for each in covers]

    def row(facts: dict[str, str]) -> list[object]:
        found = np.mean([scores(facts["name"], seed) for seed in range(arguments.seeds)], axis=0)
        return [facts["name"], *found.tolist(), facts["onmi_prototype"], facts["onmi_lfm"]]

    folder = arguments.models / "overlap"
    print_table(["ONMI", "disjoint", "overlap", "prototype", "LFM"], map(row, _reference(folder)))


def speed(arguments: argparse.Namespace) -> None:
    """LFR with 10M edges, and the same with each edge turned at random into an arc."""
    plain, turned = lfr(arguments.folder, 1_000_000, 200, 1000, 0.3), arguments.folder / "arcs.npy"
    edges = np.loadtxt(plain, np.int64)
    arcs = np.where(np.random.default_rng(0).random((len(edges), 1)) < 0.5, edges, edges[:, ::-1])
    np.save(turned, arcs)
    out, density = ("-o", arguments.folder / "result.h5"), 0.01

    def directed() -> float:
        graph = igraph.Graph(arcs, directed=True)
        clock.append(time.perf_counter())
        return leidenalg.find_partition(
            graph, leidenalg.ModularityVertexPartition, seed=0
        ).quality()

    def cpm() -> float:
        graph, kind = igraph.Graph(edges), leidenalg.CPMVertexPartition
        clock.append(time.perf_counter())
        found = leidenalg.find_partition(graph, kind, resolution_parameter=density, seed=0)
        return found.quality() / (2 * len(edges))

    def row(name: str, peer: Any, *command: object) -> list[object]:
        ours = [snl("run", *command, *out, "--method", method) for method in ("refine", "leiden")]
        theirs, seconds = peer(), time.perf_counter() - clock[-1]
        shares = [compute_seconds(each["seconds"]) / seconds for each in ours]
        return [name, seconds, *shares, *(f"{q:.5f}" for q in (ours[0]["quality"], theirs))]

    clock: list[float] = []
    cases = [
        ("directed", directed, turned, "--directed", "--resolution", 1),
        (f"CPM at {density}", cpm, plain, "--objective", "cpm", "--resolution", density),
    ]
    header = ["", "leidenalg, seconds", "default, x that", "leiden", "our quality", "leidenalg's"]
    print_table(header, (row(*case) for case in cases))
    seconds = snl("run", plain, *out, "--overlap")["seconds"]
    step = seconds.pop("overlap")
    print(
        f"\nOverlap takes {step:.2f} s, {step / compute_seconds(seconds):.2f} x the run before it."
    )


def main() -> None:
    benchmarks = {"quality": quality, "overlap": overlap, "speed": speed}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("benchmarks", nargs="+", choices=benchmarks)
    parser.add_argument("--models", type=Path)
    parser.add_argument("--graphs", type=Path)
    parser.add_argument("--folder", type=Path, default=Path("benchmark-data"))
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    arguments.folder.mkdir(exist_ok=True)
    warnings.simplefilter("ignore", snl_mpi.SnlWarning)
    print(machine())
    for name in arguments.benchmarks:
        benchmarks[name](arguments)


if __name__ == "__main__":
    main()
