"""Each edge once, at its lower end: the order of the result file's /edges."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snl_mpi.base.arrays import I64, U32, run_cuts
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import span_between
from snl_mpi.graph.graph import Graph

_BATCH_EDGES = 1 << 16  # small enough for a batch's temporaries to stay in cache


@kernel
def _count_upward(offsets: I64, neighbours: U32, first_owned: int, edge_offsets: I64) -> None:
    """Writes `edge_offsets`: the running count of the arcs that lead to a higher vertex."""
    for row in range(len(offsets) - 1):
        upward = len(span_between(offsets, neighbours, row, first_owned + row, 1 << 32))
        edge_offsets[row + 1] = edge_offsets[row] + upward


@dataclass(frozen=True)
class EdgeBatch:
    edges: slice  # within this rank's edges
    arcs: I64  # where they lie in the graph's rows
    sources: I64  # local indices
    targets: U32


class Edges:
    """The edges whose lower end this rank owns. They are the last arcs of each row."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph

    @cached_property
    def offsets(self) -> I64:
        """Row r has the edges from offsets[r] up to offsets[r + 1]."""
        offsets = np.zeros(self.graph.rows + 1, np.int64)
        _count_upward(*self.graph.csr, offsets)
        return offsets

    def __len__(self) -> int:
        return int(self.offsets[-1])

    def batches(self) -> Iterator[EdgeBatch]:
        graph = self.graph
        for start, stop in run_cuts(self.offsets, _BATCH_EDGES):
            counts = np.diff(self.offsets[start : stop + 1])
            edges = slice(self.offsets[start], self.offsets[stop])
            shifts = graph.offsets[start + 1 : stop + 1] - self.offsets[start + 1 : stop + 1]
            arcs = np.arange(edges.start, edges.stop) + np.repeat(shifts, counts)
            sources = np.repeat(np.arange(start, stop) + graph.first_owned, counts)
            yield EdgeBatch(edges, arcs, sources, graph.neighbours.take(arcs))
