"""Further memberships: a vertex joins a community where it has more neighbours than by chance.

Edges count and weights do not, which is the steadier where weights are noisy. Each sweep starts
every vertex from its own community, and sees its neighbours as the last sweep left them.

1. The *mixing* is the share of the arcs whose ends have no community in common: in the whole graph,
   or among those of the vertex's own community if that is higher. A leaky community would
   otherwise seem to overlap with everything.
2. Of a vertex's d neighbours, k lie in community C and share none with it. By chance k would be
   binomial, with the probability mixing * C's volume / the volume outside the vertex's communities.
3. Benjamini and Hochberg's threshold on the tail of that keeps false discoveries to a tenth.
4. The vertex joins its best community that passes, drops the links so explained, and repeats.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64, I64, U32, Flags, int64, offsets_of
from snl_mpi.base.interner import Interner
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import prefetch, span, upcoming
from snl_mpi.graph.graph import Graph
from snl_mpi.parallel.groups import Groups
from snl_mpi.parallel.per_thread import PerThread
from snl_mpi.parallel.threads import for_rows, over_rows

_SWEEPS = 4  # at most. Each sees the mixing lower, by what the last one has explained
_FALSE_DISCOVERIES = 0.1
_NEGLIGIBLE = 1e-12  # of a tail's sum


@dataclass(frozen=True)
class Further:
    """Memberships beyond the own community, by ascending row of an owned vertex."""

    rows: I64
    labels: I64

    def equals(self, other: "Further") -> bool:
        return np.array_equal(self.rows, other.rows) and np.array_equal(self.labels, other.labels)


class _Cover(NamedTuple):
    """The communities of the local vertices, by this rank's codes."""

    own: U32
    starts: U32  # vertex v's further ones are further[starts[v]:starts[v + 1]]
    further: U32
    label: I64  # of each code


class _Chance(NamedTuple):
    mixing: F64  # by code
    volume: I64
    arcs: int
    threshold: float  # a tail above it need not be exact


class _Scratch(NamedTuple):
    is_mine: Flags  # by code; comes and goes False
    links: I64  # by code; comes and goes zero
    touched: U32


@inlined
def _log_tail(k: int, d: int, p: float, threshold: float) -> float:
    """ln Prob[Binomial(d, p) >= k], or 0 if that is plainly above the threshold."""
    if k <= d * p or (k == 1 and d * p > threshold * (1 + d * p)):
        return 0.0
    first = math.lgamma(d + 1) - math.lgamma(k + 1) - math.lgamma(d - k + 1)
    first += k * math.log(p) + (d - k) * math.log1p(-p)
    term = total = 1.0
    for j in range(k, d):
        term *= (d - j) / (j + 1) * (p / (1 - p))
        total += term
        if term < _NEGLIGIBLE * total:
            break
    return first + math.log(total)


@inlined
def _mark(cover: _Cover, v: int, is_mine: Flags, value: bool) -> None:
    is_mine[cover.own[v]] = value
    for i in range(cover.starts[v], cover.starts[v + 1]):
        is_mine[cover.further[i]] = value


@inlined
def _shares_one(cover: _Cover, w: int, is_mine: Flags) -> bool:
    shares = is_mine[cover.own[w]]
    for i in range(cover.starts[w], cover.starts[w + 1]):
        shares |= is_mine[cover.further[i]]
    return shares


@inlined
def _count_links(offsets: I64, neighbours: U32, row: int, cover: _Cover, scratch: _Scratch) -> int:
    """Adds up `links` to the neighbours that share nothing yet. Returns the length of `touched`."""
    is_mine, links, touched = scratch
    count = 0
    for k in span(offsets, row):
        prefetch(cover.own, upcoming(neighbours, k))
        prefetch(cover.starts, upcoming(neighbours, k))
        w = neighbours[k]
        if _shares_one(cover, w, is_mine):
            continue
        for i in range(cover.starts[w], cover.starts[w + 1] + 1):
            code = cover.further[i] if i < cover.starts[w + 1] else cover.own[w]
            touched[count] = code
            count += links[code] == 0
            links[code] += 1
    return count


