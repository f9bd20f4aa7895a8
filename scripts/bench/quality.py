"""Agreement with known labels, beside igraph's Leiden and Infomap.

    python scripts/bench/quality.py agreement number modularity cuts confidence --graphs FOLDER...
    python scripts/bench/quality.py made chance

A FOLDER has NAME.txt.gz edge lists, whose third column, if any, is the weight, and NAME.labels
(`id label`) where labels are known. Needs the `bench` extra.
"""

import argparse
import gzip
import random
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import igraph
import infomap
import numpy as np
from common import lfr, print_table
from scipy import sparse
from sklearn import datasets, neighbors, preprocessing
from sklearn.metrics import adjusted_mutual_info_score, roc_auc_score

import snl_mpi


@dataclass
class Case:
    name: str
    edges: np.ndarray  # between the vertices 0 to n - 1, each edge once
    weights: np.ndarray | None
    truth: np.ndarray  # -1 where unknown

    @classmethod
    def read(cls, path: Path) -> "Case":
        name = path.name.removesuffix(".gz").removesuffix(".txt")
        with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
            table = np.loadtxt(file)
        ids, ends = np.unique(table[:, :2].astype(np.int64), return_inverse=True)
        labels = path.with_name(f"{name}.labels")
        known = dict(map(str.split, labels.read_text().splitlines())) if labels.exists() else {}
        codes = {label: code for code, label in enumerate(set(known.values()))}
        truth = np.array([codes.get(known.get(str(each)), -1) for each in ids])
        return cls(name, ends.reshape(-1, 2), table[:, 2] if table.shape[1] > 2 else None, truth)

    def largest_component(self) -> "Case":
        component = np.array(igraph.Graph(self.edges).components().membership)
        vertices = component == np.bincount(component).argmax()
        edges, renumbered = vertices[self.edges[:, 0]], np.cumsum(vertices) - 1
        weights = None if self.weights is None else self.weights[edges]
        return Case(self.name, renumbered[self.edges[edges]], weights, self.truth[vertices])

    def ours(self, seed: int, **options: object) -> snl_mpi.Result:
        if self.weights is None:
            return snl_mpi.detect(self.edges, seed=seed, **options)
        table = np.column_stack([self.edges, self.weights])
        return snl_mpi.detect(table, weight=3, seed=seed, **options)

    def leiden(self, seed: int, resolution: float = 1) -> igraph.VertexClustering:
        random.seed(seed)
        graph = igraph.Graph(self.edges)
        return graph.community_leiden("modularity", weights=self.weights, resolution=resolution)

    def infomap(self, seed: int) -> np.ndarray:
        solver = infomap.Infomap(f"--two-level --silent --seed {seed + 1}")
        weights = np.ones(len(self.edges)) if self.weights is None else self.weights
        solver.add_links(zip(*self.edges.T.tolist(), weights.tolist(), strict=True))
        modules = solver.run().modules()
        return np.array([modules.get(vertex, -1 - vertex) for vertex in range(len(self.truth))])

    def ami(self, labels: object) -> float:
        known = self.truth >= 0
        return adjusted_mutual_info_score(self.truth[known], np.asarray(labels)[known])


def with_mean(rows: Iterator[list]) -> Iterator[list]:
    seen = []
    for row in rows:
        seen.append(row[1:])
        yield row
    yield ["mean", *np.nanmean(seen, axis=0).tolist()]


