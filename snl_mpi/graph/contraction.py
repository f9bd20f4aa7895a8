"""Merging each group of vertices into one vertex of a coarser level.

Each rank merges its own members' rows and sends them to the group's owner, who merges again.
Rounds cover a slice of every owner's block, so the coarse rows are finished in order and the
traffic in flight stays bounded. Coarse rows are not sorted.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import I32, I64, U32, grown, int64, offsets_of
from snl_mpi.base.interner import Interner
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import look_ahead, prefetch, span, upcoming
from snl_mpi.graph.graph import VERTEX_LOAD, assemble
from snl_mpi.graph.level import MAX_WEIGHT, Level, LevelArrays
from snl_mpi.graph.links import add_link, take_links
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.groups import Groups
from snl_mpi.parallel.indexing import gather
from snl_mpi.parallel.route import group_by


class Members(NamedTuple):
    """Group g has rows[offsets[g]:offsets[g + 1]]."""

    offsets: I64
    rows: U32


class CoarseRows(NamedTuple):
    """Rows of a coarse level, one after the other, in arrays that may have room to spare."""

    lengths: I64
    targets: U32  # for each arc, this rank's code for the group that it leads to
    weights: I32


class _Pieces(NamedTuple):
    """What all ranks send in one round, towards the coarse rows from `low` up to `high`."""

    low: int  # global coarse positions, like `rows` and `targets`
    high: int
    rows: I64  # which row each piece is of
    lengths: I64
    targets: I64
    weights: I32


@kernel
def _collect_arcs(
    level: LevelArrays, group_of: U32, groups: I64, members: Members, out: CoarseRows
) -> None:
    """Writes a row of `out` for each of `groups`: its members' arcs to other groups, unmerged.

    `group_of` has the code of each local vertex's group.
    """
    offsets, neighbours, weights = level.offsets, level.neighbours, level.weights
    count = np.uint64(0)
    for place in range(len(groups)):
        group, start = groups[place], count
        for member in range(members.offsets[group], members.offsets[group + 1]):
            look_ahead(offsets, neighbours, members.rows, member, group_of)
            for k in span(offsets, members.rows[member]):
                target = group_of[neighbours[k]]
                out.targets[count], out.weights[count] = target, weights[k] if len(weights) else 1
                count += np.uint64(target != group)
        out.lengths[place] = count - start


@kernel
def _join_pieces(
    offsets: I64, targets: U32, weights: I32, pieces: Members, out: CoarseRows
) -> None:
    """Writes each row of `out`: its pieces in turn. Piece p has the arcs from offsets[p] on."""
    count = np.uint64(0)
    for row in range(len(out.lengths)):
        start = count
        for piece in span(pieces.offsets, row):
            for k in span(offsets, pieces.rows[piece]):
                out.targets[count], out.weights[count] = targets[k], weights[k]
                count += np.uint64(1)
        out.lengths[row] = count - start


@kernel
def _merge_arcs(rows: CoarseRows, sums: I64) -> int:
    """Add up the parallel arcs of each row, and close the gaps. Returns the arcs left.

    Rewrites `rows` in place. `sums` has an entry for each target, and comes and goes zero. A sum
    too large for 32 bits stays parallel arcs.
    """
    lengths, targets, weights = rows
    count = read = np.uint64(0)
    for row in range(len(lengths)):
        start, stop = count, read + np.uint64(lengths[row])
        for k in range(read, stop):
            prefetch(sums, upcoming(targets, k))
            target = targets[k]
            targets[count] = target
            count += np.uint64(add_link(sums, target, weights[k]))
        for k in range(start, count):
            weight = take_links(sums, targets[k])
            while abs(weight) > MAX_WEIGHT:
                targets[count], weights[count] = targets[k], np.sign(weight) * MAX_WEIGHT
                weight -= weights[count]
                count += np.uint64(1)
            weights[k] = weight
        lengths[row], read = count - start, stop
    return int64(count)


def _send_pieces(level: Level, coarse_of: I64, present: I64, blocks: Blocks) -> Iterator[_Pieces]:
    """Collective. Merge this rank's members of each group, and send that to the group's owner.

    `coarse_of` has the coarse position of each owned vertex, and `present` its distinct values,
    ascending. `blocks` are the coarse level's.
    """
    graph, world = level.graph, level.graph.world
    seen = Interner(blocks.total, room=graph.halo.length)
    seen.add(present)  # the groups with members here get the first codes, in order
    group_of = seen.add(graph.halo.spread(coarse_of))
    members = Members(*group_by(group_of[graph.halo.owned].astype(np.int64), len(present)))
    arcs_before = offsets_of(gather(graph.degrees(), members.rows))[members.offsets]
    sums = np.zeros(len(seen), np.int64)
    rounds = 1 + int(world.max(len(graph.neighbours))) * 8 // world.message_bytes
    for number in range(rounds):
        lows, highs = (
            blocks.bounds[:-1] + np.diff(blocks.bounds) * n // rounds for n in (number, number + 1)
        )
        starts, stops = np.searchsorted(present, lows), np.searchsorted(present, highs)
        groups = np.concatenate([np.arange(a, b) for a, b in zip(starts, stops, strict=True)])
        room = (arcs_before[stops] - arcs_before[starts]).sum() + 1
        arcs = np.empty(room, np.uint32), np.empty(room, np.int32)
        out = CoarseRows(np.empty(len(groups), np.int64), *arcs)
        _collect_arcs(level.arrays, group_of, groups, members, out)
        count = _merge_arcs(out, sums)

        rows_out = stops - starts
        arcs_out = np.diff(offsets_of(out.lengths)[offsets_of(rows_out)])
        headers, in_counts = world.deliver(
            np.column_stack([present[groups], out.lengths]), rows_out
        )
        arcs_in = np.diff(offsets_of(headers[:, 1])[offsets_of(in_counts)])
        yield _Pieces(
            int(lows[world.rank]),
            int(highs[world.rank]),
            headers[:, 0],
            headers[:, 1],
            world.exchange(gather(seen.keys, out.targets[:count]), arcs_out, arcs_in),
            world.exchange(out.weights[:count], arcs_out, arcs_in),
        )


def contract(level: Level, groups: Groups) -> Level:
    """Collective. The level with a vertex for each of `groups`, whose items are its owned vertices.

    Arcs inside a group vanish, but still count in its strength.
    """
    loads = groups.sum(level.graph.degrees())
    blocks = groups.blocks.balanced(loads + VERTEX_LOAD)
    room = groups.blocks.move(loads, blocks).sum() + 1  # untouched pages are free

    summed = level.with_sums(lambda values: groups.blocks.move(groups.sum(values), blocks))
    coarse_of = groups.numbers()

    degrees = np.zeros(blocks.length, np.int64)
    codes, weights = np.empty(room, np.uint32), np.empty(room, np.int32)
    targets = Interner(blocks.total, room=level.graph.halo.length)
    sums, count = np.zeros(0, np.int64), 0
    for pieces in _send_pieces(level, coarse_of, groups.numbers_here(), blocks):
        rows = slice(pieces.low - blocks.start, pieces.high - blocks.start)
        out = CoarseRows(degrees[rows], codes[count:], weights[count:])
        by_row = Members(*group_by(pieces.rows - pieces.low, pieces.high - pieces.low))
        piece_codes = targets.add(pieces.targets)
        _join_pieces(offsets_of(pieces.lengths), piece_codes, pieces.weights, by_row, out)
        sums = grown(sums, len(targets))
        count += _merge_arcs(out, sums)

    graph = assemble(blocks, offsets_of(degrees), codes[:count], targets)
    maps = (*level.coarse_maps, (coarse_of, blocks))
    coarse = replace(summed, graph=graph, weights=weights[:count], coarse_maps=maps)
    return coarse.gathered_if_small()


def of_communities(level: Level, labels: I64) -> Level:
    """Collective. The level with a vertex for each community."""
    return contract(level, Groups.of(level.graph.world, labels))


def on_contracted(coarse: Level, groups: Groups, labels: I64) -> I64:
    """Collective. Labels that are the same throughout each group, for the level that those made."""
    if coarse.gathered:
        return groups.blocks.world.concatenate(groups.min(labels))
    return groups.blocks.move(groups.min(labels), coarse.graph.blocks)