@kernel
def _count_unexplained(
    part: Part,
    offsets: I64,
    neighbours: U32,
    first_owned: int,
    cover: _Cover,
    scratch: _Scratch,
    counts: I64,
) -> None:
    """Writes the `counts` of each row's neighbours that have no community in common with it."""
    is_mine = scratch.is_mine
    for row in range_of(part):
        v, count = first_owned + row, 0
        _mark(cover, v, is_mine, True)
        for k in span(offsets, row):
            prefetch(cover.own, upcoming(neighbours, k))
            prefetch(cover.starts, upcoming(neighbours, k))
            count += not _shares_one(cover, neighbours[k], is_mine)
        _mark(cover, v, is_mine, False)
        counts[row] = count


@kernel
def _list_tails(
    offsets: I64, neighbours: U32, first_owned: int, cover: _Cover, chance: _Chance,
    scratch: _Scratch, start: int, stop: int, rows: I64, tails: F64,
) -> int:  # fmt: skip
    """Writes the logarithms of the `tails` within the threshold, with their `rows`, as many as fit.

    Returns how many the rows from `start` up to `stop` have.
    """
    found, limit = 0, math.log(chance.threshold)
    for row in range(start, stop):
        own, degree = cover.own[first_owned + row], offsets[row + 1] - offsets[row]
        scratch.is_mine[own] = True
        rate = chance.mixing[own] / max(chance.arcs - chance.volume[own], 1)
        for code in scratch.touched[: _count_links(offsets, neighbours, row, cover, scratch)]:
            links, scratch.links[code] = scratch.links[code], 0
            tail = _log_tail(links, degree, rate * chance.volume[code], chance.threshold)
            if tail <= limit and found < len(rows):
                rows[found], tails[found] = row, tail
            found += tail <= limit
        scratch.is_mine[own] = False
    return found


@kernel
def _join(
    offsets: I64, neighbours: U32, first_owned: int, cover: _Cover, chance: _Chance,
    scratch: _Scratch, rows: I64, joined_rows: I64, codes: I64,
) -> int:  # fmt: skip
    """Writes the communities that each of `rows` joins. Returns their count."""
    joined, limit = 0, math.log(chance.threshold)
    for row in rows:
        own, degree = cover.own[first_owned + row], offsets[row + 1] - offsets[row]
        first, outside, best = joined, chance.arcs - chance.volume[own], int64(own)
        while best >= 0:
            scratch.is_mine[best], best, lowest = True, -1, limit
            rate = chance.mixing[own] / max(outside, 1)
            for code in scratch.touched[: _count_links(offsets, neighbours, row, cover, scratch)]:
                links, scratch.links[code] = scratch.links[code], 0
                tail = _log_tail(links, degree, rate * chance.volume[code], chance.threshold)
                is_tie = tail == lowest and (best < 0 or cover.label[code] < cover.label[best])
                if tail < lowest or is_tie:
                    best, lowest = code, tail
            if best >= 0:
                joined_rows[joined], codes[joined] = row, best
                joined, outside = joined + 1, outside - chance.volume[best]
        scratch.is_mine[own] = False
        for code in codes[first:joined]:
            scratch.is_mine[code] = False
    return joined


def _cover(graph: Graph, labels: I64, further: Further) -> _Cover:
    """Collective. `labels` run from 0. Ghosts hear of the first further ones, then the second..."""
    halo, vertices = graph.halo, (further.rows + graph.first_owned).astype(np.uint32)
    turn = np.arange(len(vertices)) - np.searchsorted(vertices, vertices)
    heard = [(vertices.astype(np.int64), further.labels)]
    for number in range(int(graph.world.max(turn.max(initial=-1))) + 1):
        heard.append(halo.send_changes(vertices[turn == number], further.labels[turn == number]))
    members, others = map(np.concatenate, zip(*heard, strict=True))
    codes = Interner()
    own = codes.add(halo.spread(labels))
    others = codes.add(others[np.argsort(members, kind="stable")])
    starts = offsets_of(np.bincount(members, minlength=halo.length)).astype(np.uint32)
    return _Cover(own, starts, others, codes.keys)


