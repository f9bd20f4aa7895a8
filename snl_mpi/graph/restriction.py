"""A level's arcs inside communities, and the part of it that some vertices make."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from snl_mpi.base.arrays import I32, I64, U32, Flags, int64, offsets_of
from snl_mpi.base.interner import Interner
from snl_mpi.base.jit import interpretable_kernel
from snl_mpi.base.primitives import look_ahead, prefetch, span, upcoming
from snl_mpi.graph.graph import assemble
from snl_mpi.graph.level import Level, LevelArrays
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.indexing import gather, joined_lists
from snl_mpi.parallel.threads import over_listed, over_rows

_ALL_ROWS = np.zeros(0, np.int64)


@interpretable_kernel
def _sum_inner_arcs(level: LevelArrays, community: U32, rows: I64, inner: I64) -> None:
    """Writes `inner`: the weight of each row's arcs within its `community`, by local index.

    It takes the `rows` listed, or all if there is no list.
    """
    for place in range(len(inner)):
        row = rows[place] if len(rows) else place
        if len(rows):
            look_ahead(level.offsets, level.neighbours, rows, place, community)
        own, total = community[level.first_owned + row], 0
        for k in span(level.offsets, row):
            if not len(rows):
                prefetch(community, upcoming(level.neighbours, k))
            weight = int64(level.weights[k]) if len(level.weights) else 1
            total += weight * (community[level.neighbours[k]] == own)
        inner[place] = total


@interpretable_kernel
def _keep_inner_arcs(
    level: LevelArrays, community: U32, keep: Flags, out: LevelArrays, dropped: I64
) -> None:
    """Writes the offsets, neighbours and weights of `out`: the arcs within each `community`.

    Unless `keep` is empty, all arcs of the local vertices that it marks stay too. Adds the weight
    of each row's other arcs to `dropped`.
    """
    count = np.uint64(0)
    for row in range(len(dropped)):
        v, lost = level.first_owned + row, 0
        own = community[v]
        for k in span(level.offsets, row):
            prefetch(community, upcoming(level.neighbours, k))
            w, weight = level.neighbours[k], 1
            out.neighbours[count] = w
            if len(level.weights):
                out.weights[count] = weight = int64(level.weights[k])
            stays = community[w] == own
            if len(keep):
                stays |= keep[v] | keep[w]
            count += np.uint64(stays)
            lost += weight * (not stays)
        out.offsets[row + 1] = count
        dropped[row] += lost


def inner_weights(level: Level, labels: I64) -> I64:
    """Collective. For each owned vertex, the weight of its arcs to vertices of the same label."""
    graph = level.graph
    inner, community = np.empty(graph.rows, np.int64), graph.halo.spread_labels(labels)
    over_rows(
        graph.offsets, lambda r: _sum_inner_arcs(level.arrays_of(r), community, _ALL_ROWS, inner[r])
    )
    return inner


def inner_weights_of(level: Level, community: U32, rows: I64) -> I64:
    """The same for some ascending rows, given the community of each local vertex."""
    inner = np.empty(len(rows), np.int64)
    over_listed(
        level.graph.offsets,
        rows,
        lambda part: _sum_inner_arcs(level.arrays, community, rows[part], inner[part]),
    )
    return inner


def without_cut_arcs(level: Level, labels: I64, keep: Flags | None = None) -> Level:
    """Collective. The level less its arcs between labels, so that no community can span two.

    Strengths stay as they are, and so does the modularity of any partition that nests in `labels`.
    The owned vertices that `keep` marks lose no arc.
    """
    graph = level.graph
    community = graph.halo.spread_labels(labels)
    kept = np.zeros(0, bool) if keep is None else graph.halo.spread(keep)
    dropped = np.zeros(graph.rows, np.int64) if level.dropped is None else level.dropped.copy()

    def inner_arcs(rows: slice) -> tuple[I64, U32, I32]:
        part = level.arrays_of(rows)
        room = part.offsets[-1] - part.offsets[0]
        out = part._replace(
            offsets=np.zeros_like(part.offsets),
            neighbours=np.empty(room, np.uint32),
            weights=np.empty(room if len(level.weights) else 0, np.int32),
        )
        _keep_inner_arcs(part, community, kept, out, dropped[rows])
        return out.offsets, out.neighbours, out.weights

    offsets, neighbours, weights = joined_lists(over_rows(graph.offsets, inner_arcs))
    arcs = graph.world.total(len(neighbours))
    inner = replace(graph, offsets=offsets, neighbours=neighbours, arcs=arcs)
    return replace(level, graph=inner, weights=weights, dropped=dropped)


def induced(base: Level, keep: Flags) -> tuple[Level, Callable[[np.ndarray], np.ndarray]]:
    """Collective. The base's kept vertices as a base of their own. Strengths stay as they are.

    Also returns a collective function, from values of the owned vertices to those of its own.
    """
    graph, rows = base.graph, np.flatnonzero(keep)
    blocks, numbers = Blocks.of_lengths(graph.world, len(rows)), np.full(graph.rows, -1)
    numbers[rows] = blocks.numbers()
    degrees = graph.degrees()[rows]
    offsets = offsets_of(degrees)
    arcs = np.arange(offsets[-1]) + np.repeat(graph.offsets[rows] - offsets[:-1], degrees)
    targets = gather(graph.halo.spread(numbers), graph.neighbours[arcs])
    stays, seen = targets >= 0, Interner()
    part = replace(
        base.with_sums(lambda values: values[rows]),
        graph=assemble(blocks, offsets_of(stays)[offsets], seen.add(targets[stays]), seen),
        weights=base.weights[arcs[stays]] if len(base.weights) else base.weights,
    )
    part = replace(part, dropped=part.strength - part.row_weights()).gathered_if_small().as_base()

    def of_part(values: np.ndarray) -> np.ndarray:
        return graph.world.concatenate(values[rows]) if part.gathered else values[rows]

    return part, of_part
