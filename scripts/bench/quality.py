"""Agreement with known labels, beside igraph's Leiden and Infomap.

    python scripts/bench/quality.py [FOLDER]

FOLDER has NAME.txt.gz edge lists, and NAME.labels (`id label`) where labels are known. LFR graphs
and rings of cliques are always included. Needs the `bench` extra.
"""

import argparse
import random
from collections.abc import Iterator
from pathlib import Path

import igraph
import infomap
import numpy as np
from common import lfr, print_table
from sklearn.metrics import adjusted_mutual_info_score

import snl_mpi
from snl_mpi.base.options import Options, ReadOptions
from snl_mpi.base.reporting import Reporter
from snl_mpi.communities.refine import Refiner
from snl_mpi.parallel.world import World
from snl_mpi.readers.loading import load_network

METHODS = ("refine", "from singletons", "snl", "Leiden", "Infomap")


def from_singletons(path: Path, seed: int) -> np.ndarray:
    """The default method without the LP's leaders as its start."""
    graph = load_network(World(), [str(path)], ReadOptions(), Reporter()).graph
    refiner = Refiner(graph, None, Options(seed=seed), Reporter())
    hierarchy = refiner.polish(refiner.choose_resolution(graph.own_positions))
    return hierarchy.labels[:, hierarchy.chosen]


def leiden(result: snl_mpi.Result, seed: int) -> igraph.VertexClustering:
    random.seed(seed)
    return igraph.Graph(len(result.nodes), result.edges).community_leiden("modularity")


def two_level_infomap(result: snl_mpi.Result, seed: int) -> list[int]:
    solver = infomap.Infomap(f"--two-level --silent --seed {seed + 1}")
    solver.add_links(result.edges.tolist())
    modules = solver.run().modules()
    return [modules[vertex] for vertex in range(len(result.nodes))]


def agreement_row(path: Path, labels: Path, seeds: int) -> list:
    known = dict(line.split() for line in labels.read_text().splitlines())
    scores = []
    for seed in range(seeds):
        result = snl_mpi.detect(path, seed=seed)
        truth = [known[str(node)] for node in result.nodes]
        partitions = (
            result.labels, from_singletons(path, seed), result.leader,
            leiden(result, seed).membership, two_level_infomap(result, seed),
        )  # fmt: skip
        scores.append([adjusted_mutual_info_score(truth, labels) for labels in partitions])
    return [labels.stem, *np.mean(scores, axis=0).tolist()]


def modularity_row(path: Path, seeds: int) -> list:
    results = [snl_mpi.detect(path, resolution=1, seed=seed) for seed in range(seeds)]
    ours = [result.modularity for result in results]
    theirs = float(np.mean([leiden(results[0], seed).modularity for seed in range(seeds)]))
    return [path.name.partition(".")[0], float(np.mean(ours)), theirs, min(ours) / theirs]


def synthetic(folder: Path) -> Iterator[Path]:
    yield from (lfr(folder, 20_000, 100, 200, mixing) for mixing in (0.1, 0.3, 0.5, 0.6, 0.7))
    for cliques in (30, 1000):
        path, size = folder / f"ring-{cliques}.txt", 5 * cliques
        edges = [(v, w) for v in range(size) for w in range(v - v % 5, v)]
        np.savetxt(path, edges + [(v, (v + 1) % size) for v in range(4, size, 5)], fmt="%d")
        np.savetxt(path.with_suffix(".labels"), [(v, v // 5) for v in range(size)], fmt="%d")
        yield path


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("graphs", type=Path, nargs="?", metavar="FOLDER")
    parser.add_argument(
        "--folder", type=Path, default=Path("benchmark-data"), help="for made graphs"
    )
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    header, seeds = ["AMI", *METHODS], arguments.seeds
    if arguments.graphs:
        labelled = sorted(arguments.graphs.glob("*.labels"))
        rows = [agreement_row(labels.with_suffix(".txt.gz"), labels, seeds) for labels in labelled]
        print_table(header, [*rows, ["mean", *np.mean([row[1:] for row in rows], axis=0).tolist()]])
        print_table(
            ["modularity", "--resolution 1", "Leiden", "our worst seed over Leiden"],
            (modularity_row(path, seeds) for path in sorted(arguments.graphs.glob("*.txt.gz"))),
        )
    made = synthetic(arguments.folder)
    print_table(header, (agreement_row(path, path.with_suffix(".labels"), seeds) for path in made))


if __name__ == "__main__":
    main()
