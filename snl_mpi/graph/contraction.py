"""Merging each group of vertices into one vertex of a coarser level.

Each rank merges its own members' rows and sends them to the group's owner, who merges again.
Rounds cover a slice of every owner's block, so the coarse rows are finished in order and the
traffic in flight stays bounded. Coarse rows are not sorted.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import I32, I64, U32, offsets_of
from snl_mpi.base.interner import Interner
from snl_mpi.base.jit import interpretable_kernel, kernel
from snl_mpi.base.primitives import look_ahead, span
from snl_mpi.graph.graph import VERTEX_LOAD, Graph, assemble, on_one_rank
from snl_mpi.graph.level import MAX_WEIGHT, Level, LevelArrays
from snl_mpi.graph.links import LinkTable, enter_link, link_table, slots_for, take_entry
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.groups import Groups, sums_at
from snl_mpi.parallel.indexing import as_type, gather
from snl_mpi.parallel.joining import Arcs, Joiner
from snl_mpi.parallel.ranking import ranked
from snl_mpi.parallel.route import group_by
from snl_mpi.parallel.threads import batches_of, each_of, thread_count, with_end
from snl_mpi.parallel.world import World

_BATCH_ARCS = 1 << 18
_HARDLY_SMALLER = 2 / 3  # of the arcs: then the finer level takes at most half as long again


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


@interpretable_kernel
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


@interpretable_kernel
def _merge_arcs(rows: CoarseRows, groups: int, table: LinkTable) -> None:
    """Add up the parallel arcs of each row, which lead to so many `groups`, and close the gaps.

    Rewrites `rows` in place. A sum too large for 32 bits stays parallel arcs.
    """
    lengths, targets, weights = rows
    count = read = np.uint64(0)
    for row in range(len(lengths)):
        start, stop, distinct = count, read + np.uint64(lengths[row]), 0
        shift = slots_for(min(lengths[row], groups))
        for k in range(read, stop):
            distinct = enter_link(table, shift, distinct, targets[k], weights[k])
        count += np.uint64(distinct)
        for i in range(distinct):
            target, weight = take_entry(table, i)
            while abs(weight) > MAX_WEIGHT:
                targets[count], weights[count] = target, np.sign(weight) * MAX_WEIGHT
                weight -= weights[count]
                count += np.uint64(1)
            targets[start + np.uint64(i)], weights[start + np.uint64(i)] = target, weight
        lengths[row], read = count - start, stop


def _merge_rows(
    room: I64,
    groups: int,
    list_arcs: Callable[[slice, CoarseRows], None],
    to: Joiner,
    first: int = 0,
) -> None:
    """Makes coarse rows, which go `to` the places from `first` on. `room` has offsets enough.

    `list_arcs` writes a range of the rows, unmerged.
    """

    def merge(cut: tuple[int, int]) -> None:
        (start, stop), arcs = cut, room[cut[1]] - room[cut[0]] + 1
        lengths = np.empty(stop - start, np.int64)
        out = CoarseRows(lengths, np.empty(arcs, np.uint32), np.empty(arcs, np.int32))
        list_arcs(slice(start, stop), out)
        _merge_arcs(out, groups, link_table(min(lengths.max(initial=0), groups)))
        to.add(first + start, first + stop, Arcs(offsets_of(lengths), out.targets, out.weights))

    each_of(merge, batches_of(room, _BATCH_ARCS))


class _Grouped:
    """This rank's members of each group, which it knows by a code from 0."""

    def __init__(self, level: Level, group_of: np.ndarray, here: int, known: int) -> None:
        """`group_of` is by local index. Of the `known` groups, the first have members `here`."""
        self._level, self._group_of, self._known = level, as_type(group_of, np.uint32), known
        owned = level.graph.halo.owned
        self._members = Members(*group_by(as_type(group_of[owned], np.int64), here))
        of_row = self._group_of[owned]
        self._arcs_before = offsets_of(sums_at(of_row, level.graph.degrees(), here))

    def rows(self, groups: I64 | None = None) -> Arcs:
        """The merged rows of these groups, or of all that have members here."""
        room = self._arcs_before
        if groups is None:
            groups = np.arange(len(room) - 1)
        else:
            room = offsets_of(room[groups + 1] - room[groups])

        def list_arcs(part: slice, out: CoarseRows) -> None:
            _collect_arcs(self._level.arrays, self._group_of, groups[part], self._members, out)

        _merge_rows(
            room, self._known, list_arcs, to := Joiner(len(groups), room[-1], weighted=True)
        )
        return to.joined()


def _arcs_a_round(world: World) -> int:
    """About a message, or enough to keep all threads busy."""
    return world.message_bytes // 8 * thread_count()


