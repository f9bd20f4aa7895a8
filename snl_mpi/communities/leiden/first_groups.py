"""The communities that Leiden starts from."""

import numpy as np

from snl_mpi.base.arrays import I64, U32
from snl_mpi.base.jit import kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import prefetch, span, uniforms, upcoming
from snl_mpi.communities.leiden.move_phase import move_vertices
from snl_mpi.graph.level import Level, LevelArrays
from snl_mpi.parallel.indexing import computed, gather
from snl_mpi.parallel.threads import over_rows

_SWEEPS = 3


@kernel
def _follow_lowest(part: Part, level: LevelArrays, draws: U32, chosen: U32) -> None:
    """Writes `chosen`: the local index in each row's N[v] with the lowest draw, then index."""
    for row in range_of(part):
        v = np.uint64(level.first_owned + row)
        lowest = np.uint64(draws[v]) << np.uint64(32) | v
        for k in span(level.offsets, row):
            prefetch(draws, upcoming(level.neighbours, k))
            w = np.uint64(level.neighbours[k])
            lowest = min(lowest, np.uint64(draws[w]) << np.uint64(32) | w)
        chosen[row] = lowest & np.uint64(0xFFFFFFFF)


def _random_stars(level: Level, salt: int) -> I64:
    """For each owned vertex, the position of the lowest draw in its N[v].

    From singletons, a first sweep would do no better, and would track a volume for every vertex.
    """
    graph = level.graph
    draws = computed(lambda each: (uniforms(salt, each) * 2**32).astype(np.uint32), graph.positions)
    chosen = np.empty(graph.rows, np.uint32)
    over_rows(graph.offsets, _follow_lowest, level.arrays, draws, chosen)
    return gather(graph.positions, chosen)


def first_groups(
    level: Level, leaders: I64 | None, resolution: float, salt: int, *, patient: bool = False
) -> I64:
    """Collective. A label for each owned vertex: the leaders' communities, or random stars, grown.

    A few sweeps let clear communities fill out. Mixed ones take off later, most of all from
    leaders, and a `patient` caller waits for that.
    """
    stars = _random_stars(level, salt) if leaders is None else leaders
    return move_vertices(level, stars, resolution, salt, sweeps=_SWEEPS, patient=patient)[0]
