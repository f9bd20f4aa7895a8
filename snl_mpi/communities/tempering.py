"""Tempered weights: the edge weights, with the few heaviest kept from deciding everything.

The *knee* is the weight that about one edge for each vertex exceeds, or the median in a graph too
sparse for that. Up to the knee, a weight counts in full. Above it, w counts as knee * (2 - knee/w),
which still rises with w but stays below twice the knee. A constant factor on all weights cancels.
"""

from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import F64, I32
from snl_mpi.base.jit import kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.level import UNIT_WEIGHTS
from snl_mpi.parallel.selection import nth_largest
from snl_mpi.parallel.threads import for_entries, over_entries

KNEE_UNITS = 2**16  # what a weight at the knee becomes


@dataclass(frozen=True)
class Tempered:
    units: I32  # of the arcs, at least 1 each; empty if all edges weigh the same
    knee: float | None = None


@kernel
def _temper(part: Part, weights: F64, knee: float, units: I32) -> None:
    """Writes `units`: r = weight / knee, or 2 - 1/r above 1, in KNEE_UNITS and at least 1."""
    for k in range_of(part):
        ratio = weights[k] / knee
        units[k] = max(1.0, (ratio if ratio <= 1 else 2 - 1 / ratio) * KNEE_UNITS + 0.5)


def tempered_units(weights: F64, knee: float) -> I32:
    units = np.empty(len(weights), np.int32)
    over_entries(len(units), _temper, weights, knee, units)
    return units


def temper(graph: Graph, weights: F64 | None) -> Tempered:
    """Collective. The tempered form of the arcs' weights."""
    if weights is None:
        return Tempered(UNIT_WEIGHTS)
    world = graph.world
    largest = world.max(max(for_entries(len(weights), lambda part: weights[part].max(initial=0.0))))

    def counts_of(part: slice) -> tuple[int, int]:
        return int(np.count_nonzero(weights[part])), int(np.count_nonzero(weights[part] < largest))

    counts = map(sum, zip(*for_entries(len(weights), counts_of), strict=True))
    vertices, positive_arcs, lighter_arcs = world.sum(np.count_nonzero(graph.degrees()), *counts)
    if not lighter_arcs:
        return Tempered(UNIT_WEIGHTS)
    heavier_edges = min(vertices, positive_arcs // 4)
    knee = nth_largest(world, weights, 2 * heavier_edges)
    return Tempered(tempered_units(weights, knee), knee)
