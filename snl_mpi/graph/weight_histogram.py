"""How the input's edge weights are distributed, which decides how much they can prove."""

from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import F64, I32, I64
from snl_mpi.base.jit import kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import span
from snl_mpi.parallel.per_thread import PerThread, unshared
from snl_mpi.parallel.threads import over_rows
from snl_mpi.parallel.world import World

_FINE_BITS = 3  # a bin has the weights that share their exponent and so many bits after it
_BINS = 33 << _FINE_BITS


@dataclass(frozen=True)
class WeightHistogram:
    edges: F64  # in each bin that has any
    weights: F64  # their mean, as a share of all edges' weight

    @classmethod
    def of_equal(cls, edges: int) -> "WeightHistogram":
        return cls(np.array([float(edges)]), np.array([1 / max(edges, 1)]))

    @property
    def effective_edges(self) -> float:
        """The number of equal edges whose random share would vary as much (Kish's formula)."""
        return 1 / (float((self.edges * np.square(self.weights)).sum()) or np.inf)


@kernel
def _add_up(part: Part, offsets: I64, units: I32, strength: I64, counts: I64, sums: I64) -> None:
    """Writes `strength`, each row's sum, and adds each arc to `counts` and `sums` at its bin."""
    for row in range_of(part):
        strength[row] = 0
        for k in span(offsets, row):
            leading_bits = np.float64(units[k]).view(np.int64) >> (52 - _FINE_BITS)
            place = leading_bits - (1023 << _FINE_BITS)
            strength[row] += units[k]
            counts[place] += 1
            sums[place] += units[k]


def strengths_and_histogram(world: World, offsets: I64, units: I32) -> tuple[I64, WeightHistogram]:
    """Collective. From the arcs' weights, each at least 1: the rows' sums, and their histogram."""
    strength = np.empty(len(offsets) - 1, np.int64)
    bins = [PerThread(lambda: unshared(_BINS, np.int64)) for _ in range(2)]
    over_rows(offsets, _add_up, offsets, units, strength, *bins)
    counts, sums = world.sum_array(np.array([each.total() for each in bins]))
    counts, sums = counts[counts > 0], sums[counts > 0]
    return strength, WeightHistogram(counts / 2, sums / counts / (sums.sum() / 2))
