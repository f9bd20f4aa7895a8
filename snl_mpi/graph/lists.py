"""A short list of neighbours for each vertex, and streaming the ghosts' lists past a kernel.

Triangles, support and Jaccard similarity all intersect the lists at the two ends of an edge. The
ghosts' lists arrive in batches of bounded size, so no rank ever holds a two-hop halo.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import I64, U32, Flags, offsets_of, run_cuts
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import first_at_least, prefetch, span, upcoming
from snl_mpi.graph.graph import Graph

_BATCH_SHARE = 4  # a batch may grow to a quarter of the rank's own lists, to bound the rounds


class Lists(NamedTuple):
    """Ascending local indices items[offsets[i]:offsets[i + 1]] for the local index first + i."""

    offsets: I64
    items: U32
    first: int


@kernel
def _keep_closed(
    offsets: I64, neighbours: U32, first: int, keep: Flags, out_offsets: I64, out: U32
) -> None:
    count = 0
    for row in range(len(offsets) - 1):
        for k in span(offsets, row):
            prefetch(keep, upcoming(neighbours, k))
            out[np.uint64(count)] = neighbours[k]
            count += keep[neighbours[k]]
        if keep[first + row]:
            place = count
            while place > out_offsets[row] and out[place - 1] > first + row:
                out[place] = out[place - 1]
                place -= 1
            out[place] = first + row
            count += 1
        out_offsets[row + 1] = count


def closed_lists(graph: Graph, keep: Flags) -> Lists:
    """For each owned vertex v, the members of N[v] that the local array `keep` marks."""
    offsets = np.zeros(graph.rows + 1, np.int64)
    items = np.empty(len(graph.neighbours) + graph.rows + 1, np.uint32)  # untouched pages are free
    _keep_closed(*graph.csr, keep, offsets, items)
    return Lists(offsets, items[: offsets[-1]], graph.first)


@kernel
def _pack(offsets: I64, items: U32, rows: I64, positions: I64, out: I64) -> None:
    count = 0
    for row in rows:
        for k in span(offsets, row):
            prefetch(positions, upcoming(items, k))
            out[count] = positions[items[k]]
            count += 1


@kernel
def _index_buckets(positions: I64, shift: int, buckets: U32) -> None:
    index = 0
    for bucket in range(len(buckets)):
        while index < len(positions) and positions[index] >> shift < bucket:
            index += 1
        buckets[bucket] = index


@kernel
def _unpack(offsets: I64, received: I64, positions: I64, buckets: U32, shift: int, out: U32) -> int:
    """Turn positions into local indices. Others neighbour no owned vertex, and are dropped."""
    count = start = 0
    for row in range(len(offsets) - 1):
        for k in range(start, offsets[row + 1]):
            prefetch(buckets, upcoming(received, k) >> shift)
            bucket = received[k] >> shift
            index, stop = np.int64(buckets[bucket]), np.int64(buckets[bucket + 1])
            if shift:
                index = first_at_least(positions, index, stop, received[k])
                if index < stop and positions[index] != received[k]:
                    continue
            out[count] = index
            count += index < stop
        start = offsets[row + 1]
        offsets[row + 1] = count
    return count


def stream_lists(graph: Graph, own: Lists, wanted: slice = slice(None)) -> Iterator[Lists]:
    """Collective. The owned lists, then those of the `wanted` ghosts, a range at a time."""
    yield own
    world, halo = graph.world, graph.halo
    if world.size == 1:
        return
    lengths = halo.spread(np.diff(own.offsets).astype(np.uint32))
    budget = max(world.message_bytes // 8, len(own.items) // _BATCH_SHARE)
    low, high, _ = wanted.indices(halo.length)
    ranges = [  # starting above its own block spreads the ranks' requests over all owners
        (start + a, start + b)
        for start, stop in ((max(low, halo.owned.stop), high), (low, min(high, halo.first)))
        for a, b in run_cuts(offsets_of(lengths[start:stop]), budget)
    ]
    # About one bucket for each local vertex, however many vertices the graph has.
    shift = (graph.vertices // (2 * halo.length + 1)).bit_length()
    buckets = np.empty((graph.vertices >> shift) + 2, np.uint32)
    _index_buckets(graph.positions, shift, buckets)
    while world.total(len(ranges)):
        start, stop = ranges.pop(0) if ranges else (0, 0)
        cuts = np.clip(halo.starts, start, stop) - start
        asked = world.alltoall(np.diff(cuts))
        rows = world.exchange(graph.positions[start:stop], np.diff(cuts), asked)
        rows -= graph.blocks.start
        packed_offsets = offsets_of(lengths[graph.first + rows])
        packed = np.empty(packed_offsets[-1], np.int64)
        _pack(own.offsets, own.items, rows, graph.positions, packed)
        offsets = offsets_of(lengths[start:stop])
        out_counts = np.diff(packed_offsets[offsets_of(asked)])
        received = world.exchange(packed, out_counts, np.diff(offsets[cuts]))
        del packed
        items = np.empty(len(received) + 1, np.uint32)
        count = _unpack(offsets, received, graph.positions, buckets, shift, items)
        del received
        if stop > start:
            yield Lists(offsets, items[:count], start)
