"""Merging each group of vertices into one vertex of a coarser level.

Each rank merges its own members' rows and sends them to the group's owner, who merges again.
Rounds cover a slice of every owner's block, so the coarse rows are finished in order and the
traffic in flight stays bounded. Coarse rows are not sorted.
"""

from collections.abc import Iterator

import numpy as np

from snl_mpi.base.arrays import I64, U32, grown, offsets_of
from snl_mpi.base.interner import Interner
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import gather, look_ahead, prefetch, span
from snl_mpi.graph.graph import VERTEX_LOAD, assemble
from snl_mpi.graph.level import MAX_WEIGHT, Level
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.groups import Groups
from snl_mpi.parallel.route import group_by

_ITSELF = np.zeros(0, np.uint32)


@kernel
def _merge_rows(
    offsets: I64, neighbours: U32, weights: U32, group_of: U32, first: int,
    groups: I64, group_offsets: I64, members: U32, sums: I64, heads: U32,
    lengths: I64, out: U32, out_weights: U32,
) -> int:  # fmt: skip
    """One row for each of `groups`, without the arcs inside it. Returns the arcs written.

    With an empty `group_of` the heads are groups already. `sums` comes and goes zero. A sum too
    large for 32 bits becomes parallel arcs.
    """
    count = 0
    for g in range(len(groups)):
        start, inner = count, -1
        for i in range(group_offsets[groups[g]], group_offsets[groups[g] + 1]):
            arcs = span(offsets, members[i])
            base = np.uint64(offsets[members[i]])
            if len(group_of):
                look_ahead(offsets, neighbours, members, i, group_of)
                inner = group_of[first + members[i]]
            for k in arcs:
                heads[k - base] = group_of[neighbours[k]] if len(group_of) else neighbours[k]
                prefetch(sums, heads[k - base])
            for k in arcs:
                head = heads[k - base]
                before = sums[head]
                sums[head] = before + (weights[k] if len(weights) else 1)
                out[np.uint64(count)] = head
                count += (before == 0) & (head != inner)
        if inner >= 0:
            sums[inner] = 0
        for k in range(np.uint64(start), np.uint64(count)):
            weight, sums[out[k]] = sums[out[k]], 0
            while weight > MAX_WEIGHT:
                out[count], out_weights[count] = out[k], MAX_WEIGHT
                count += 1
                weight -= MAX_WEIGHT
            out_weights[k] = weight
        lengths[g] = count - start
    return count


def _partial_rows(
    level: Level, coarse_of: I64, blocks: Blocks
) -> Iterator[tuple[int, int, I64, I64, I64, U32]]:
    """Each round: a range of owned coarse rows, and the pieces of them from all ranks."""
    graph, world = level.graph, level.graph.world
    seen = Interner()
    own = np.sort(coarse_of)
    own = own[np.diff(own, prepend=-1) > 0]
    seen.add(own)  # the groups with members here get the first codes, in order
    group_of = seen.add(graph.halo.spread(coarse_of))
    group_offsets, members = group_by(group_of[graph.halo.owned].astype(np.int64), len(own))
    degrees = graph.degrees()
    arcs_before = offsets_of(gather(degrees, members))[group_offsets]
    sums, heads = np.zeros(len(seen), np.int64), np.empty(degrees.max(initial=0), np.uint32)
    del degrees
    rounds = 1 + int(world.max(len(graph.neighbours))) * 8 // world.message_bytes
    for turn in range(rounds):
        low, high = (
            blocks.bounds[:-1] + np.diff(blocks.bounds) * t // rounds for t in (turn, turn + 1)
        )
        starts, stops = np.searchsorted(own, low), np.searchsorted(own, high)
        groups = np.concatenate([np.arange(a, b) for a, b in zip(starts, stops, strict=True)])
        lengths = np.empty(len(groups), np.int64)
        room = (arcs_before[stops] - arcs_before[starts]).sum() + 1
        codes, weights = np.empty((2, room), np.uint32)
        count = _merge_rows(
            graph.offsets, graph.neighbours, level.weights, group_of, graph.first,
            groups, group_offsets, members, sums, heads, lengths, codes, weights,
        )  # fmt: skip
        row_counts = stops - starts
        rows_in = world.alltoall(row_counts)
        arc_counts = np.diff(offsets_of(lengths)[offsets_of(row_counts)])
        arcs_in = world.alltoall(arc_counts)
        yield (
            int(low[world.rank]),
            int(high[world.rank]),
            world.exchange(own[groups], row_counts, rows_in),
            world.exchange(lengths, row_counts, rows_in),
            world.exchange(gather(seen.keys, codes[:count]), arc_counts, arcs_in),
            world.exchange(weights[:count], arc_counts, arcs_in),
        )


def contract(level: Level, groups: Groups) -> Level:
    """Collective. `groups` groups the level's owned vertices."""
    loads = groups.sum(level.graph.degrees())
    blocks = groups.blocks.balanced(loads + VERTEX_LOAD)
    room = groups.blocks.move(loads, blocks).sum() + 1  # untouched pages are free
    strength = groups.blocks.move(groups.sum(level.strength), blocks)
    members = groups.blocks.move(groups.sum(level.members), blocks)
    coarse_of = groups.numbers()
    degrees = np.zeros(blocks.length, np.int64)
    codes, weights = np.empty(room, np.uint32), np.empty(room, np.uint32)
    targets, sums, count = Interner(), np.zeros(0, np.int64), 0
    for low, high, rows, lengths, heads, head_weights in _partial_rows(level, coarse_of, blocks):
        head_codes = targets.add(heads)
        sums = grown(sums, len(targets))
        count += _merge_rows(
            offsets_of(lengths), head_codes, head_weights, _ITSELF, 0,
            np.arange(high - low), *group_by(rows - low, high - low),
            sums, np.empty(lengths.max(initial=0), np.uint32),
            degrees[low - blocks.start : high - blocks.start], codes[count:], weights[count:],
        )  # fmt: skip
    graph = assemble(blocks, offsets_of(degrees), codes[:count], targets)
    trail = (*level.trail, (coarse_of, blocks))
    coarse = Level(graph, weights[:count], strength, members, level.total, level.gathered, trail)
    return coarse.gathered_if_small()
