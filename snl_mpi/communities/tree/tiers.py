"""Trees in communities that are too large to be dealt to one rank: their vertices form groups."""

import numpy as np

from snl_mpi.base.arrays import I64
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.leiden.move_phase import move_vertices
from snl_mpi.communities.tree.forest import Forest
from snl_mpi.communities.tree.leaves import leaf_resolution
from snl_mpi.graph.components import connected_pieces
from snl_mpi.graph.contraction import contract, on_contracted
from snl_mpi.graph.level import Level
from snl_mpi.graph.restriction import without_cut_arcs
from snl_mpi.parallel.groups import Groups

DEALT_SIZE = 1 << 21  # the most arcs of one community that a rank is to hold
_SHRINKAGE = 0.75  # grouping that leaves a larger share of the vertices is not worth a contraction


def _too_large(level: Level, wholes: I64) -> Level | None:
    """Collective. The level with just the arcs inside communities that cannot be dealt, if any."""
    if level.gathered or level.graph.arcs <= DEALT_SIZE:
        return None
    world, groups = level.graph.world, Groups.of(level.graph.world, wholes)
    if groups.count == 1:
        return level
    for _ in range(2):  # first by all their arcs, which takes no pass over them
        large = groups.spread(groups.sum(level.graph.degrees())) > DEALT_SIZE
        if not world.total(np.count_nonzero(large)):
            return None
        level = without_cut_arcs(
            level, np.where(large, groups.numbers(), -1 - level.graph.own_positions)
        )
    return level


def _grouped(level: Level, resolution: float, salt: int) -> tuple[I64, float]:
    """Collective. Connected groups, by one move phase at this resolution or at a lower one."""
    alone, has_arcs = level.graph.own_positions, level.graph.degrees() > 0
    while True:
        moved, _ = move_vertices(level, alone, resolution, salt, rough=True, only=has_arcs)
        labels = connected_pieces(level.graph, moved)
        before, after = level.graph.world.sum(has_arcs.sum(), (has_arcs & (labels == alone)).sum())
        if after <= _SHRINKAGE * before:
            return labels, resolution
        salt, resolution = salt_for(salt, "again"), resolution / 4


def forests_within(
    level: Level, wholes: I64 | None, salt: int, finer: Level, below: Forest | None = None
) -> tuple[list[Forest], Level]:
    """Collective. The trees of these communities in tiers, lowest first, and the last one's level.

    As a rule there is one tier. A community too large for a rank is first parted into groups, whose
    trees are a tier, and whose roots are the vertices of the next. The last tier spans `wholes`,
    or without them the graph. The level's vertices may be the trees of a forest `below`. The
    `finer` level, which may be this one, is the only one that is sure to keep its arcs.
    """
    wholes = np.zeros(level.graph.rows, np.int64) if wholes is None else wholes
    ceiling = below.raised(below.nodes.resolution) if below else None
    tiers, resolution = [], np.inf
    while inside := _too_large(level, wholes):
        # At resolution r, no vertex joins a group that has over 1/r of the volume.
        fitting = level.graph.arcs / DEALT_SIZE
        labels, resolution = _grouped(inside, min(resolution / 2, fitting), salt)
        del inside
        tiers.append(forest := Forest(level, labels, ceiling))
        level = forest.contract(level, finer)
        ceiling = forest.raised(forest.nodes.resolution)
        wholes = forest.raised(forest.of_trees(wholes))
    return [*tiers, Forest(level, wholes, ceiling)], level


def single_forest(level: Level, wholes: I64, salt: int) -> Forest:
    """Collective. One tree for each community. In a large one, its leaves are groups.

    No cut can part those, so they grow in steps, from small ones, and no further than they must.
    """
    finest, resolution = level, leaf_resolution(level)
    while inside := _too_large(level, wholes):
        labels, resolution = _grouped(inside, resolution / 8, salt)
        del inside
        level = contract(level, groups := Groups.of(level.graph.world, labels), finest)
        wholes = on_contracted(level, groups, wholes)
    return Forest(level, wholes)
