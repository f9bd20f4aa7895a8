"""A graph with whole-number weights, whose vertices may stand for groups of input vertices."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64, I32, I64, U32, offsets_of
from snl_mpi.base.jit import interpretable_kernel, kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import prefetch_to_write, span
from snl_mpi.graph.graph import Graph, on_one_rank
from snl_mpi.graph.null_model import NullModel
from snl_mpi.graph.weight_histogram import WeightHistogram, strengths_and_histogram
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.exact import ExactSum, exact_sum
from snl_mpi.parallel.indexing import for_blocks, gather
from snl_mpi.parallel.threads import over_entries, over_rows
from snl_mpi.parallel.world import World

MAX_WEIGHT = 2**31 - 1
UNIT_WEIGHTS = np.zeros(0, np.int32)
_NO_LOOPS = np.zeros(0)
_ARCS_A_LINE = np.uint64(16)  # of the cache
_MEAN_UNITS = 2**12  # the least that a mean input weight is scaled to, if the largest allows

# Below this many arcs and vertices, latency would rule: every rank takes a copy of the level.
# The rule looks at the graph alone, so it does not change the result between numbers of ranks.
GATHER_SIZE = 1 << 20


# For each finer level, the input first: the position that each of its owned vertices has in the
# next coarser level, and that level's blocks.
CoarseMaps = tuple[tuple[I64, Blocks], ...]


def is_small(graph: Graph) -> bool:
    return graph.arcs + graph.vertices <= GATHER_SIZE


def by_column(function: Callable[[np.ndarray], np.ndarray], masses: I64) -> I64:
    """What a function of one value for each vertex makes of rows of masses."""
    if masses.shape[1] == 1:
        return function(masses.ravel())[:, None]
    return np.column_stack([function(np.ascontiguousarray(column)) for column in masses.T])


class LevelArrays(NamedTuple):
    """A level as kernels take it. Row r is the owned vertex of local index first_owned + r."""

    offsets: I64  # row r has the arcs from offsets[r] up to offsets[r + 1]
    neighbours: U32  # the local index at the far end of each arc
    first_owned: int
    weights: I32  # of the arcs; empty if all are 1
    masses: I64  # those of each row in turn


@dataclass(frozen=True)
class Level:
    """The input graph, or one that aggregation has made of it."""

    graph: Graph
    weights: I32  # of the arcs; empty if all are 1
    strength: I64  # the input's weight at each owned vertex; what a link is worth goes by `masses`
    members: np.ndarray  # how many input vertices with edges each stands for
    total: int  # the strength of all vertices together
    null: NullModel
    input_weights: WeightHistogram
    input_vertices: int  # those with edges
    gathered: bool = False  # whether this rank holds a copy of the whole level
    coarse_maps: CoarseMaps = ()
    dropped: I64 | None = None  # the weight of each owned vertex's arcs that the level leaves out
    other_masses: I64 | None = None  # a row for each owned vertex, unless they are the strength
    sizes: I64 | None = None  # what each counts for in a limit on size, unless as its `members`
    has_loops: bool = False  # whether the input's vertices have weight inside them
    ties: "Level | None" = None  # of a signed input: the same with its positive weights alone

    @property
    def masses(self) -> I64:
        return self.strength[:, None] if self.other_masses is None else self.other_masses

    @property
    def arrays(self) -> LevelArrays:
        return LevelArrays(*self.graph.csr, self.weights, self.masses.ravel())

    def arrays_of(self, rows: slice) -> LevelArrays:
        """The same for a range of the rows."""
        return LevelArrays(*self.graph.csr_of(rows), self.weights, self.masses[rows].ravel())

    @property
    def counted(self) -> I64:
        """What each owned vertex counts for in a limit on size."""
        return self.members.astype(np.int64) if self.sizes is None else self.sizes

    def masses_by(self, summed: Callable[[np.ndarray], np.ndarray], volumes: I64) -> I64:
        """Collective. Those of other sets, for which `summed` has given these volumes."""
        return volumes[:, None] if self.other_masses is None else by_column(summed, self.masses)

    def with_sums(self, summed: Callable[[np.ndarray], np.ndarray]) -> "Level":
        """Collective. For other vertices: `summed` gives theirs from any value that adds up."""
        return replace(
            self,
            strength=summed(self.strength),
            members=summed(self.members),
            dropped=None if self.dropped is None else summed(self.dropped),
            other_masses=None if self.other_masses is None else by_column(summed, self.masses),
            sizes=None if self.sizes is None else summed(self.sizes),
            ties=None,
        )

    @property
    def is_tiny(self) -> bool:
        """Whether a pass takes only milliseconds, so that more of them cost nothing."""
        return self.gathered and self.graph.arcs + self.graph.vertices <= GATHER_SIZE // 8

    def arc_weights(self) -> I64:
        """A copy, with unit weights written out."""
        if len(self.weights):
            return self.weights.astype(np.int64)
        return np.ones(len(self.graph.neighbours), np.int64)

    def hidden_weights(self) -> I64:
        """For each owned vertex, the weight of the input's arcs that lie inside it."""
        if not self.coarse_maps and not self.has_loops:
            return np.zeros(self.graph.rows, np.int64)  # unlike zeros_like, it touches no page
        return self.strength - self.row_weights() - (0 if self.dropped is None else self.dropped)

    def row_weights(self) -> I64:
        """For each owned vertex, the weight of its arcs."""
        sums = self.graph.degrees()
        if len(self.weights):
            offsets = self.graph.offsets
            over_rows(offsets, _sum_rows, offsets, self.weights, sums)
        return sums

    def mean_by_strength(self, values: np.ndarray) -> float:
        """Collective. Of a value for each owned vertex."""
        world, strength, total = self.graph.world, self.strength, max(self.total, 1)
        largest = max(float(values.max(initial=0)), -float(values.min(initial=0)))
        mean = ExactSum(world.max(largest))
        for_blocks(len(values), lambda rows: mean.add(values[rows] * (strength[rows] / total)))
        return mean.total(world)

    @property
    def has_arcs(self) -> bool:
        return self.weights is not None

    def release_arcs(self) -> None:
        """Free them, whoever else still holds this level. Any later use of them fails at once."""
        none: Any = None
        object.__setattr__(self, "graph", replace(self.graph, neighbours=none))
        object.__setattr__(self, "weights", none)

    def from_coarser(self, coarser: "Level", values: I64) -> I64:
        """Collective. From values of a level that was made of this one to those of its own."""
        return project(coarser.coarse_maps[len(self.coarse_maps) :], values)

    def as_base(self) -> "Level":
        """The same level, but as the one that coarser labels are projected back to."""
        return replace(self, coarse_maps=())

    def gathered_if_small(self) -> "Level":
        """Collective. A copy on every rank if the level is within GATHER_SIZE, or else itself."""
        if self.gathered or not is_small(self.graph):
            return self
        return self.gather()

    def gather(self, *, everywhere: bool = True) -> "Level":
        """Collective. The whole level on every rank, or on rank 0 and an empty one elsewhere."""
        graph = self.graph
        join = functools.partial(graph.world.concatenate, everywhere=everywhere)
        targets = join(gather(graph.positions.astype(np.uint32), graph.neighbours))
        offsets, weights = offsets_of(join(graph.degrees())), join(self.weights)
        if self.coarse_maps:  # contraction leaves a row in an order that depends on the ranks
            targets, weights = _sorted_rows(offsets, targets, weights)
        whole = on_one_rank(offsets, targets)
        coarse_positions = self.coarse_maps[-1][0] if self.coarse_maps else graph.own_positions
        coarse_maps = (
            *self.coarse_maps[:-1],
            (coarse_positions, Blocks.even(World(), graph.vertices)),
        )
        level = self.with_sums(join)
        return replace(level, graph=whole, weights=weights, gathered=True, coarse_maps=coarse_maps)


