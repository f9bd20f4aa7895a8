"""The split that its tree proposes for each community."""

from typing import NamedTuple

from snl_mpi.base.arrays import I64, Flags
from snl_mpi.communities.tree.best_cut import best_split
from snl_mpi.communities.tree.forest import Forest
from snl_mpi.communities.tree.tiers import single_forest
from snl_mpi.graph.level import Level, project


class Proposal(NamedTuple):
    """Arrays are for the owned vertices of the base."""

    forest: Forest
    parts: I64
    significant: Flags  # whether the split of the vertex's community is better than chance


def propose(level: Level, wholes: I64, salt: int) -> Proposal:
    """Collective. For these communities of a level's vertices."""
    forest = single_forest(level, wholes, salt)
    parts, significant = best_split(forest)
    on_level = forest.cut(parts), forest.returned(significant)
    return Proposal(forest, *(project(forest.level.coarse_maps, each) for each in on_level))
