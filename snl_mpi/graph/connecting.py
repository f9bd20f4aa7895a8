"""From rows whose arcs end at positions to a rank's graph, with its ghosts and local indices."""

from collections.abc import Iterable, Iterator

import numpy as np

from snl_mpi.base.arrays import I64, U32, Flags
from snl_mpi.base.interner import MAX_KEYS, Interner
from snl_mpi.base.jit import kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import prefetch, upcoming
from snl_mpi.graph.graph import Graph, assemble, of_local_rows
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.compaction import kept_numbers
from snl_mpi.parallel.indexing import as_type, gather, zeros
from snl_mpi.parallel.threads import over_entries


@kernel
def _mark(part: Part, targets: U32, is_local: Flags) -> None:
    """Sets `is_local` at each target."""
    for k in range_of(part):
        prefetch(is_local, upcoming(targets, k))
        if not is_local[targets[k]]:  # a write would take the cache line from the other threads
            is_local[targets[k]] = True


def _placed(pieces: Iterable[np.ndarray], whole: U32) -> Iterator[tuple[np.ndarray, U32]]:
    """Each piece, with the range of `whole` that it goes to."""
    done = 0
    for piece in pieces:
        yield piece, whole[done : done + len(piece)]
        done += len(piece)


def _renumber(blocks: Blocks, targets: U32) -> I64:
    """Replaces the `targets` by local indices, and returns the position of each index."""
    if blocks.length == blocks.total:  # there are no ghosts
        return blocks.numbers()
    is_local = zeros(blocks.total, np.bool_)
    is_local[blocks.start : blocks.stop] = True
    over_entries(len(targets), _mark, targets, is_local)
    gather(kept_numbers(is_local), targets, out=targets)
    return np.flatnonzero(is_local)


def connect_rows(blocks: Blocks, offsets: I64, targets: Iterable[np.ndarray]) -> Graph:
    """Collective. The positions at which the arcs end come in pieces, and lie below the total.

    Ghosts are marked on all threads in a table of all vertices, if that is small beside this rank's
    share of the graph. Otherwise one thread interns them.
    """
    neighbours = np.empty(offsets[-1], np.uint32)
    if blocks.total > min(max(blocks.length, len(neighbours) // 2), MAX_KEYS):
        seen = Interner()
        for piece, codes in _placed(targets, neighbours):
            seen.add(as_type(piece, np.int64), codes)
        return assemble(blocks, offsets, neighbours, seen)
    for piece, out in _placed(targets, neighbours):
        out[:] = piece
    positions = _renumber(blocks, neighbours)
    return of_local_rows(blocks, offsets, neighbours, positions)
