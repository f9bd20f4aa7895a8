"""Tempered weights: the edge weights, with the few heaviest kept from deciding everything.

The *knee* is the weight that about one edge for each vertex exceeds, or the median in a graph too
sparse for that. Up to the knee, a weight counts in full. Above it, w counts as knee * (2 - knee/w),
which still rises with w but stays below twice the knee. A constant factor on all weights cancels.
"""

from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import F64, I64, U32
from snl_mpi.base.jit import kernel
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.level import UNIT_WEIGHTS
from snl_mpi.parallel.world import World

KNEE_UNITS = 2**16  # what a weight at the knee becomes
_DIGIT_BITS = 16


@dataclass(frozen=True)
class Tempered:
    units: U32  # of the arcs, at least 1 each; empty if all edges weigh the same
    knee: float | None = None


@kernel
def _count_digits(keys: I64, prefix: int, shift: int, counts: I64) -> None:
    """Adds to `counts` the digit at bit `shift` of each key whose higher digits are `prefix`."""
    for key in keys:
        counts[key >> shift & (len(counts) - 1)] += key >> shift >> _DIGIT_BITS == prefix


def _nth_heaviest(world: World, weights: F64, heavier: int) -> float:
    """Collective. The weight at place `heavier`, from 0, if all ranks' were sorted downwards.

    Floats from 0 up sort like their bits, so this is a radix selection, a digit at a time.
    """
    prefix = 0
    for shift in range(64 - _DIGIT_BITS, -1, -_DIGIT_BITS):
        counts = np.zeros(1 << _DIGIT_BITS, np.int64)
        _count_digits(weights.view(np.int64), prefix, shift, counts)
        from_top = np.cumsum(world.sum_array(counts)[::-1])
        skipped = int(np.searchsorted(from_top, heavier, side="right"))
        heavier -= from_top[skipped - 1] if skipped else 0
        prefix = prefix << _DIGIT_BITS | len(counts) - 1 - skipped
    return float(np.int64(prefix).view(np.float64))


@kernel
def _temper(weights: F64, knee: float, units: U32) -> None:
    """Writes `units`: r = weight / knee, or 2 - 1/r above 1, in KNEE_UNITS and at least 1."""
    for k in range(len(weights)):
        ratio = weights[k] / knee
        units[k] = max(1.0, (ratio if ratio <= 1 else 2 - 1 / ratio) * KNEE_UNITS + 0.5)


def temper(graph: Graph, weights: F64 | None) -> Tempered:
    """Collective. The tempered form of the arcs' weights."""
    if weights is None:
        return Tempered(UNIT_WEIGHTS)
    world = graph.world
    largest = world.max(weights.max(initial=0.0))
    vertices, positive_arcs, lighter_arcs = world.sum(
        np.count_nonzero(graph.degrees()),
        np.count_nonzero(weights),
        np.count_nonzero(weights < largest),
    )
    if not lighter_arcs:
        return Tempered(UNIT_WEIGHTS)
    heavier_edges = min(vertices, positive_arcs // 4)
    knee = _nth_heaviest(world, weights, 2 * heavier_edges)
    units = np.empty(len(weights), np.uint32)
    _temper(weights, knee, units)
    return Tempered(units, knee)
