"""A short list of neighbours for each vertex, and streaming the ghosts' lists past a kernel.

Triangles, support and Jaccard similarity all intersect the lists at the two ends of an edge. The
ghosts' lists arrive in batches of bounded size, so no rank ever holds a two-hop halo.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import I64, NONE, U32, Flags, int64, offsets_of, run_cuts
from snl_mpi.base.jit import inlined, interpretable_kernel, kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import look_ahead, prefetch, span, uniforms, upcoming
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.locator import Locator
from snl_mpi.parallel.joining import Arcs, joined_lists
from snl_mpi.parallel.threads import over_rows

_BATCH_SHARE = 5  # a batch may grow to a fifth of the rank's own rows, to bound their number
_MAX_DEGREE = 2**24 - 1


class Lists(NamedTuple):
    """The local indices items[offsets[i]:offsets[i + 1]] for the local index first_local + i."""

    offsets: I64
    items: U32
    first_local: int

    @property
    def vertices(self) -> range:
        """The local indices that have a list here."""
        return range(self.first_local, self.first_local + len(self.offsets) - 1)


def kept_by(keep: Callable[..., None], graph: Graph, table: np.ndarray) -> Lists:
    """The members of each N[v] that a kernel keeps, by a `table` over the local vertices."""

    def lists_of(rows: slice) -> Arcs:
        offsets = np.zeros(rows.stop - rows.start + 1, np.int64)
        room = graph.offsets[rows.stop] - graph.offsets[rows.start] + len(offsets)
        items = np.empty(room, np.uint32)  # untouched pages are free
        keep(*graph.csr_of(rows), table, offsets, items)
        return Arcs(offsets, items)

    offsets, items, _ = joined_lists(graph.offsets, lists_of)
    return Lists(offsets, items, graph.first_owned)


@interpretable_kernel
def _keep_marked(
    offsets: I64, neighbours: U32, first_owned: int, keep: Flags, out_offsets: I64, out: U32
) -> None:
    """Writes lists to `out_offsets` and `out`: the members of each row's N[v] that `keep` marks."""
    count = 0
    for row in range(len(offsets) - 1):
        for k in span(offsets, row):
            prefetch(keep, upcoming(neighbours, k))
            out[np.uint64(count)] = neighbours[k]
            count += keep[neighbours[k]]
        if keep[first_owned + row]:
            out[count] = first_owned + row
            count += 1
        out_offsets[row + 1] = count


def marked_neighbours(graph: Graph, keep: Flags) -> Lists:
    """The neighbours that the local array `keep` marks. The vertex itself follows, if marked."""
    return kept_by(_keep_marked, graph, keep)


@inlined
def _rank_key(degree_key: U32, v: int) -> int:
    """Orders the local vertices by their key, with ties broken by position."""
    return int64(degree_key[v]) << 31 | int64(v)


@interpretable_kernel
def _keep_higher(
    offsets: I64, neighbours: U32, first_owned: int, degree_key: U32, out_offsets: I64, out: U32
) -> None:
    """Writes lists to `out_offsets` and `out`: each row's neighbours of a higher `_rank_key`."""
    count = np.uint64(0)
    for row in range(len(offsets) - 1):
        own = _rank_key(degree_key, first_owned + row)
        for k in span(offsets, row):
            prefetch(degree_key, upcoming(neighbours, k))
            out[count] = neighbours[k]
            count += np.uint64(_rank_key(degree_key, neighbours[k]) > own)
        out_offsets[row + 1] = count


def oriented_neighbours(graph: Graph) -> Lists:
    """Collective. Each edge once, at its end of lower degree."""

    # Ties by position alone would put most edges on the low ranks.
    def key_of(degrees: I64, positions: I64) -> U32:
        jitter = (uniforms(0, positions) * 256).astype(np.uint32)
        return degrees.clip(0, _MAX_DEGREE).astype(np.uint32) << 8 | jitter

    degree_key = graph.halo.with_ghosts(graph.by_degree(key_of, graph.own_positions))
    return kept_by(_keep_higher, graph, degree_key)


@kernel
def _pack_lists(
    part: Part, offsets: I64, items: U32, rows: I64, positions: I64, out_offsets: I64, out: I64
) -> None:
    """Writes `out`, whose offsets are given: the lists of `rows`, as global positions."""
    for i in range_of(part):
        look_ahead(offsets, items, rows, i, positions)
        count = out_offsets[i]
        for k in span(offsets, rows[i]):
            out[np.uint64(count)] = positions[items[k]]
            count += 1


@kernel
def _drop_nonlocal(offsets: I64, out: U32) -> int:
    """Closes up the lists `offsets` and `out` over their NONE entries, and returns the entries
    left.

    An entry that is no local vertex neighbours no owned one, so it is in no intersection.
    """
    count = start = np.uint64(0)
    for row in range(len(offsets) - 1):
        for k in range(start, np.uint64(offsets[row + 1])):
            out[count] = out[k]
            count += np.uint64(out[k] != NONE)
        start = np.uint64(offsets[row + 1])
        offsets[row + 1] = count
    return int64(count)


def _fetch(graph: Graph, own: Lists, lengths: U32, start: int, stop: int) -> I64:
    """Collective. The lists of the ghosts from `start` to `stop`, joined, as positions."""
    world = graph.world
    cuts = np.clip(graph.halo.starts, start, stop) - start
    wanted = np.flatnonzero(lengths[start:stop])
    asking = np.diff(np.searchsorted(wanted, cuts))
    asked = world.alltoall(asking)
    rows = world.exchange(graph.positions[start:stop][wanted], asking, asked) - graph.blocks.start
    packed_offsets = offsets_of(lengths[graph.first_owned + rows])
    packed = np.empty(packed_offsets[-1], np.int64)
    over_rows(packed_offsets, _pack_lists, *own[:2], rows, graph.positions, packed_offsets, packed)
    out_counts = np.diff(packed_offsets[offsets_of(asked)])
    return world.exchange(packed, out_counts, np.diff(offsets_of(lengths[start:stop])[cuts]))


def stream_lists(graph: Graph, own: Lists, only: Flags | None = None) -> Iterator[Lists]:
    """Collective. The owned lists, then the ghosts' a range at a time, in equally many batches.

    Ghosts that the local array `only` does not mark get empty lists. A batch is valid until the
    next one is asked for.
    """
    yield own
    world, halo = graph.world, graph.halo
    if world.size == 1:
        return
    lengths = halo.spread(np.diff(own.offsets).astype(np.uint32))
    if only is not None:
        for ghosts in (slice(0, halo.first_owned), slice(halo.owned.stop, None)):
            lengths[ghosts] *= only[ghosts]
    message = world.message_bytes // 8
    budget = max(message, len(graph.neighbours) // _BATCH_SHARE)
    ranges = [  # starting above its own block spreads the ranks' requests over all owners
        (start + a, start + b)
        for start, stop in ((halo.owned.stop, halo.length), (0, halo.first_owned))
        for a, b in run_cuts(offsets_of(lengths[start:stop]), budget)
    ]
    buffer, locator = np.empty(budget + lengths.max(initial=0), np.uint32), Locator(graph)
    while world.total(len(ranges)):
        start, stop = ranges.pop(0) if ranges else (0, 0)
        offsets = offsets_of(lengths[start:stop])
        pieces = run_cuts(offsets, message)
        while world.total(len(pieces)):
            a, b = pieces.pop() if pieces else (0, 0)
            buffer[offsets[a] : offsets[b]] = locator(
                _fetch(graph, own, lengths, start + a, start + b)
            )
        yield Lists(offsets, buffer[: _drop_nonlocal(offsets, buffer)], start)
