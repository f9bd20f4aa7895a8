"""A whole Leiden pass in one kernel, for a level that this rank holds whole.

This is the algorithm as the paper has it: vertices move one at a time, from a queue. Such a level's
vertices fit the cache, so only rows are prefetched. What counts is that no step returns to Python.
"""

from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import I64, NONE, U32, Flags, int64
from snl_mpi.base.interner import Interner
from snl_mpi.base.jit import inlined, interpretable_kernel
from snl_mpi.base.primitives import prefetch, prefetch_run, scramble, span
from snl_mpi.communities.objective import Objective, add_masses, by_chance, objective_at, take_up
from snl_mpi.graph.level import Level
from snl_mpi.graph.links import add_link, take_links

_WINDOW = 2048
_MAX_VISITS = 128  # for each vertex: rounding could make two equal moves undo each other for ever


class _Rows(NamedTuple):
    """A level, at the start of arrays that are long enough for the first one."""

    offsets: I64
    neighbours: U32
    weights: I64
    masses: I64


class _Scratch(NamedTuple):
    """Arrays with an entry for each vertex. Communities are numbered like vertices."""

    order: U32  # the vertices in random order; the move phase makes it its queue
    queued: Flags
    masses: I64  # of each community or subcommunity in turn
    size: U32
    links: I64  # from one vertex to each community; zero in between
    touched: U32  # the communities that have links
    unused: U32  # a stack of empty communities


@inlined
def _shuffle(order: U32, count: int, salt: int) -> None:
    """Writes the numbers below `count`, shuffled within windows so that their rows stay cached."""
    for v in range(count):
        choices = np.uint64(v % _WINDOW + 1)
        place = v - int64((scramble(salt, v) >> np.uint64(32)) * choices >> np.uint64(32))
        order[v] = order[place]
        order[place] = v


@inlined
def _clear(objective: Objective, masses: I64, rows: int) -> None:
    for i in range(rows * len(objective.price)):
        masses[i] = 0


@inlined
def _add_links(rows: _Rows, v: int, label: U32, scratch: _Scratch, touched: int) -> int:
    """Adds v's arcs to `links` by their far ends' label. Returns the new length of `touched`."""
    for k in span(rows.offsets, v):
        community = label[rows.neighbours[k]]
        scratch.touched[np.uint64(touched)] = community
        touched += add_link(scratch.links, community, rows.weights[k])
    return touched


@inlined
def _prefetch_rows(rows: _Rows, order: U32, place: int, vertices: int) -> None:
    """Start loading those of the vertices that come soon after order[place]."""
    prefetch(rows.offsets, order[min(place + 12, vertices - 1)])
    soon = order[min(place + 6, vertices - 1)]
    start, stop = rows.offsets[soon], rows.offsets[soon + 1]
    prefetch_run(rows.neighbours, start, stop)
    prefetch_run(rows.weights, start, stop)


