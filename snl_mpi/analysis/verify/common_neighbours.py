"""Triangles and support, from the ascending lists at an edge's two ends."""

from typing import NamedTuple

import numpy as np

from snl_mpi.analysis.verify.stored_graph import StoredGraph
from snl_mpi.base.arrays import F64, I64, NONE, U32, Flags, int64
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.primitives import (
    first_at_least,
    prefetch,
    prefetch_run,
    span,
    span_between,
    upcoming,
)
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.lists import Lists, stream_lists

_SEARCH_RATIO = 16  # a list this many times longer than its partner is searched, not merged
_TABLE_MASK = np.uint32((1 << 14) - 1)


class _Scratch(NamedTuple):
    table: U32  # comes and goes NONE
    found: U32  # the entries that two lists have in common


@inlined
def _merge(a: U32, i: int, a_stop: int, b: U32, j: int, b_stop: int, found: U32) -> int:
    """Writes what a[i:a_stop] and b[j:b_stop] have in common to `found`. Returns the count."""
    count = 0
    if a_stop - i > b_stop - j:
        a, i, a_stop, b, j, b_stop = b, j, b_stop, a, i, a_stop
    search = b_stop - j > _SEARCH_RATIO * (a_stop - i)
    while (i < a_stop) & (j < b_stop):
        x = a[np.uint64(i)]
        if search:
            j = first_at_least(b, j, b_stop - 1, x)
        y = b[np.uint64(j)]
        found[np.uint64(count)] = x
        count, i, j = count + (x == y), i + (x <= y), j + (y <= x)
    return count


@inlined
def _enter(lists: Lists, row: int, table: U32) -> bool:
    """Puts each entry of a list into `table` at its low bits.

    Returns whether none displaced another.
    """
    apart = True
    for k in span(lists.offsets, row):
        apart &= table[lists.items[k] & _TABLE_MASK] == NONE
        table[lists.items[k] & _TABLE_MASK] = lists.items[k]
    return apart


@inlined
def _clear(lists: Lists, row: int, table: U32) -> None:
    """Undoes `_enter`."""
    for k in span(lists.offsets, row):
        table[lists.items[k] & _TABLE_MASK] = NONE


@inlined
def _common(own: Lists, row: int, entered: bool, theirs: Lists, w: int, scratch: _Scratch) -> int:
    """Writes what the lists of a row and of the vertex w have in common. Returns the count.

    Looking up is faster than merging, whose every step waits for the one before.
    """
    start, stop = own.offsets[row], own.offsets[row + 1]
    begin, end = theirs.offsets[w - theirs.first_local], theirs.offsets[w - theirs.first_local + 1]
    if not entered or end - begin > _SEARCH_RATIO * (stop - start):
        return _merge(own.items, start, stop, theirs.items, begin, end, scratch.found)
    count = np.uint64(0)
    for k in range(np.uint64(begin), np.uint64(end)):
        item = scratch.found[count] = theirs.items[k]
        count += np.uint64(scratch.table[item & _TABLE_MASK] == item)
    return int64(count)


@inlined
def _prefetch_list(lists: Lists, ends: U32, k: int) -> None:
    """For the lists of the vertices that `ends` will reach after place k."""
    prefetch(lists.offsets, int64(upcoming(ends, k)) - lists.first_local)
    soon = int64(ends[min(int64(k) + 24, len(ends) - 1)]) - lists.first_local
    if 0 <= soon < len(lists.offsets) - 1:
        prefetch_run(lists.items, lists.offsets[soon], lists.offsets[soon + 1])


@kernel
def _keep_higher(rows: Lists, degree: U32, out: Lists) -> None:
    """Writes `out`: each row's neighbours of a higher degree, or of the same and a higher index."""
    count = np.uint64(0)
    for row in range(len(rows.offsets) - 1):
        v = rows.first_local + row
        for k in span(rows.offsets, row):
            prefetch(degree, upcoming(rows.items, k))
            w = out.items[count] = rows.items[k]
            count += np.uint64((degree[w] > degree[v]) | ((degree[w] == degree[v]) & (w > v)))
        out.offsets[row + 1] = count


