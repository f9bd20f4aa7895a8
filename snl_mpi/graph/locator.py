"""From global positions to local indices, in memory proportional to the local vertices."""

import numpy as np

from snl_mpi.base.arrays import I64, NONE, U32, int64
from snl_mpi.base.jit import kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import first_at_least, prefetch, upcoming
from snl_mpi.graph.graph import Graph
from snl_mpi.parallel.threads import over_entries


@kernel
def _index_buckets(positions: I64, shift: int, buckets: U32) -> None:
    """Writes `buckets`: for each b, the first local index whose position >> shift is at least b."""
    index = 0
    for bucket in range(len(buckets)):
        while index < len(positions) and positions[index] >> shift < bucket:
            index += 1
        buckets[bucket] = index


@kernel
def _locate(part: Part, wanted: I64, positions: I64, buckets: U32, shift: int, out: U32) -> None:
    """Writes `out`: the local index of each wanted global position, or NONE."""
    for k in range_of(part):
        prefetch(buckets, upcoming(wanted, k) >> shift)
        bucket = np.uint64(wanted[k] >> shift)
        index, stop = int64(buckets[bucket]), int64(buckets[bucket + np.uint64(1)])
        if shift:
            index = first_at_least(positions, index, stop, wanted[k])
            stop = index + (index < stop and positions[index] == wanted[k])
        out[k] = index if index < stop else NONE


class Locator:
    """A position's leading bits pick a bucket of about one local vertex."""

    def __init__(self, graph: Graph) -> None:
        self._positions = graph.positions
        self._shift = (graph.vertices // (2 * graph.halo.length + 1)).bit_length()
        self._buckets = np.empty((graph.vertices >> self._shift) + 2, np.uint32)
        _index_buckets(self._positions, self._shift, self._buckets)

    def __call__(self, positions: I64) -> U32:
        """NONE for a vertex that this rank neither owns nor has as a ghost."""
        indices = np.empty(len(positions), np.uint32)
        index = self._positions, self._buckets, self._shift
        over_entries(len(indices), _locate, positions, *index, indices, cost=1)
        return indices