@interpretable_kernel
def _sum_rows(part: Part, offsets: I64, weights: I32, sums: I64) -> None:
    """Writes `sums`: of each row's weights."""
    for row in range_of(part):
        total = 0
        for k in span(offsets, row):
            total += weights[k]
        sums[row] = total


@kernel
def _transpose(
    offsets: I64, targets: U32, weights: I32, cursor: I64, out: U32, out_weights: I32
) -> None:
    """Writes each arc, reversed, to `out` and `out_weights` at its new row's `cursor`."""
    for row in range(len(cursor)):
        for k in span(offsets, row):
            place = np.uint64(cursor[targets[k]])
            # All rows grow at once, which is more streams than the processor follows by itself.
            prefetch_to_write(out, place + _ARCS_A_LINE)
            prefetch_to_write(out_weights, place + _ARCS_A_LINE)
            out[place], out_weights[place] = row, weights[k]
            cursor[targets[k]] += 1


def _sorted_rows(offsets: I64, targets: U32, weights: I32) -> tuple[U32, I32]:
    """A whole level is symmetric, so its transpose is itself with ascending rows."""
    out, out_weights = np.empty_like(targets), np.empty_like(weights)
    _transpose(offsets, targets, weights, offsets[:-1].copy(), out, out_weights)
    return out, out_weights