def _send_pieces(level: Level, coarse_of: I64, present: I64, blocks: Blocks) -> Iterator[_Pieces]:
    """Collective. Merge this rank's members of each group, and send that to the group's owner.

    `coarse_of` has the coarse position of each owned vertex, and `present` its distinct values,
    ascending. `blocks` are the coarse level's.
    """
    graph, world = level.graph, level.graph.world
    seen = Interner(blocks.total, room=graph.halo.length)
    seen.add(present)  # the groups with members here get the first codes, in order
    group_of = seen.add(graph.halo.spread(coarse_of))
    grouped = _Grouped(level, group_of, len(present), len(seen))
    rounds = 1 + int(world.max(len(graph.neighbours) // _arcs_a_round(world)))
    for number in range(rounds):
        lows, highs = (
            blocks.bounds[:-1] + np.diff(blocks.bounds) * n // rounds for n in (number, number + 1)
        )
        starts, stops = np.searchsorted(present, lows), np.searchsorted(present, highs)
        groups = np.concatenate([np.arange(a, b) for a, b in zip(starts, stops, strict=True)])
        offsets, targets, weights = grouped.rows(groups)

        rows_out = stops - starts
        arcs_out = np.diff(offsets[offsets_of(rows_out)])
        headers, in_counts = world.deliver(
            np.column_stack([present[groups], np.diff(offsets)]), rows_out
        )
        arcs_in = np.diff(offsets_of(headers[:, 1])[offsets_of(in_counts)])
        yield _Pieces(
            int(lows[world.rank]),
            int(highs[world.rank]),
            headers[:, 0],
            headers[:, 1],
            world.exchange(gather(seen.keys, targets), arcs_out, arcs_in),
            world.exchange(weights, arcs_out, arcs_in),
        )


def _join(pieces: _Pieces, targets: Interner, to: Joiner, first_owned: int) -> None:
    """Makes the coarse rows of one round, which lead to the codes of `targets`."""
    by_row = Members(*group_by(pieces.rows - pieces.low, pieces.high - pieces.low))
    offsets, codes = offsets_of(pieces.lengths), targets.add(pieces.targets)

    def list_arcs(part: slice, out: CoarseRows) -> None:
        own = by_row._replace(offsets=by_row.offsets[with_end(part)])
        _join_pieces(offsets, codes, pieces.weights, own, out)

    room = offsets_of(pieces.lengths[by_row.rows])[by_row.offsets]
    _merge_rows(room, len(targets), list_arcs, to, pieces.low - first_owned)


def _among_ranks(
    level: Level, coarse_of: I64, present: I64, blocks: Blocks, room: int
) -> tuple[Graph, I32]:
    """Collective. The coarse graph and its weights, of at most `room` arcs on this rank."""
    targets = Interner(blocks.total, room=level.graph.halo.length)
    joiner = Joiner(blocks.length, room, weighted=True)
    for pieces in _send_pieces(level, coarse_of, present, blocks):
        _join(pieces, targets, joiner, blocks.start)
    offsets, codes, weights = joiner.joined()
    return assemble(blocks, offsets, codes, targets), weights


def _alone(level: Level, coarse_of: I64, count: int) -> tuple[Graph, I32]:
    """On a single rank each row has one piece, and a position is its own code."""
    offsets, targets, weights = _Grouped(level, coarse_of, count, count).rows()
    return on_one_rank(offsets, targets, level.graph.world), weights


def can_stand_in(finer: Level, level: Level) -> bool:
    """Whether a level that was made of the `finer` one saves too little time for its memory."""
    is_own = level is not finer and not level.gathered
    return is_own and level.graph.arcs >= _HARDLY_SMALLER * finer.graph.arcs


def contract(level: Level, groups: Groups, finer: Level | None = None) -> Level:
    """Collective. The level with a vertex for each of `groups`, whose items are its owned vertices.

    Arcs inside a group vanish, but still count in its strength. Given a `finer` level that can
    stand in for it, `level` is used up: its arcs are freed first, and come from the finer one. So
    a graph that hardly shrinks, as one without communities, is not held three times.
    """
    world, blocks, coarse_of = level.graph.world, groups.blocks, groups.numbers()
    if world.size > 1:
        loads = groups.sum(level.graph.degrees())
        blocks = groups.blocks.balanced(loads + VERTEX_LOAD)
        room = groups.blocks.move(loads, blocks).sum()
    source, at_source = level, coarse_of
    if finer and can_stand_in(finer, level):
        level.release_arcs()
        source, at_source = finer, finer.from_coarser(level, coarse_of)
    summed = level.with_sums(lambda values: groups.blocks.move(groups.sum(values), blocks))
    if world.size > 1:
        here = groups.numbers_here() if source is level else ranked(at_source)[0]
        graph, weights = _among_ranks(source, at_source, here, blocks, room)
    else:
        graph, weights = _alone(source, at_source, blocks.total)
    maps = (*level.coarse_maps, (coarse_of, blocks))
    coarse = replace(summed, graph=graph, weights=weights, coarse_maps=maps)
    return coarse.gathered_if_small()


def contract_anew(level: Level, groups: Groups, whole: Level) -> Level:
    """Collective. The same for a level that lacks some arcs, which a finer, `whole` one has."""
    numbers = groups.numbers()
    coarse = contract(whole, Groups.of(whole.graph.world, whole.from_coarser(level, numbers)))
    return replace(coarse, coarse_maps=(*level.coarse_maps, (numbers, coarse.coarse_maps[-1][1])))


def of_communities(level: Level, labels: I64) -> Level:
    """Collective. The level with a vertex for each community."""
    return contract(level, Groups.of(level.graph.world, labels))


def on_contracted(coarse: Level, groups: Groups, labels: I64) -> I64:
    """Collective. Labels that are the same throughout each group, for the level that those made."""
    if coarse.gathered:
        return groups.blocks.world.concatenate(groups.min(labels))
    if groups.blocks.world is not coarse.graph.world:  # they are of a gathered level
        return groups.min(labels)[coarse.graph.blocks.start : coarse.graph.blocks.stop]
    return groups.blocks.move(groups.min(labels), coarse.graph.blocks)
