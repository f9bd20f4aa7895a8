"""A level's arcs inside communities, and the part of it that some vertices make."""

from dataclasses import replace

import numpy as np

from snl_mpi.base.arrays import I32, I64, U32, Flags, int64, offsets_of
from snl_mpi.base.jit import interpretable_kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import look_ahead, prefetch, span, upcoming
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.level import Level, LevelArrays
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.compaction import kept_numbers, kept_places
from snl_mpi.parallel.indexing import as_type, gather
from snl_mpi.parallel.joining import Arcs, joined_lists
from snl_mpi.parallel.threads import over_listed, over_rows, with_end

_ALL_ROWS = np.zeros(0, np.int64)


@interpretable_kernel
def _sum_inner_arcs(part: Part, level: LevelArrays, community: U32, rows: I64, inner: I64) -> None:
    """Writes `inner`: the weight of each row's arcs within its `community`, by local index.

    It takes the `rows` listed, or all if there is no list.
    """
    for place in range_of(part):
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


@interpretable_kernel
def _list_inner_arcs(
    level: LevelArrays, community: U32, rows: U32, offsets: I64, targets: U32, weights: I32
) -> None:
    """Writes lists to `offsets`, `targets` and `weights`: these rows' arcs within a `community`."""
    count = np.uint64(0)
    for place in range(len(rows)):
        look_ahead(level.offsets, level.neighbours, rows, place, community)
        own = community[level.first_owned + rows[place]]
        for k in span(level.offsets, rows[place]):
            targets[count] = level.neighbours[k]
            if len(level.weights):
                weights[count] = level.weights[k]
            count += np.uint64(community[level.neighbours[k]] == own)
        offsets[place + 1] = count


def inner_arcs(level: Level, community: U32, rows: U32, renamed: U32) -> Arcs:
    """These rows' arcs within their communities.

    `community` is by local index, and so is the number that a target is `renamed` to.
    """
    room = offsets_of(level.graph.degrees(rows))

    def lists_of(part: slice) -> Arcs:
        most, offsets = room[part.stop] - room[part.start] + 1, np.zeros_like(room[with_end(part)])
        targets = np.empty(most, np.uint32)
        weights = np.empty(most if len(level.weights) else 0, np.int32)
        _list_inner_arcs(level.arrays, community, rows[part], offsets, targets, weights)
        gather(renamed, targets[: offsets[-1]], out=targets[: offsets[-1]])
        return Arcs(offsets, targets, weights)

    return joined_lists(room, lists_of, weighted=len(level.weights) > 0)


def inner_weights(level: Level, labels: I64) -> I64:
    """Collective. For each owned vertex, the weight of its arcs to vertices of the same label."""
    graph = level.graph
    inner, community = np.empty(graph.rows, np.int64), graph.halo.spread_labels(labels)
    over_rows(graph.offsets, _sum_inner_arcs, level.arrays, community, _ALL_ROWS, inner)
    return inner


def inner_weights_of(level: Level, community: U32, rows: I64) -> I64:
    """The same for some ascending rows, given the community of each local vertex."""
    inner = np.empty(len(rows), np.int64)
    over_listed(level.graph.offsets, rows, _sum_inner_arcs, level.arrays, community, rows, inner)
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

    def kept_arcs(rows: slice) -> Arcs:
        part = level.arrays_of(rows)
        room = part.offsets[-1] - part.offsets[0]
        out = part._replace(
            offsets=np.zeros_like(part.offsets),
            neighbours=np.empty(room, np.uint32),
            weights=np.empty(room if len(level.weights) else 0, np.int32),
        )
        _keep_inner_arcs(part, community, kept, out, dropped[rows])
        return Arcs(out.offsets, out.neighbours, out.weights)

    offsets, neighbours, weights = joined_lists(
        graph.offsets, kept_arcs, weighted=len(level.weights) > 0
    )
    arcs = graph.world.total(len(neighbours))
    inner = replace(graph, offsets=offsets, neighbours=neighbours, arcs=arcs)
    return replace(level, graph=inner, weights=weights, dropped=dropped)


def with_arcs(vertices: Level, graph: Graph, weights: I32, hidden: I64) -> Level:
    """These vertices as a base, with only some of their arcs. `hidden` is the weight in each."""
    level = replace(vertices, graph=graph, weights=weights, coarse_maps=())
    return replace(level, dropped=level.strength - hidden - level.row_weights())


def induced(base: Level, keep: Flags, labels: I64 | int = 0) -> Level:
    """Collective. The base's kept vertices as a base of their own, less the arcs between `labels`.

    Strengths stay as they are, and each vertex stays with its rank.
    """
    graph, rows = base.graph, kept_places(keep)
    numbers = kept_numbers(kept := graph.halo.with_ghosts(keep))
    blocks, halo = Blocks.of_lengths(graph.world, len(rows)), graph.halo.subset(kept, numbers)
    if isinstance(labels, int):
        community = as_type(kept, np.uint32)
    else:
        community = graph.halo.spread_labels(np.where(keep, labels, -1))
    offsets, targets, weights = inner_arcs(base, community, rows, numbers)
    arcs = graph.world.total(len(targets))
    part = Graph(blocks, halo, halo.spread(blocks.numbers()), offsets, targets, arcs)
    vertices = base.with_sums(lambda values: gather(values, rows))
    return with_arcs(vertices, part, weights, gather(base.hidden_weights(), rows))
