"""Measures of any partition of a result's graph. Edges stream by; memory goes with the vertices."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from snl_mpi.analysis.agreement import agreement
from snl_mpi.base.arrays import F64, I64
from snl_mpi.base.errors import InputError
from snl_mpi.base.jit import kernel
from snl_mpi.base.options import Options
from snl_mpi.graph.components import find_root
from snl_mpi.graph.edges import Edges
from snl_mpi.location.support import sampled_support
from snl_mpi.parallel.world import World
from snl_mpi.readers.labels.reading import UNLABELLED
from snl_mpi.store.result_file import EdgePiece, edge_pieces, graph_of_result
from snl_mpi.store.stored_file import StoredFile

# The sampled support of a piece of edges, given the number of its first edge.
Sampler = Callable[[int, EdgePiece], F64]


@kernel
def _join(sources: I64, targets: I64, parent: I64) -> None:
    """Updates the union-find forest `parent`, so that each source is joined to its target."""
    for i in range(len(sources)):
        a, b = find_root(parent, sources[i]), find_root(parent, targets[i])
        parent[max(a, b)] = min(a, b)


class _Tally:
    """A vertex without a label is left out, and so are its edges."""

    def __init__(self, labels: I64) -> None:
        self.known = labels != UNLABELLED
        self.labels = np.zeros(len(labels), np.int64)
        used, self.labels[self.known] = np.unique(labels[self.known], return_inverse=True)
        self.volume, self.cut = np.zeros((2, len(used)))
        self.parent = np.arange(len(labels))
        self.variance = self.sampled_variance = 0.0

    def add(self, piece: EdgePiece, sampled: F64 | None) -> None:
        if not (kept := self.known[piece.source] & self.known[piece.target]).all():
            piece = EdgePiece._make(None if each is None else each[kept] for each in piece)
            sampled = None if sampled is None else sampled[kept]
        ends = self.labels[piece.source], self.labels[piece.target]
        same = ends[0] == ends[1]
        weight = np.ones(len(same)) if piece.weight is None else piece.weight
        for end in ends:
            np.add.at(self.volume, end, weight)
            np.add.at(self.cut, end, weight * ~same)
        if piece.support is not None:
            self.variance += np.square(same - piece.support).sum()
        if sampled is not None:
            self.sampled_variance += np.square(same - sampled).sum()
        _join(piece.source[same], piece.target[same], self.parent)

    def scores(self) -> dict[str, float]:
        total = self.volume.sum() or 1.0
        coverage = (self.volume.sum() - self.cut.sum()) / total
        smaller_side = np.minimum(self.volume, total - self.volume)
        conductances = self.cut[smaller_side > 0] / smaller_side[smaller_side > 0]
        pieces = np.bincount(self.labels[self.known & (self.parent == np.arange(len(self.parent)))])
        return {
            "communities": len(self.volume),
            "modularity": float(coverage - np.square(self.volume / total).sum()),
            "support_variance": float(self.variance),
            "coverage": float(coverage),
            "conductance": float(conductances.mean()) if len(conductances) else 0.0,
            "disconnected": int(np.count_nonzero(pieces > 1)),
        }


def share_inside(runs: list[I64]) -> Sampler:
    """The sampled support of a randomized algorithm, from the labels of its runs."""
    return lambda _, piece: np.mean(
        [
            (run[piece.source] == run[piece.target]) & (run[piece.source] != UNLABELLED)
            for run in runs
        ],
        axis=0,
    )


def our_roundings(file: StoredFile, samples: int | None) -> Sampler:
    """The sampled support of new draws from the result's x, or else the one stored in it."""
    if samples:
        file.require("vertices/x", "--samples")
        facts = file.attributes
        options = Options(rounding=facts["rounding"], seed=facts["seed"], samples=samples)
        edges = Edges(graph_of_result(World(), file).connect().graph)
        x = file.whole("vertices/x").astype(np.float32)
        values = sampled_support(edges, file.whole("vertices/cost"), x, options)
    else:
        values = file.whole("edges/sampled_support")
    return lambda first, piece: values[first : first + len(piece.source)]


def sampled_pieces(
    file: StoredFile, sampler: Sampler | None
) -> Iterator[tuple[EdgePiece, F64 | None]]:
    first = 0
    for piece in edge_pieces(file):
        yield piece, sampler(first, piece) if sampler else None
        first += len(piece.source)


def score(
    file: StoredFile, partitions: Mapping[str, I64], truth: I64 | None, sampler: Sampler | None
) -> dict[str, dict[str, float]]:
    """The measures of each partition. docs/cli.md defines them."""
    tallies = {name: _Tally(labels) for name, labels in partitions.items()}
    weights = file.pieces("edges/weight") if "edges/weight" in file else ()
    largest = max((each.max() for each in weights), default=0.0) or 1.0  # or their sums overflow
    for piece, sampled in sampled_pieces(file, sampler):
        if piece.weight is not None:
            piece = piece._replace(weight=piece.weight / largest)
        for tally in tallies.values():
            tally.add(piece, sampled)
    scores = {name: tally.scores() for name, tally in tallies.items()}
    for name, tally in tallies.items():
        if "edges/support" not in file:
            del scores[name]["support_variance"]
        if sampler:
            scores[name]["sampled_support_variance"] = float(tally.sampled_variance)
        if truth is not None:
            known = (truth != UNLABELLED) & tally.known
            if not known.any():
                raise InputError(f"{name}: no vertex has a label both here and in --truth")
            scores[name] |= agreement(tally.labels[known], truth[known])
    return scores
