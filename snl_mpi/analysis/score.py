"""Measures of any partition of a result's graph.

The ranks share the edges, which stream by. Each holds arrays over all vertices. Sums are in fixed
point, so the figures do not depend on the number of ranks.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from snl_mpi.analysis.agreement import agreement
from snl_mpi.analysis.covers import Cover, overlapping_nmi
from snl_mpi.base.arrays import F64, I64
from snl_mpi.base.errors import InputError
from snl_mpi.base.jit import kernel
from snl_mpi.base.options import Options
from snl_mpi.communities.measures import quality_by
from snl_mpi.communities.terms import Terms
from snl_mpi.export.summary import weight_units
from snl_mpi.graph.components import find_root
from snl_mpi.graph.detail import Kinds
from snl_mpi.graph.edges import Edges
from snl_mpi.location.support import sampled_support
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.exact import ExactSum
from snl_mpi.parallel.ranking import ranked
from snl_mpi.parallel.world import World
from snl_mpi.readers.labels.reading import UNLABELLED, Labelling
from snl_mpi.store.result_file import EdgePiece, dealt_edges, graph_of_result, network_of_result
from snl_mpi.store.stored_file import StoredFile

# Collective. The sampled support of a piece of edges, given the number of its first edge.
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
        self.labels = np.zeros(len(labels), np.uint32)
        used, self.labels[self.known] = ranked(labels[self.known])
        self.volume, self.cut = np.zeros((2, len(used)), np.int64)
        self.parent = np.arange(len(labels))
        self.variance, self.sampled_variance = ExactSum(1.0), ExactSum(1.0)

    def add(self, piece: EdgePiece, units: I64, sampled: F64 | None) -> None:
        """`units` are the weights in fixed point."""
        kept = self.known[piece.source] & self.known[piece.target]
        ends, units = (self.labels[piece.source], self.labels[piece.target]), units * kept
        same = (ends[0] == ends[1]) & kept
        for end in ends:
            np.add.at(self.volume, end, units)
            np.add.at(self.cut, end, units * ~same)
        for total, support in ((self.variance, piece.support), (self.sampled_variance, sampled)):
            if support is not None:
                total.add(np.square(same - support.clip(0, 1)) * kept)
        _join(piece.source[same], piece.target[same], self.parent)

    def combine(self, world: World) -> None:
        """Collective. Afterwards rank 0 has the forest of all edges: the ranks merge in pairs."""
        self.volume, self.cut = world.sum_array(self.volume), world.sum_array(self.cut)
        for step in (1 << bit for bit in range((world.size - 1).bit_length())):
            counts = np.zeros(world.size, np.int64)
            if world.rank % (2 * step) == step:
                counts[world.rank - step] = len(self.parent)
            theirs = world.exchange(self.parent[: counts.sum()], counts, world.alltoall(counts))
            _join(np.arange(len(theirs)), theirs, self.parent)

    def scores(self, resolution: float) -> dict[str, float]:
        """On rank 0. The quality is that of plain modularity."""
        total = int(self.volume.sum()) or 1
        coverage = int(self.volume.sum() - self.cut.sum()) / total
        smaller_side = np.minimum(self.volume, total - self.volume)
        conductances = self.cut[smaller_side > 0] / smaller_side[smaller_side > 0]
        roots = self.known & (self.parent == np.arange(len(self.parent)))
        return {
            "communities": len(self.volume),
            "modularity": float(coverage - np.square(self.volume / total).sum()),
            "quality": float(coverage - resolution * np.square(self.volume / total).sum()),
            "coverage": coverage,
            "conductance": float(conductances.mean()) if len(conductances) else 0.0,
            "disconnected": int(np.count_nonzero(np.bincount(self.labels[roots]) > 1)),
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


def our_roundings(world: World, file: StoredFile, samples: int | None) -> Sampler:
    """Collective. The sampled support of new draws from the result's x, or else the stored one."""
    if not samples:
        file.check_dataset("edges/sampled_support", world)
        return lambda first, piece: file.rows(
            "edges/sampled_support", first, first + len(piece.source)
        )
    file.require("vertices/x", "--samples")
    facts, edges = file.attributes, Edges(graph_of_result(world, file).connect().graph)
    options = Options(rounding=facts["rounding"], seed=facts["seed"], samples=samples)
    costs, x = (file.block(f"vertices/{name}", edges.graph.blocks) for name in ("cost", "x"))
    own = sampled_support(edges, costs, x.astype(np.float32), options)
    blocks = Blocks.of_lengths(world, len(own))
    return lambda first, piece: blocks.fetch(own, first + np.arange(len(piece.source)))


def score(
    world: World, file: StoredFile, labellings: Mapping[str, Labelling], truth: Labelling | None,
    sampler: Sampler | None,
) -> dict[str, dict[str, float]]:  # fmt: skip
    """Collective. The measures of each partition. docs/cli.md defines them."""
    partitions = {name: each.labels for name, each in labellings.items()}
    tallies = {name: _Tally(labels) for name, labels in partitions.items()}
    units_of, _ = weight_units(world, file)
    for first, piece in dealt_edges(file, world):
        units, sampled = units_of(piece), sampler(first, piece) if sampler else None
        for tally in tallies.values():
            tally.add(piece, units, sampled)
    facts = file.attributes
    resolution = 1.0 if facts.get("resolution_option", "auto") == "auto" else facts["resolution"]
    scores = {
        name: _scores(world, name, tally, truth, resolution, "edges/support" in file, bool(sampler))
        for name, tally in tallies.items()
    }
    if facts.get("objective") == "cpm" or Kinds.of_file(facts):
        network = network_of_result(world, file)
        terms, blocks = Terms(network, facts["objective"] == "cpm"), network.graph.blocks
        for name, labels in partitions.items():
            own = labels[blocks.start : blocks.stop].astype(np.int64)
            own = np.where(own == UNLABELLED, -1 - blocks.numbers(), own)  # each on its own
            scores[name]["quality"] = quality_by(terms, Edges(network.graph), own, resolution)
    if truth and any(len(each.further) for each in (truth, *labellings.values())):
        for name, each in labellings.items():
            scores[name]["onmi"] = world.on_root(partial(_agreement_of_covers, each, truth))
    return scores


def _agreement_of_covers(found: Labelling, truth: Labelling) -> float:
    return overlapping_nmi(*(Cover.of_labels(each.labels, each.further) for each in (found, truth)))


def _scores(
    world: World, name: str, tally: _Tally, truth: Labelling | None, resolution: float,
    has_support: bool, sampled: bool,
) -> dict[str, float]:  # fmt: skip
    tally.combine(world)
    found = world.on_root(lambda: tally.scores(resolution))
    scores = {key: found.pop(key) for key in ("communities", "modularity", "quality")}
    if has_support:
        scores["support_variance"] = tally.variance.total(world)
    scores |= found
    if sampled:
        scores["sampled_support_variance"] = tally.sampled_variance.total(world)
    if truth is not None:
        known = (truth.labels != UNLABELLED) & tally.known
        if not known.any():
            raise InputError(f"{name}: no vertex has a label both here and in --truth")
        scores |= world.on_root(
            lambda: agreement(tally.labels[known].astype(np.int64), truth.labels[known])
        )
    return scores