def project(coarse_maps: CoarseMaps, labels: I64) -> I64:
    """Collective. From the labels of a level's owned vertices to those of the input's."""
    for coarse_positions, blocks in reversed(coarse_maps):
        labels = blocks.fetch(labels, coarse_positions)
    return labels


@kernel
def _quantise(part: Part, weights: F64, scale: float, units: I32) -> None:
    """Writes `units`: each weight times `scale`, rounded, and at least 1."""
    for k in range_of(part):
        units[k] = min(max(1.0, weights[k] * scale + 0.5), MAX_WEIGHT)


def level_of_units(graph: Graph, units: I32) -> Level:
    """Collective. The input level, given whole-number weights from 1, or UNIT_WEIGHTS."""
    world, degrees = graph.world, graph.degrees()
    members, vertices = degrees > 0, world.total(np.count_nonzero(degrees))
    if world.total(len(units)):
        strength, histogram = strengths_and_histogram(world, graph.offsets, units)
    else:
        strength, histogram = degrees, WeightHistogram.of_equal(graph.edges)
    null = NullModel.of_modularity(total := world.total(strength.sum()))
    return Level(graph, units, strength, members, total, null, histogram, vertices)


def units_per_weight(graph: Graph, weights: F64, loops: F64 = _NO_LOOPS) -> float | None:
    """Collective. A power of two, so that sums are exact. None if no weight is above 0."""
    world = graph.world
    if not (largest := world.max(max(weights.max(initial=0.0), loops.max(initial=0.0)))):
        return None
    # With the total below 2^32, no merged arc overflows. Large graphs need more digits.
    relative_total = exact_sum(world, weights / largest) + 2 * exact_sum(world, loops / largest)
    largest_units = min(max(2**31, _MEAN_UNITS * graph.arcs) / relative_total, 2**31)
    return 2.0 ** min(math.frexp(largest_units)[1] - math.frexp(largest)[1] - 1, 1023)


def in_units(weights: F64, scale: float | None) -> I32:
    """At least 1 each, or UNIT_WEIGHTS without a scale."""
    if scale is None:
        return UNIT_WEIGHTS
    units = np.empty(len(weights), np.int32)
    over_entries(len(units), _quantise, weights, scale, units)
    return units


def input_level(graph: Graph, weights: F64 | None) -> Level:
    """Collective. For plain modularity."""
    if weights is None:
        return level_of_units(graph, UNIT_WEIGHTS)
    return level_of_units(graph, in_units(weights, units_per_weight(graph, weights)))
