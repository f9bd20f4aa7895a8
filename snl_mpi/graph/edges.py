"""Each edge once, at its lower end: the order of the result file's /edges."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snl_mpi.base.arrays import I64, U32, offsets_of, run_cuts
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import span_between
from snl_mpi.graph.graph import Graph
from snl_mpi.parallel.threads import each_of, over_rows, with_end

_BATCH_EDGES = 1 << 16  # small enough for a batch's temporaries to stay in cache


@inlined
def edge_to_arc(offsets: I64, edge_offsets: I64, row: int) -> np.uint64:
    """What to add to an edge of this row to get its arc. A row's edges are its last arcs."""
    return np.uint64(offsets[row + 1] - edge_offsets[row + 1])


@kernel
def _count_upward(part: Part, offsets: I64, neighbours: U32, first_owned: int, counts: I64) -> None:
    """Writes `counts`: of each row's arcs that lead to a higher vertex."""
    for row in range_of(part):
        counts[row] = len(span_between(offsets, neighbours, row, first_owned + row, 1 << 32))


@kernel
def _list_edges(
    offsets: I64, neighbours: U32, first_owned: int, edge_offsets: I64,
    arcs: I64, sources: I64, targets: U32,
) -> None:  # fmt: skip
    """Writes the `arcs`, `sources` and `targets` of these rows' edges."""
    i = np.uint64(0)
    for row in range(len(offsets) - 1):
        first = offsets[row + 1] - (edge_offsets[row + 1] - edge_offsets[row])
        for k in range(np.uint64(first), np.uint64(offsets[row + 1])):
            arcs[i], sources[i], targets[i] = k, first_owned + row, neighbours[k]
            i += np.uint64(1)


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
        graph, counts = self.graph, np.empty(self.graph.rows, np.int64)
        over_rows(graph.offsets, _count_upward, *graph.csr, counts)
        return offsets_of(counts)

    def __len__(self) -> int:
        return int(self.offsets[-1])

    def batches(self) -> Iterator[EdgeBatch]:
        return (self._batch(*cut) for cut in run_cuts(self.offsets, _BATCH_EDGES))

    def for_batches(self, work: Callable[[EdgeBatch], object]) -> None:
        """On any thread, in any order."""
        each_of(lambda cut: work(self._batch(*cut)), run_cuts(self.offsets, _BATCH_EDGES))

    def _batch(self, start: int, stop: int) -> EdgeBatch:
        edges, rows = slice(self.offsets[start], self.offsets[stop]), slice(start, stop)
        arcs, sources = np.empty((2, edges.stop - edges.start), np.int64)
        batch = EdgeBatch(edges, arcs, sources, np.empty(len(arcs), np.uint32))
        own = self.offsets[with_end(rows)]
        _list_edges(*self.graph.csr_of(rows), own, arcs, sources, batch.targets)
        return batch
