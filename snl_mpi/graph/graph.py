"""A graph whose vertices are dealt to the ranks in contiguous blocks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snl_mpi.base.arrays import I64, U32, int64
from snl_mpi.base.interner import Interner
from snl_mpi.base.jit import interpretable_kernel, kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import prefetch, span, upcoming
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.halo import Halo
from snl_mpi.parallel.indexing import computed, gather
from snl_mpi.parallel.threads import over_entries, over_rows, with_end
from snl_mpi.parallel.world import World

VERTEX_LOAD = 4  # when blocks are balanced, a vertex counts as much as this many arcs
_ALL_ROWS = np.zeros(0, np.uint32)


@dataclass(frozen=True)
class Graph:
    """The rows of this rank's vertices, with each edge as an arc at both of its ends.

    A vertex has a global *position*, and a *local index* on each rank that owns it or has it as
    a ghost. Row i belongs to the local index first_owned + i. The rows of an input graph ascend.
    """

    blocks: Blocks
    halo: Halo
    positions: I64  # of each local index, ascending
    offsets: I64
    neighbours: U32  # local indices
    arcs: int  # on all ranks

    @property
    def world(self) -> World:
        return self.blocks.world

    @property
    def vertices(self) -> int:
        return self.blocks.total

    @property
    def edges(self) -> int:
        return self.arcs // 2

    @property
    def rows(self) -> int:
        return len(self.offsets) - 1

    @property
    def first_owned(self) -> int:
        return self.halo.first_owned

    @property
    def csr(self) -> tuple[I64, U32, int]:
        """The leading arguments of most kernels."""
        return self.offsets, self.neighbours, self.halo.first_owned

    def csr_of(self, rows: slice) -> tuple[I64, U32, int]:
        """The same for a range of the rows."""
        return self.offsets[with_end(rows)], self.neighbours, self.first_owned + rows.start

    @property
    def own_positions(self) -> I64:
        return self.positions[self.halo.owned]

    def degrees(self, rows: U32 | None = None) -> I64:
        """Of these rows, or of all."""
        listed = _ALL_ROWS if rows is None else rows
        degrees = np.empty(self.rows if rows is None else len(rows), np.int64)
        over_entries(len(degrees), _row_lengths, self.offsets, listed, degrees)
        return degrees

    def by_degree(self, formula: Callable[..., np.ndarray], *arrays: np.ndarray) -> np.ndarray:
        """formula(degrees, *arrays), for one that goes row by row. It makes no array of degrees."""

        def of_rows(starts: I64, stops: I64, *others: np.ndarray) -> np.ndarray:
            return formula(stops - starts, *others)

        return computed(of_rows, self.offsets[:-1], self.offsets[1:], *arrays)

    @cached_property
    def longest_row(self) -> int:
        """On this rank, or 0 if it has none."""
        return max(over_entries(self.rows, _longest_row, self.offsets))

    def closed_sums(self, owned: U32) -> I64:
        """Collective. For each owned vertex v, the sum of the values over N[v]."""
        sums, values = np.empty(self.rows, np.int64), self.halo.with_ghosts(owned)
        over_rows(self.offsets, _closed_sums, *self.csr, values, sums)
        return sums


@interpretable_kernel
def _row_lengths(part: Part, offsets: I64, rows: U32, lengths: I64) -> None:
    """Writes the `lengths` of the `rows` listed, or of all if there is no list."""
    for place in range_of(part):
        row = int64(rows[place]) if len(rows) else place
        lengths[place] = offsets[row + 1] - offsets[row]


@interpretable_kernel
def _longest_row(part: Part, offsets: I64) -> int:
    """Returns its length, or 0."""
    longest = 0
    for row in range_of(part):
        longest = max(longest, offsets[row + 1] - offsets[row])
    return longest


@kernel
def _closed_sums(
    part: Part, offsets: I64, neighbours: U32, first_owned: int, values: U32, sums: I64
) -> None:
    """Writes `sums`: for each row's vertex v, the sum over N[v] of `values`, by local index."""
    for row in range_of(part):
        total = int64(values[first_owned + row])
        for k in span(offsets, row):
            prefetch(values, upcoming(neighbours, k))
            total += values[neighbours[k]]
        sums[row] = total


def of_local_rows(blocks: Blocks, offsets: I64, neighbours: U32, positions: I64) -> Graph:
    """Collective. A graph from rows of local indices, and the position of each index."""
    arcs = blocks.world.total(len(neighbours))
    return Graph(blocks, Halo.plan(blocks, positions), positions, offsets, neighbours, arcs)


def assemble(blocks: Blocks, offsets: I64, codes: U32, targets: Interner) -> Graph:
    """Collective. A graph from rows whose target positions were interned. Takes over `codes`."""
    targets.add(blocks.numbers())
    order = targets.order()
    local_index = np.empty(len(order), np.uint32)
    local_index[order] = np.arange(len(order), dtype=np.uint32)
    gather(local_index, codes, out=codes)
    positions = targets.keys[order]
    del order, local_index
    return of_local_rows(blocks, offsets, codes, positions)


def on_one_rank(offsets: I64, neighbours: U32, world: World | None = None) -> Graph:
    """A whole graph held by this process alone."""
    blocks = Blocks.even(world or World(), len(offsets) - 1)
    positions = blocks.numbers()
    halo = Halo.plan(blocks, positions)
    return Graph(blocks, halo, positions, offsets, neighbours, len(neighbours))