def _mixing_and_volume(
    graph: Graph, labels: I64, further: Further, cover: _Cover, scratch: PerThread[_Scratch]
) -> tuple[F64, I64]:
    """Collective. Of each community, by its code."""
    unexplained = np.empty(graph.rows, np.int64)
    over_rows(graph.offsets, _count_unexplained, *graph.csr, cover, scratch, unexplained)
    communities = Groups.of(graph.world, np.append(labels, further.labels))

    def over_members(values: I64) -> I64:
        sums = communities.sum(np.append(values, values[further.rows]))
        return communities.blocks.fetch(sums, cover.label)

    volume, overall = over_members(graph.degrees()), max(graph.world.total(unexplained.sum()), 1)
    return np.maximum(over_members(unexplained) / volume.clip(1), overall / graph.arcs), volume


def _threshold(graph: Graph, log_tails: F64, tests: int, highest: float) -> float:
    """Collective. Benjamini and Hochberg's: the highest t with t * tests / rate tails within it."""
    ascending, threshold = np.sort(log_tails), highest
    while passing := graph.world.total(np.searchsorted(ascending, math.log(threshold), "right")):
        if (lower := _FALSE_DISCOVERIES * passing / tests) >= threshold:
            return threshold
        threshold = lower
    return 0.0


def _sweep(graph: Graph, labels: I64, count: int, before: Further) -> Further:
    """Collective."""
    cover, world, nothing = _cover(graph, labels, before), graph.world, np.zeros(0, np.int64)
    known, tests = len(cover.label), graph.vertices * (count - 1)
    scratch = PerThread(
        lambda: _Scratch(
            np.zeros(known, bool), np.zeros(known, int), np.empty(known + 1, np.uint32)
        )
    )
    mixing, volume = _mixing_and_volume(graph, labels, before, cover, scratch)
    # No more tests can pass than there are ways for a neighbour to be in a community.
    memberships = graph.arcs + world.total(graph.degrees()[before.rows].sum())
    highest = _FALSE_DISCOVERIES * min(memberships / max(tests, 1), 1)
    chance = _Chance(mixing, volume, graph.arcs, highest)

    def list_tails(part: slice) -> tuple[I64, F64]:
        room, tested = part.stop - part.start, (*graph.csr, cover, chance, scratch.value)
        while True:
            rows, tails = np.empty(room, np.int64), np.empty(room)
            if (room := _list_tails(*tested, part.start, part.stop, rows, tails)) <= len(rows):
                return rows[:room], tails[:room]

    def join(part: slice) -> I64:
        own = rows[slice(*rows.searchsorted([part.start, part.stop]))]
        passing = chance._replace(threshold=threshold)
        room = (graph.offsets[own + 1] - graph.offsets[own]).sum()  # each takes a link at least
        joined = np.empty((2, room), np.int64)
        return joined[:, : _join(*graph.csr, cover, passing, scratch.value, own, *joined)]

    rows, tails = map(np.concatenate, zip(*for_rows(graph.offsets, list_tails), strict=True))
    if not (threshold := _threshold(graph, tails, tests, highest)):
        return Further(nothing, nothing)
    rows = np.unique(rows[tails <= math.log(threshold)])
    rows, codes = np.concatenate(for_rows(graph.offsets, join), axis=1)
    return Further(rows, cover.label[codes])


def further_memberships(graph: Graph, labels: np.ndarray) -> Further:
    """Collective. Given the owned vertices' communities. A vertex's go by their numbers."""
    communities = Groups.of(graph.world, labels.astype(np.int64))
    found = Further(*np.zeros((2, 0), np.int64))
    for _ in range(_SWEEPS if graph.arcs and communities.count > 1 else 0):
        before, found = found, _sweep(graph, communities.numbers(), communities.count, found)
        if not graph.world.total(int(not found.equals(before))):
            break
    order = np.lexsort((found.labels, found.rows))
    numbers = communities.blocks.fetch(communities.keys, found.labels[order])
    return Further(found.rows[order], numbers)
