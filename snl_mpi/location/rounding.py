"""From the fractional x to leaders that dominate the graph.

Eight draws run at once, one in each bit of a byte, over lists of the facilities with x > 0.
"""

import numpy as np

from snl_mpi.base.arrays import F32, F64, I64, U8, U32, Flags, int64
from snl_mpi.base.atomics import set_bits
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import prefetch, scramble, span, stack_words, uniform, upcoming
from snl_mpi.base.salts import salt_for
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.lists import Lists, marked_neighbours
from snl_mpi.parallel.compaction import kept_places
from snl_mpi.parallel.exact import exact_sum
from snl_mpi.parallel.indexing import gather, packed, zeros
from snl_mpi.parallel.shared_bits import MOST_PENDING, flush_bits, post_bits
from snl_mpi.parallel.threads import over_entries, over_listed, over_rows

TIGHT_DRAWS = 8


@kernel
def _draw(part: Part, x: F32, positions: I64, salt: int, draws: int, opened: U8) -> None:
    """Sets bit d of `opened` with the probability x, for each local vertex and each draw d.

    Ghosts draw the same bits as their owners, so nothing is sent.
    """
    for v in range_of(part):
        if x[v] > 0:
            stream = scramble(salt, positions[v])
            for draw in range(draws):
                opened[v] |= (uniform(stream, draw) < x[v]) << draw


@kernel
def _ask_for_cover(
    part: Part, offsets: I64, items: U32, x: F32, opened: U8, draws: int, asked: U8
) -> None:
    """In the draws that leave it undominated, a vertex sets the bit in `asked` of its highest x."""
    pending, posted = stack_words(MOST_PENDING), 0
    for row in range_of(part):
        missing = (1 << draws) - 1
        for k in span(offsets, row):
            prefetch(opened, upcoming(items, k))
            missing &= ~int64(opened[items[k]])
        if missing:
            best = items[offsets[row]]
            for k in span(offsets, row):
                best = items[k] if x[items[k]] > x[best] else best
            posted = post_bits(asked, best, missing, pending, posted)
    flush_bits(asked, pending, posted)


@kernel
def _mark_needed(part: Part, offsets: I64, items: U32, rows: U32, opened: U8, needed: U8) -> None:
    """Sets a leader's bit in `needed` for the draws in which it is the only one of some row."""
    pending, posted = stack_words(MOST_PENDING), 0
    for place in range_of(part):
        row = rows[place]
        once = twice = 0
        for k in span(offsets, row):
            prefetch(opened, upcoming(items, k))
            twice |= once & opened[items[k]]
            once |= opened[items[k]]
        if once & ~twice:
            for k in span(offsets, row):
                posted = post_bits(needed, items[k], opened[items[k]] & ~twice, pending, posted)
    flush_bits(needed, pending, posted)


@inlined
def _outranks(a: int, b: int, x: F32, positions: I64) -> bool:
    """Whether leader a is kept before leader b: by higher x, then by hash."""
    # By hash and not by position: along a path, positions would drop one leader a round.
    if x[a] != x[b]:
        return x[a] > x[b]
    return scramble(0, positions[a]) > scramble(0, positions[b])


@kernel
def _protect(
    part: Part,
    offsets: I64,
    items: U32,
    rows: U32,
    x: F32,
    positions: I64,
    opened: U8,
    redundant: U8,
    kept: U8,
) -> tuple[int, int]:
    """A vertex whose leaders are all redundant sets the bit in `kept` of the best of them.

    Moves such vertices to the front of its `rows`, and returns where they start and stop. The
    others are safe for good.
    """
    places = range_of(part)
    count = places.start
    for place in places:
        row = rows[place]
        safe = at_risk = 0
        for k in span(offsets, row):
            prefetch(opened, upcoming(items, k))
            prefetch(redundant, upcoming(items, k))
            safe |= opened[items[k]] & ~redundant[items[k]]
            at_risk |= redundant[items[k]]
        if at_risk & ~safe:
            rows[count] = row
            count += 1
            for draw in range(TIGHT_DRAWS):
                if (at_risk & ~safe) >> draw & 1:
                    best = -1
                    for k in span(offsets, row):
                        w = int64(items[k])
                        if redundant[w] >> draw & 1 and (
                            best < 0 or _outranks(w, best, x, positions)
                        ):
                            best = w
                    set_bits(kept, best, 1 << draw)
    return places.start, count


def _drop_redundant(graph: Graph, candidates: Lists, x: F32, opened: U8) -> None:
    """Each round drops every spare leader that no vertex keeps. The worst one always goes."""
    halo, (offsets, items, _) = graph.halo, candidates
    rows = np.arange(graph.rows, dtype=np.uint32)
    needed, kept, spare = (zeros(halo.length, np.uint8) for _ in range(3))
    while True:
        over_listed(offsets, rows, _mark_needed, offsets, items, rows, opened, needed)
        redundant = opened[halo.owned] & ~halo.collect(needed, np.bitwise_or)
        if not graph.world.total(np.count_nonzero(redundant)):
            return
        kept[:], spare[:] = 0, halo.spread(redundant)
        leaders = x, graph.positions, opened, spare, kept
        rows = packed(rows, over_listed(offsets, rows, _protect, offsets, items, rows, *leaders))
        opened[halo.owned] &= ~redundant | halo.collect(kept, np.bitwise_or)
        halo.update(opened)


def choose_leaders(graph: Graph, costs: F64, x: F32, tight: bool, seed: int) -> tuple[Flags, float]:
    """Collective. From a feasible local x: which local vertices lead, and their total cost."""
    halo = graph.halo
    candidates = marked_neighbours(graph, x > 0)
    draws = TIGHT_DRAWS if tight else 1
    opened, asked = zeros(halo.length, np.uint8), zeros(halo.length, np.uint8)
    over_entries(len(x), _draw, x, graph.positions, salt_for(seed, "rounding"), draws, opened)
    offsets, items, _ = candidates
    over_rows(offsets, _ask_for_cover, offsets, items, x, opened, draws, asked)
    opened[halo.owned] |= halo.collect(asked, np.bitwise_or)
    halo.update(opened)
    if tight:
        _drop_redundant(graph, candidates, x, opened)
    used = kept_places(opened[halo.owned] != 0)
    bits, prices = gather(opened[halo.owned], used), gather(costs, used)
    totals = [exact_sum(graph.world, prices * (bits >> draw & 1)) for draw in range(draws)]
    cheapest = totals.index(min(totals))
    return (opened >> cheapest & 1).view(bool), totals[cheapest]
