"""A level's arcs inside communities."""

from dataclasses import replace

import numpy as np

from snl_mpi.base.arrays import I64, U32, Flags, int64
from snl_mpi.base.interner import Interner
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import prefetch, span, upcoming
from snl_mpi.graph.level import Level, LevelArrays


@kernel
def _sum_inner_arcs(level: LevelArrays, community: U32, inner: I64) -> None:
    """Writes `inner`: the weight of each row's arcs within its `community`, by local index."""
    for row in range(len(inner)):
        own, total = community[level.first_owned + row], 0
        for k in span(level.offsets, row):
            prefetch(community, upcoming(level.neighbours, k))
            weight = int64(level.weights[k]) if len(level.weights) else 1
            total += weight * (community[level.neighbours[k]] == own)
        inner[row] = total


@kernel
def _keep_inner_arcs(level: LevelArrays, community: U32, keep: Flags, out: LevelArrays) -> None:
    """Writes the offsets, neighbours and weights of `out`: the arcs within each `community`.

    Unless `keep` is empty, all arcs of the local vertices that it marks stay too.
    """
    count = 0
    for row in range(len(level.strength)):
        for k in span(level.offsets, row):
            prefetch(community, upcoming(level.neighbours, k))
            out.neighbours[count] = level.neighbours[k]
            if len(level.weights):
                out.weights[count] = level.weights[k]
            v, w = level.first_owned + row, level.neighbours[k]
            count += community[v] == community[w] or (len(keep) > 0 and (keep[v] or keep[w]))
        out.offsets[row + 1] = count


def inner_weights(level: Level, labels: I64) -> I64:
    """Collective. For each owned vertex, the weight of its arcs to vertices of the same label."""
    inner = np.empty(level.graph.rows, np.int64)
    _sum_inner_arcs(level.arrays, Interner().add(level.graph.halo.spread(labels)), inner)
    return inner


def without_cut_arcs(level: Level, labels: I64, keep: Flags | None = None) -> Level:
    """Collective. The level less its arcs between labels, so that no community can span two.

    Strengths stay as they are, and so does the modularity of any partition that nests in `labels`.
    The owned vertices that `keep` marks lose no arc.
    """
    graph = level.graph
    out = level.arrays._replace(
        offsets=np.zeros_like(graph.offsets),
        neighbours=np.empty(len(graph.neighbours), np.uint32),
        weights=np.empty(len(level.weights), np.uint32),
    )
    kept = np.zeros(0, bool) if keep is None else graph.halo.spread(keep)
    _keep_inner_arcs(level.arrays, Interner().add(graph.halo.spread(labels)), kept, out)
    count = out.offsets[-1]
    arcs = graph.world.total(count)
    inner = replace(graph, offsets=out.offsets, neighbours=out.neighbours[:count], arcs=arcs)
    return replace(level, graph=inner, weights=out.weights[:count])
