"""Merging each group of vertices into one vertex of a coarser level.

Each rank merges its own members' rows and sends them to the group's owner, who merges again.
Rounds cover a slice of every owner's block, so the coarse rows are finished in order and the
traffic in flight stays bounded. Coarse rows are not sorted.
"""

from collections.abc import Iterator

import numpy as np

from snl_mpi.base.arrays import I64, U32, grown, int64, offsets_of
from snl_mpi.base.interner import Interner
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import gather, look_ahead, prefetch, span, upcoming
from snl_mpi.graph.graph import VERTEX_LOAD, assemble
from snl_mpi.graph.level import MAX_WEIGHT, Level
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.groups import Groups
from snl_mpi.parallel.route import group_by

_ITSELF = np.zeros(0, np.uint32)


@kernel
def _collect_arcs(
    offsets: I64, neighbours: U32, weights: U32, group_of: U32,
    groups: I64, group_offsets: I64, members: U32, lengths: I64, out: U32, out_weights: U32,
) -> None:  # fmt: skip
    """For each of `groups` in turn, its members' arcs to other groups.

    With an empty `group_of` the heads are other groups already.
    """
    count = np.uint64(0)
    for g in range(len(groups)):
        start = count
        for i in range(group_offsets[groups[g]], group_offsets[groups[g] + 1]):
            if len(group_of):
                look_ahead(offsets, neighbours, members, i, group_of)
            for k in span(offsets, members[i]):
                head = group_of[neighbours[k]] if len(group_of) else neighbours[k]
                out[count], out_weights[count] = head, weights[k] if len(weights) else 1
                count += np.uint64(len(group_of) == 0 or head != groups[g])
        lengths[g] = count - start


@kernel
def _merge_arcs(lengths: I64, heads: U32, weights: U32, sums: I64) -> int:
    """Add up the parallel arcs of each row, in place. Returns the arcs left.

    `sums` comes and goes zero. A sum too large for 32 bits stays parallel arcs.
    """
    one = np.uint64(1)
    count = read = np.uint64(0)
    for row in range(len(lengths)):
        start, stop = count, read + np.uint64(lengths[row])
        for k in range(read, stop):
            prefetch(sums, upcoming(heads, k))
            head = heads[k]
            before = sums[head]
            sums[head] = before + weights[k]
            heads[count] = head
            count += np.uint64(before == 0)
        for k in range(start, count):
            weight, sums[heads[k]] = sums[heads[k]], 0
            while weight > MAX_WEIGHT:
                heads[count], weights[count] = heads[k], MAX_WEIGHT
                count += one
                weight -= MAX_WEIGHT
            weights[k] = weight
        lengths[row], read = count - start, stop
    return int64(count)


def _partial_rows(
    level: Level, coarse_of: I64, own: I64, blocks: Blocks
) -> Iterator[tuple[int, int, I64, I64, I64, U32]]:
    """Each round: a range of owned coarse rows, and the pieces of them from all ranks.

    `own` has the distinct values of `coarse_of`, ascending.
    """
    graph, world = level.graph, level.graph.world
    seen = Interner(blocks.total, room=graph.halo.length)
    seen.add(own)  # the groups with members here get the first codes, in order
    group_of = seen.add(graph.halo.spread(coarse_of))
    group_offsets, members = group_by(group_of[graph.halo.owned].astype(np.int64), len(own))
    arcs_before = offsets_of(gather(graph.degrees(), members))[group_offsets]
    sums = np.zeros(len(seen), np.int64)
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
        _collect_arcs(
            graph.offsets, graph.neighbours, level.weights, group_of,
            groups, group_offsets, members, lengths, codes, weights,
        )  # fmt: skip
        count = _merge_arcs(lengths, codes, weights, sums)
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
    targets = Interner(blocks.total, room=level.graph.halo.length)
    sums, count = np.zeros(0, np.int64), 0
    pieces = _partial_rows(level, coarse_of, groups.numbers_here(), blocks)
    for low, high, rows, lengths, heads, head_weights in pieces:
        head_codes = targets.add(heads)
        sums = grown(sums, len(targets))
        out = degrees[low - blocks.start : high - blocks.start], codes[count:], weights[count:]
        _collect_arcs(
            offsets_of(lengths), head_codes, head_weights, _ITSELF,
            np.arange(high - low), *group_by(rows - low, high - low), *out,
        )  # fmt: skip
        count += _merge_arcs(*out, sums)
    graph = assemble(blocks, offsets_of(degrees), codes[:count], targets)
    coarse_maps = (*level.coarse_maps, (coarse_of, blocks))
    coarse = Level(
        graph, weights[:count], strength, members, level.total, level.gathered, coarse_maps
    )
    return coarse.gathered_if_small()