class Bench:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.folder, self.seeds = arguments.folder, range(arguments.seeds)
        self.folder.mkdir(parents=True, exist_ok=True)
        paths = [path for each in arguments.graphs for path in sorted(each.glob("*.txt.gz"))]
        wanted = (path for path in paths if path.name.removesuffix(".txt.gz") in arguments.only)
        self.cases = list(map(Case.read, wanted if arguments.only else paths))
        self.labelled = [case for case in self.cases if case.truth.max() >= 0]

    def _agreement(self, cases: object) -> None:
        def scores(case: Case, seed: int) -> list[float]:
            result = case.ours(seed)
            peers = case.leiden(seed).membership, case.infomap(seed)
            best_level = max(map(case.ami, result.levels.T))
            return [case.ami(result.labels), best_level, *map(case.ami, (result.leader, *peers))]

        leads = []

        def row(case: Case) -> list:
            means = np.mean([scores(case, seed) for seed in self.seeds], axis=0).tolist()
            leads.append(means[0] - means[3])
            return [case.name, *means]

        header = ["AMI", "default", "best level", "snl", "Leiden", "Infomap"]
        print_table(header, with_mean(map(row, cases)))
        summary = [float(measure(leads)) for measure in (np.mean, np.median, np.min)]
        print_table(["default less Leiden: mean", "median", "worst"], [summary])

    def agreement(self) -> None:
        self._agreement(self.labelled)

    def made(self) -> None:
        """Graphs that need no data folder."""
        self._agreement([*map(self._lfr, (0.1, 0.3, 0.5, 0.6, 0.7)), *rings()])
        self._agreement(nearest_neighbours())

    def number(self) -> None:
        """With the true number of communities: a graph in pieces gives its largest one."""

        def row(case: Case) -> list:
            asked = {}, {"communities": len(np.unique(case.truth[case.truth >= 0]))}
            scores = [[case.ami(case.ours(s, **each).labels) for each in asked] for s in self.seeds]
            return [case.name, *np.mean(scores, axis=0).tolist()]

        connected = [case for case in self.labelled if igraph.Graph(case.edges).is_connected()]
        names = {case.name for case in connected}
        others = [case.largest_component() for case in self.labelled if case.name not in names]
        for title, cases in (("connected", connected), ("largest component", others)):
            if cases:
                print_table([f"AMI, {title}", "default", "true number"], with_mean(map(row, cases)))

    def modularity(self) -> None:
        def row(case: Case) -> list:
            ours = [case.ours(seed, resolution=1).modularity for seed in self.seeds]
            theirs = float(np.mean([case.leiden(seed).modularity for seed in self.seeds]))
            return [case.name, float(np.mean(ours)), theirs, min(ours) / theirs]

        header = ["modularity", "--resolution 1", "Leiden", "our worst seed over Leiden"]
        print_table(header, map(row, self.cases))

    def cuts(self) -> None:
        """A cut's modularity at its resolution over Leiden's, and the time of ten cuts."""
        resolutions = (0.3, 1, 5, 16)

        def row(case: Case) -> list:
            start = time.perf_counter()
            results = [case.ours(seed) for seed in self.seeds]
            run, start = (time.perf_counter() - start) / len(results), time.perf_counter()
            for resolution in np.geomspace(0.3, 16, 10):
                results[0].cut(resolution=resolution)
            runs, graph, shares = (time.perf_counter() - start) / run, igraph.Graph(case.edges), []
            for each in resolutions:
                found = (
                    [result.cut(resolution=each).labels for result in results],
                    [case.leiden(seed, each).membership for seed in self.seeds],
                )
                ours, theirs = (
                    float(np.mean([graph.modularity(p, case.weights, each) for p in partitions]))
                    for partitions in found
                )
                shares.append(1 + (ours - theirs) / abs(theirs))  # modularity may be negative
            return [case.name, *shares, runs]

        self.cases[0].ours(0).cut(resolution=1)  # loads the kernels
        header = ["x Leiden at", *map(str, resolutions), "ten cuts, in runs"]
        print_table(header, map(row, self.cases))

    def confidence(self) -> None:
        def row(case: Case) -> list:
            scores = [edge_aucs(case, case.ours(seed)) for seed in self.seeds]
            return [case.name, *np.mean(scores, axis=0).tolist()]

        header = ["AUC of edges", "confidence", "Jaccard", "support"]
        print_table(header, with_mean(map(row, self.labelled)))
        case = self._lfr(0.6)
        scores = [vertex_auc(case, case.ours(seed)) for seed in self.seeds]
        print_table(["AUC of vertices", "confidence"], [[case.name, float(np.mean(scores))]])

    def chance(self) -> None:
        """Each kind of random graph, at each of four sizes and three mean degrees."""
        kinds = {
            "uniform": lambda n, m: igraph.Graph.Erdos_Renyi(n, m=m),
            "power law": lambda n, m: igraph.Graph.Static_Power_Law(n, m, 2.2),
            "preferential": lambda n, m: igraph.Graph.Barabasi(n, m // n),
        }
        draw, rows = np.random.default_rng(0), []
        random.seed(0)
        for name, make in kinds.items():
            shapes = [(n, n * half) for n in (100, 1000, 5000, 20_000) for half in (2, 5, 10)]
            graphs = [np.array(make(*shape).get_edgelist()) for shape in shapes]
            row = [name, len(graphs)]
            for weigh in (lambda _: None, lambda m: draw.zipf(1.8, m), draw.random):
                cases = (Case(name, edges, weigh(len(edges)), edges[:0]) for edges in graphs)
                row.append(sum(not each.ours(0).attributes["better_than_chance"] for each in cases))
            rows.append(row)
        print_table(["warned", "graphs", "unweighted", "Zipf weights", "uniform weights"], rows)

    def _lfr(self, mixing: float) -> Case:
        return Case.read(lfr(self.folder, 20_000, 100, 200, mixing))


def rings() -> Iterator[Case]:
    """Of 5-cliques. In a heavy one, one link between two cliques weighs 100."""
    for cliques in (30, 1000):
        size = 5 * cliques
        edges = [(v, w) for v in range(size) for w in range(v - v % 5, v)]
        edges = np.array(edges + [(v, (v + 1) % size) for v in range(4, size, 5)])
        heavy = np.append(np.ones(len(edges) - 1), 100)
        yield Case(f"ring-{cliques}", edges, None, np.arange(size) // 5)
        yield Case(f"ring-{cliques}-heavy", edges, heavy, np.arange(size) // 5)


def nearest_neighbours() -> Iterator[Case]:
    """10-NN graphs of the data sets that come with scikit-learn."""
    for name in ("digits", "wine", "breast_cancer", "iris"):
        points, truth = getattr(datasets, f"load_{name}")(return_X_y=True)
        points = preprocessing.scale(points) if name in ("wine", "breast_cancer") else points
        nearest = neighbors.kneighbors_graph(points, 10)
        yield Case(name, np.column_stack(sparse.triu(nearest + nearest.T).coords), None, truth)


def edge_aucs(case: Case, result: snl_mpi.Result) -> list[float]:
    """How well each score tells whether an edge's two ends have the same true label."""
    v, w = result.edges.T
    upper = sparse.csr_array((np.ones(len(v)), (v, w)), (len(case.truth),) * 2)
    closed = sparse.csr_array(upper + upper.T + sparse.eye_array(len(case.truth)))
    shared, sizes = closed[v].multiply(closed[w]).sum(axis=1), closed.sum(axis=1)
    jaccard = shared / (sizes[v] + sizes[w] - shared)
    known = np.minimum(case.truth[v], case.truth[w]) >= 0
    same = (case.truth[v] == case.truth[w])[known]
    return [
        roc_auc_score(same, s[known]) for s in (result.edge_confidence, jaccard, result.support)
    ]


def vertex_auc(case: Case, result: snl_mpi.Result) -> float:
    """How well confidence tells whether a vertex has its community's most common true label."""
    overlaps = sparse.csr_array((np.ones(len(case.truth)), (result.labels, case.truth)))
    return roc_auc_score(overlaps.argmax(axis=1)[result.labels] == case.truth, result.confidence)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    names = ("agreement", "made", "number", "modularity", "cuts", "confidence", "chance")
    parser.add_argument("benchmarks", nargs="+", choices=names)
    parser.add_argument("--graphs", type=Path, nargs="+", default=[], metavar="FOLDER")
    parser.add_argument("--only", nargs="+", default=[], metavar="NAME", help="of those graphs")
    parser.add_argument(
        "--folder", type=Path, default=Path("benchmark-data"), help="for LFR graphs"
    )
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", snl_mpi.SnlWarning)
    bench = Bench(arguments)
    for name in arguments.benchmarks:
        getattr(bench, name)()


if __name__ == "__main__":
    main()
