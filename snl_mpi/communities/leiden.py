"""The Leiden algorithm (Traag, Waltman and van Eck 2019): move, refine, contract, repeat.

Every group that is contracted is connected, so every community is.
"""

import itertools

from snl_mpi.base.arrays import I64
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.evidence import weigh
from snl_mpi.communities.moves import move_vertices
from snl_mpi.communities.parts import grow_parts
from snl_mpi.graph.components import connected_pieces
from snl_mpi.graph.contraction import contract
from snl_mpi.graph.level import Level, project
from snl_mpi.parallel.groups import Groups

TOLERANCE = 1e-3  # a gain in modularity that is not worth more work on a distributed level
_MAX_PASSES = 10
_RESTARTS = 8


def communities_of(level: Level) -> I64:
    """Collective. For each vertex at the start of the level's trail, its vertex in the level."""
    return project(level.trail, level.graph.own_positions)


def leiden_pass(
    level: Level, labels: I64, resolution: float, salt: int, *, refine: bool = True
) -> tuple[Level, float]:
    """Collective. The level whose vertices are the new communities, and the coarse levels' gain.

    Without `refine`, or once parts gain little, a distributed level contracts whole communities.
    """
    coarse_gain = 0.0
    for depth in itertools.count():
        graph = level.graph
        labels, gain = move_vertices(level, labels, resolution, salt_for(salt, depth), TOLERANCE)
        coarse_gain += gain if depth else 0.0
        groups = None
        if level.gathered or (refine and (depth == 0 or gain > TOLERANCE)):
            parts = grow_parts(level, labels, resolution, salt_for(salt, depth, "parts"))
            groups = Groups.of(graph.world, parts)
        whole = groups is None or groups.count == graph.vertices
        if groups is None or whole:
            groups = Groups.of(graph.world, connected_pieces(graph, labels))
        if groups.count == graph.vertices:
            break
        level = contract(level, groups)
        settled = whole and gain <= TOLERANCE and 2 * groups.count > graph.vertices
        if settled and not level.gathered:
            break
        labels = groups.min(labels)
        if level.gathered:
            labels = graph.world.concatenate(labels)
        else:
            labels = groups.blocks.move(labels, level.graph.blocks)
        del graph, groups
    return level, coarse_gain


def _converge(base: Level, labels: I64, resolution: float, salt: int, passes: int) -> Level:
    """Leiden passes from the input level, until moving whole parts gains no more."""
    level, gain = leiden_pass(base, labels, resolution, salt_for(salt, passes))
    while passes > 1 and gain > (0 if base.gathered else TOLERANCE):
        passes, labels = passes - 1, communities_of(level)
        del level
        level, gain = leiden_pass(base, labels, resolution, salt_for(salt, passes))
    return level


def optimise(base: Level, labels: I64, resolution: float, salt: int) -> Level:
    """Collective. The best communities found at this resolution, starting from `labels`."""
    if base.gathered:  # on a small graph one unlucky merge shows, and fresh starts are cheap
        starts = [labels] + [base.graph.own_positions] * _RESTARTS
        found = (_converge(base, s, resolution, salt_for(salt, i), 2) for i, s in enumerate(starts))
        edges = base.graph.edges
        labels = communities_of(max(found, key=lambda f: weigh(f, edges).modularity(resolution)))
    return _converge(base, labels, resolution, salt, _MAX_PASSES)