@inlined
def _move_vertices(
    rows: _Rows, vertices: int, community: U32, objective: Objective, salt: int, scratch: _Scratch
) -> float:
    """The move phase. Updates `community`, and returns the worth gained."""
    queue, queued, masses, size, links, touched, unused = scratch
    for v in range(vertices):
        size[v], queued[v] = 0, True
    _clear(objective, masses, vertices)
    for v in range(vertices):
        add_masses(objective, masses, community[v], rows.masses, v, 1)
        size[community[v]] += 1
    empties = 0
    for c in range(vertices):
        unused[empties] = c
        empties += size[c] == 0
    _shuffle(queue, vertices, salt)

    gain, front, waiting = 0.0, 0, vertices
    for _ in range(_MAX_VISITS * vertices):
        if not waiting:
            break
        _prefetch_rows(rows, queue, front, vertices)
        v = queue[front]
        front, waiting, queued[v] = front + 1 if front + 1 < vertices else 0, waiting - 1, False
        own, count = community[v], _add_links(rows, v, community, scratch, 0)
        take_up(objective, rows.masses, v)
        add_masses(objective, masses, own, rows.masses, v, -1)
        staying = take_links(links, own) - by_chance(objective, masses, own)
        best, highest = (unused[empties - 1], 0.0) if staying < 0 else (own, staying)
        for i in range(count):
            c = touched[i]
            value = take_links(links, c) - by_chance(objective, masses, c)
            ties = value == highest and best != own and scramble(salt, c) < scramble(salt, best)
            if (value > highest or ties) and c != own:
                best, highest = c, value
        add_masses(objective, masses, best, rows.masses, v, 1)
        if best == own:
            continue
        gain += highest - staying
        empties -= size[best] == 0
        community[v], size[best], size[own] = best, size[best] + 1, size[own] - 1
        unused[empties] = own
        empties += size[own] == 0
        for k in span(rows.offsets, v):
            w = rows.neighbours[k]
            if community[w] != best and not queued[w]:
                back = front + waiting
                queue[back if back < vertices else back - vertices], queued[w] = w, True
                waiting += 1
    return gain


@inlined
def _refine(
    rows: _Rows, vertices: int, community: U32, objective: Objective, salt: int,
    scratch: _Scratch, subcommunity: U32,
) -> int:  # fmt: skip
    """The refinement phase. Writes `subcommunity`, numbered from 0, and returns their count.

    `scratch.size` comes with the communities' sizes, as the move phase leaves it.
    """
    order, has_company, masses, size, links, touched, number = scratch
    for v in range(vertices):
        has_company[v] = size[community[v]] > 1
    _clear(objective, masses, vertices)
    for v in range(vertices):
        subcommunity[v], size[v] = v, 1
        add_masses(objective, masses, v, rows.masses, v, 1)
    _shuffle(order, vertices, salt)
    for i in range(vertices):
        _prefetch_rows(rows, order, i, vertices)
        v = order[i]
        if size[v] != 1 or not has_company[v]:  # another vertex has joined it, or none could
            continue
        best, highest = v, 0.0
        take_up(objective, rows.masses, v)
        for j in range(_add_links(rows, v, subcommunity, scratch, 0)):
            c = touched[j]  # named after its founder, whose community it lies in
            value = take_links(links, c) - by_chance(objective, masses, c)
            ties = value == highest and best != v and scramble(salt, c) < scramble(salt, best)
            if community[c] == community[v] and (value > highest or ties):
                best, highest = c, value
        if best != v:
            subcommunity[v], size[v], size[best] = best, 0, size[best] + 1
            add_masses(objective, masses, best, rows.masses, v, 1)
    count = 0
    for v in range(vertices):
        number[v] = count
        count += size[v] > 0
    for v in range(vertices):
        subcommunity[v] = number[subcommunity[v]]
    return count


@inlined
def _aggregate(
    rows: _Rows, vertices: int, group: U32, groups: int, objective: Objective, scratch: _Scratch,
    out: _Rows,
) -> None:  # fmt: skip
    """Writes `out`: the level with a vertex for each group."""
    following, _, _, first_member, links, touched, _ = scratch  # each group as a linked list
    for g in range(groups):
        first_member[g] = NONE
    for v in range(vertices):
        following[v], first_member[group[v]] = first_member[group[v]], v
    arcs = out.offsets[0] = 0
    _clear(objective, out.masses, groups)
    for g in range(groups):
        v, count = first_member[g], 0
        while v != NONE:
            count = _add_links(rows, v, group, scratch, count)
            add_masses(objective, out.masses, g, rows.masses, v, 1)
            v = following[v]
        for i in range(count):
            target = touched[i]
            out.neighbours[arcs], out.weights[arcs] = target, take_links(links, target)
            arcs += target != g
        out.offsets[g + 1] = arcs


