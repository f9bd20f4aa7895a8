"""Five kinds of large graph that are not planted, and the LFR graph.

    python scripts/bench/families.py answers steadiness
    python scripts/bench/families.py against --checkout FOLDER

Needs the `bench` extra. Graphs are made once, in --folder, with their ids shuffled.
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import geometric_mean, median

import igraph
import numpy as np
from common import compute_seconds, dataset, edges_of, lfr_10m, machine, print_table, snl
from scipy import spatial
from sklearn.metrics import normalized_mutual_info_score

Drawn = tuple[np.ndarray, np.ndarray | None]  # the edges, and each vertex's true label if any


def _hyperbolic(_: np.random.Generator) -> Drawn:
    """1M vertices, with a mean degree of 20 and an exponent of 2.3."""
    import networkit

    networkit.setSeed(1, False)
    networkit.setNumberOfThreads(1)  # with more, the graph depends on their timing
    graph = networkit.generators.HyperbolicGenerator(1_000_000, 20, 2.3).generate()
    return np.fromiter(graph.iterEdges(), (np.int64, 2), graph.numberOfEdges()), None


def _mesh(draw: np.random.Generator) -> Drawn:
    """The Delaunay triangulation of 2M points in a square."""
    triangles = spatial.Delaunay(draw.random((2_000_000, 2))).simplices
    return triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), None


def _knn(draw: np.random.Generator) -> Drawn:
    """15 neighbours of 1M points, in 30 Gaussian blobs of unequal size in 6 dimensions."""
    count, shares = 1_000_000, draw.dirichlet(np.full(30, 2.0))
    blob = np.sort(draw.choice(30, count, p=shares))
    points = draw.normal(0, 4, (30, 6))[blob] + draw.normal(size=(count, 6))
    nearest = spatial.KDTree(points).query(points, 16, workers=-1)[1][:, 1:]
    return np.column_stack([np.repeat(np.arange(count), 15), nearest.ravel()]), blob


def _chains(draw: np.random.Generator) -> Drawn:
    """A path of 5M vertices with 0.1% of its links cut, and 100,000 random edges."""
    count = 5_000_000
    links = np.flatnonzero(draw.random(count - 1) >= 0.001)
    path = np.column_stack([links, links + 1])
    return np.concatenate([path, draw.integers(count, size=(100_000, 2))]), None


_DRAWN: dict[str, Callable[[np.random.Generator], Drawn]] = {
    "hyperbolic": _hyperbolic,
    "mesh": _mesh,
    "knn": _knn,
    "chains": _chains,
}
FAMILIES = (*_DRAWN, "rmat")


def family(folder: Path, name: str) -> Path:
    """The graph file. Where labels are known, NAME.truth.npy has them by vertex id."""
    path = folder / f"family-{name}.h5"
    if path.exists():
        return path
    if name == "rmat":
        snl("generate", "rmat", "--scale", 20, "-o", path)
        return path
    draw = np.random.default_rng(1)
    edges, truth = _DRAWN[name](draw)
    ids = draw.permutation(edges.max() + 1)
    if truth is not None:
        np.save(path.with_suffix(".truth.npy"), truth[np.argsort(ids)])
    np.save(listed := path.with_suffix(".npy"), ids[edges])
    snl("convert", listed, path)
    listed.unlink()
    return path


class Bench:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.folder, self.checkout = arguments.folder.absolute(), arguments.checkout
        self.repeats, self.graphs = range(arguments.repeats), arguments.graphs
        self.result = self.folder / "result.h5"
        self.folder.mkdir(parents=True, exist_ok=True)

    def answers(self) -> None:
        """The default's, beside the modularity of igraph's Leiden on the mesh."""

        def row(name: str) -> list[object]:
            graph = family(self.folder, name)
            facts, agreement = snl("run", graph, "-o", self.result), ""
            if (truth := graph.with_suffix(".truth.npy")).exists():
                found = dataset(self.result, "vertices/community")
                agreement = float(normalized_mutual_info_score(np.load(truth), found))
            sizes = [facts[each] for each in ("edges", "communities", "modularity")]
            seconds = compute_seconds(facts["seconds"])
            return [name, *sizes, agreement, not facts["better_than_chance"], seconds]

        header = ["family", "edges", "communities", "modularity", "NMI", "warned", "seconds"]
        print_table(header, map(row, FAMILIES))
        vertices, *ends = edges_of(family(self.folder, "mesh"))
        theirs = igraph.Graph(vertices, np.column_stack(ends)).community_leiden("modularity")
        print(f"\nLeiden's modularity on the mesh: {theirs.modularity:.4f}")

    def steadiness(self) -> None:
        """The number of communities over 5 seeds and both methods."""

        def row(graph: Path) -> list[object]:
            counts = [
                snl("run", graph, "-o", self.result, "--method", method, "--seed", seed)[
                    "communities"
                ]
                for method in ("refine", "leiden")
                for seed in range(5)
            ]
            return [graph.name, min(counts), max(counts), max(counts) / min(counts)]

        graphs = [*self.graphs, family(self.folder, "hyperbolic")]
        print_table(["communities", "fewest", "most", "ratio"], map(row, graphs))

    def against(self) -> None:
        """`--method leiden` in turn with the version in --checkout."""

        def row(graph: Path) -> list:
            command = ("run", graph.absolute(), "-o", self.result, "--method", "leiden")
            rounds = [
                [
                    compute_seconds(snl(*command, checkout=c)["seconds"])
                    for c in (None, self.checkout)
                ]
                for _ in self.repeats
            ]
            ours, theirs = map(median, zip(*rounds, strict=True))
            return [graph.name, ours, theirs, ours / theirs]

        def rows() -> Iterator[list]:
            yield from map(row, [lfr_10m(self.folder), *self.graphs])
            ratios = []
            for name in FAMILIES:
                yield (found := row(family(self.folder, name)))
                ratios.append(found[-1])
            yield ["geometric mean of the families", "", "", geometric_mean(ratios)]

        print_table(["seconds", "this version", "the checkout", "ratio"], rows())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("benchmarks", nargs="+", choices=("answers", "steadiness", "against"))
    parser.add_argument("--folder", type=Path, default=Path("benchmark-data"))
    parser.add_argument("--checkout", type=Path, help="of another version, for against")
    parser.add_argument("--graphs", type=Path, nargs="+", default=[], help="more, as files")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if "against" in arguments.benchmarks and not arguments.checkout:
        parser.error("against needs --checkout")
    print(machine())
    for name in arguments.benchmarks:
        getattr(Bench(arguments), name)()


if __name__ == "__main__":
    main()