@kernel
def _count_triangles(own: Lists, theirs: Lists, scratch: _Scratch, triangles: I64) -> None:
    """Adds to `triangles`, by local index, those whose second corner has its list in `theirs`."""
    last = theirs.first_local + len(theirs.offsets) - 1
    for row in range(len(own.offsets) - 1):
        entered = _enter(own, row, scratch.table)
        for k in span_between(own.offsets, own.items, row, theirs.first_local, last):
            _prefetch_list(theirs, own.items, k)
            for i in range(_common(own, row, entered, theirs, own.items[k], scratch)):
                triangles[own.first_local + row] += 1
                triangles[own.items[k]] += 1
                triangles[scratch.found[i]] += 1
        _clear(own, row, scratch.table)


def _empty_lists(graph: Graph) -> Lists:
    room = len(graph.neighbours) + graph.rows + 1  # pages that stay untouched are free
    return Lists(np.zeros(graph.rows + 1, np.int64), np.empty(room, np.uint32), graph.first_owned)


def _scratch(graph: Graph) -> _Scratch:
    found = np.empty(graph.longest_row + 2, np.uint32)
    return _Scratch(np.full(_TABLE_MASK + 1, NONE, np.uint32), found)


def triangles_at(graph: Graph) -> I64:
    """Collective. For each owned vertex.

    Edges point to the higher degree, so hubs have short lists.
    """
    higher = _empty_lists(graph)
    _keep_higher(Lists(*graph.csr), graph.halo.spread(graph.degrees().astype(np.uint32)), higher)
    higher = higher._replace(items=higher.items[: higher.offsets[-1]])
    triangles, scratch = np.zeros(graph.halo.length, np.int64), _scratch(graph)
    for theirs in stream_lists(graph, higher):
        _count_triangles(higher, theirs, scratch, triangles)
    return graph.halo.collect(triangles, np.add)


@kernel
def _keep_servers(rows: Lists, serves: Flags, out: Lists) -> None:
    """Writes `out`: the members of each row's N[v] that `serves` marks, ascending."""
    count = np.uint64(0)
    for row in range(len(rows.offsets) - 1):
        v = rows.first_local + row
        waiting = serves[v]
        for k in span(rows.offsets, row):
            prefetch(serves, upcoming(rows.items, k))
            if waiting and rows.items[k] > v:
                out.items[count], count, waiting = v, count + np.uint64(1), False
            out.items[count] = rows.items[k]
            count += np.uint64(serves[rows.items[k]])
        out.items[count] = v
        count += np.uint64(waiting)
        out.offsets[row + 1] = count


@kernel
def _subtract_support(
    rows: Lists,
    edge_offsets: I64,
    own: Lists,
    theirs: Lists,
    x: F64,
    scratch: _Scratch,
    support: F64,
) -> None:
    """Takes from an edge's `support` 1 - the product of (1 - x) over its ends' common servers.

    That is done for the owned edges whose higher end has its servers in `theirs`.
    """
    last = theirs.first_local + len(theirs.offsets) - 1
    for row in range(len(rows.offsets) - 1):
        shift = np.uint64(rows.offsets[row + 1] - edge_offsets[row + 1])
        low, entered = (
            max(theirs.first_local, rows.first_local + row + 1),
            _enter(own, row, scratch.table),
        )
        for k in span_between(rows.offsets, rows.items, row, low, last):
            _prefetch_list(theirs, rows.items, k)
            unserved = 1.0
            for i in range(_common(own, row, entered, theirs, rows.items[k], scratch)):
                unserved *= 1 - x[scratch.found[i]]
            support[k - shift] -= 1 - unserved
        _clear(own, row, scratch.table)


def support_errors(stored: StoredGraph, x: F64) -> F64:
    """Collective. For each owned edge, its stored support less the one that this x gives."""
    graph, rows = stored.graph, Lists(*stored.graph.csr)
    x, servers, scratch = graph.halo.spread(x), _empty_lists(graph), _scratch(graph)
    _keep_servers(rows, x > 0, servers)
    errors = stored.of_edges("edges/support").astype(np.float64, copy=False)
    for theirs in stream_lists(graph, servers):
        _subtract_support(rows, stored.edges.offsets, servers, theirs, x, scratch, errors)
    return errors