@interpretable_kernel
def _run_pass(
    rows: _Rows, coarser: _Rows, objective: Objective, salt: int, scratch: _Scratch,
    community: U32, subcommunity: U32, merged_into: U32,
) -> tuple[float, float]:  # fmt: skip
    """Move, refine and aggregate until nothing merges. Returns the worth gained, first and later.

    `community` comes with a label below the number of vertices for each. Writes `merged_into`: for
    each vertex, the one of the last level that holds it. All other arrays are used up.
    """
    vertices = len(merged_into)
    for v in range(vertices):
        merged_into[v] = v
    first_gain = later_gain = 0.0
    while True:
        salt = int64(scramble(salt, vertices))
        gain = _move_vertices(rows, vertices, community, objective, salt, scratch)
        first_gain += gain * (vertices == len(merged_into))
        later_gain += gain * (vertices < len(merged_into))
        groups = _refine(rows, vertices, community, objective, salt + 1, scratch, subcommunity)
        if groups == vertices:
            return first_gain, later_gain
        _aggregate(rows, vertices, subcommunity, groups, objective, scratch, coarser)
        for v in range(len(merged_into)):
            merged_into[v] = subcommunity[merged_into[v]]
        label, inherited = scratch.size, scratch.order  # labels must lie below `groups` again
        for v in range(vertices):
            label[community[v]], inherited[subcommunity[v]] = subcommunity[v], community[v]
        for g in range(groups):
            community[g] = label[inherited[g]]
        rows, coarser, vertices = coarser, rows, groups


@interpretable_kernel
def _run_move_phase(
    rows: _Rows, objective: Objective, salt: int, scratch: _Scratch, community: U32
) -> None:
    """Updates `community`, which has a label below the number of vertices for each."""
    _move_vertices(rows, len(community), community, objective, salt, scratch)


def _room_for(level: Level) -> _Rows:
    """Rows are written one arc ahead, so the arrays of arcs have an entry to spare."""
    graph = level.graph
    arcs = np.empty(graph.arcs + 1, np.uint32), np.empty(graph.arcs + 1, np.int64)
    return _Rows(np.empty_like(graph.offsets), *arcs, np.empty(level.masses.size, np.int64))


def _copy_of(level: Level) -> tuple[_Rows, _Scratch]:
    rows, vertices = _room_for(level), level.graph.vertices
    rows.offsets[:], rows.neighbours[:-1] = level.graph.offsets, level.graph.neighbours
    rows.weights[:-1] = level.weights if len(level.weights) else 1
    rows.masses[:] = level.masses.ravel()
    order, size, touched, unused = np.zeros((4, vertices + 1), np.uint32)
    queued, links = np.empty(vertices, bool), np.zeros(vertices + 1, np.int64)
    return rows, _Scratch(order, queued, np.empty_like(rows.masses), size, links, touched, unused)


def move_from_singletons(level: Level, resolution: float, salt: int) -> I64:
    """The labels after one move phase."""
    (rows, scratch), community = _copy_of(level), np.arange(level.graph.vertices, dtype=np.uint32)
    _run_move_phase(rows, objective_at(level.null, resolution), salt, scratch, community)
    return community.astype(np.int64)


def run_sequential_pass(
    level: Level, labels: I64, resolution: float, salt: int
) -> tuple[I64, float, float]:
    """From any labels to connected communities numbered from 0.

    Also returns the gain in modularity on this level, and that on the coarser ones.
    """
    (rows, scratch), vertices = _copy_of(level), level.graph.vertices
    subcommunity, merged_into = np.empty((2, vertices), np.uint32)
    total, objective = level.null.total, objective_at(level.null, resolution)
    first_gain, later_gain = _run_pass(
        rows, _room_for(level), objective, salt, scratch, Interner().add(labels), subcommunity,
        merged_into,
    )  # fmt: skip
    return merged_into.astype(np.int64), 2 * first_gain / total, 2 * later_gain / total
