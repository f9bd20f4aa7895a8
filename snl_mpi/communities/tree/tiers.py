"""Trees in communities that are too large to be dealt to one rank: their vertices form groups."""

from functools import partial

import numpy as np

from snl_mpi.base.arrays import F64, I64, Flags
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.leiden.move_phase import move_vertices
from snl_mpi.communities.tree.forest import Forest
from snl_mpi.communities.tree.leaves import leaf_resolution
from snl_mpi.graph.components import connected_pieces
from snl_mpi.graph.contraction import contract, contract_anew, on_contracted
from snl_mpi.graph.level import Level
from snl_mpi.graph.restriction import without_cut_arcs
from snl_mpi.parallel.groups import Groups

DEALT_SIZE = 1 << 21  # the most arcs of one community that a rank is to hold
_SHRINKAGE = 0.75  # grouping that leaves a larger share of the vertices is not worth a contraction


def _in_large(level: Level, groups: Groups) -> Flags | None:
    """Collective. The vertices of the groups with too many arcs to be dealt, if there are any."""
    large = groups.sum(level.graph.degrees()) > DEALT_SIZE
    return groups.spread(large) if level.graph.world.total(np.count_nonzero(large)) else None


def _inside_if_large(level: Level, wholes: I64) -> Level | None:
    """Collective. The level less the arcs between communities, if one of them cannot be dealt."""
    if level.gathered or level.graph.arcs <= DEALT_SIZE:
        return None
    groups = Groups.of(level.graph.world, wholes)
    if _in_large(level, groups) is None:  # by all their arcs, which takes no pass over them
        return None
    inside = without_cut_arcs(level, wholes)
    return None if _in_large(inside, groups) is None else inside


def _too_large(inside: Level, wholes: I64) -> Flags | None:
    """Collective. For a level with no arcs between its communities."""
    if inside.gathered or inside.graph.arcs <= DEALT_SIZE:
        return None
    return _in_large(inside, Groups.of(inside.graph.world, wholes))


def _grouped(level: Level, among: Flags, resolution: float, salt: int) -> tuple[I64, float]:
    """Collective. Connected groups, by one move phase at this resolution or at a lower one."""
    alone, has_arcs = level.graph.own_positions, among & (level.graph.degrees() > 0)
    while True:
        moved, _ = move_vertices(level, alone, resolution, salt, rough=True, only=has_arcs)
        labels = connected_pieces(level.graph, moved)
        before, after = level.graph.world.sum(has_arcs.sum(), (has_arcs & (labels == alone)).sum())
        if after <= _SHRINKAGE * before:
            return labels, resolution
        salt, resolution = salt_for(salt, "again"), resolution / 4


def _tiers(
    inside: Level, wholes: I64, ceiling: F64 | None, salt: int, finer: Level | None
) -> tuple[list[Forest], Level]:
    """Collective. The tiers, lowest first, and the last one's level. No arc joins two `wholes`.

    A community too large for a rank is first parted into groups, whose trees are a tier, and whose
    roots are the vertices of the next. It uses up the level, for which a `finer` one may stand in.
    """
    tiers, resolution = [], np.inf
    while (large := _too_large(inside, wholes)) is not None:
        # At resolution r, no vertex joins a group that has over 1/r of the volume.
        fitting = inside.graph.arcs / DEALT_SIZE
        labels, resolution = _grouped(inside, large, min(resolution / 2, fitting), salt)
        tiers.append(forest := Forest(inside, labels, ceiling))
        below, inside = inside, forest.contract(inside, partial(contract, finer=finer))
        below.release_arcs()
        ceiling = forest.raised(forest.nodes.resolution)
        wholes = forest.raised(forest.of_trees(wholes))
    return [*tiers, Forest(inside, wholes, ceiling)], inside


def forests_around(
    level: Level, wholes: I64, salt: int, kept: Level
) -> tuple[list[Forest], list[Forest]]:
    """Collective. The tiers of trees within these connected communities, and those above them.

    As a rule there is one of each. The `kept` level, which is this one or can stand in for it, is
    the only one that is sure to keep its arcs.
    """
    if (inside := _inside_if_large(level, wholes)) is None:
        within = [Forest(level, wholes)]
        top = within[-1].contract(level, partial(contract, finer=kept))
    else:
        if level is not kept:
            level.release_arcs()
        within, inside = _tiers(inside, wholes, None, salt, None)
        top = within[-1].contract(inside, partial(contract_anew, whole=kept))
    ceiling = within[-1].raised(within[-1].nodes.resolution)
    return within, _tiers(top, np.zeros(top.graph.rows, np.int64), ceiling, salt, kept)[0]


def single_forest(level: Level, wholes: I64, salt: int) -> Forest:
    """Collective. One tree for each community. In a large one, its leaves are groups.

    No cut can part those, so they grow in steps, from small ones, and no further than they must.
    """
    if (inside := _inside_if_large(level, wholes)) is None:
        return Forest(level, wholes)
    resolution = leaf_resolution(level)
    while (large := _too_large(inside, wholes)) is not None:
        labels, resolution = _grouped(inside, large, resolution / 8, salt)
        inside = contract(inside, groups := Groups.of(inside.graph.world, labels))
        wholes = on_contracted(inside, groups, wholes)
    return Forest(inside, wholes)
