"""A scale that the whole graph shows, though no one community has the edges to prove it.

Two 4-cliques and the edge between them could be chance, but a ring of them cannot. What tells is a
plateau: a wide range of resolutions over which the tree's cut stays the same.
"""

from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import I64
from snl_mpi.communities.partition import Partition
from snl_mpi.communities.tree.constants import RULE
from snl_mpi.communities.tree.forest import Forest
from snl_mpi.communities.tree.leaves import leaf_resolution
from snl_mpi.communities.tree.parcels import Parcels
from snl_mpi.communities.tree.profile import PLAIN, RESOLUTIONS, STEPS, Profile
from snl_mpi.graph.level import Level, project
from snl_mpi.graph.restriction import inner_weights


class InnerTrees(NamedTuple):
    """Those within the anchor's communities, over fine leaves."""

    parcels: Parcels
    forests: list[Forest]  # one for each
    terms: I64  # of the profile of all

    def cut(self, resolution: float) -> I64:
        """Collective. Labels for the base's owned vertices."""
        return self.parcels.joined_labels(
            [
                project(forest.level.coarse_maps, forest.cut(forest.nodes.resolution >= resolution))
                for forest in self.forests
            ]
        )


def _finest(within: InnerTrees, above: Forest, highest: float) -> I64 | None:
    """The communities of the finest plateau from resolution 1 to `highest` that is no chance."""
    profile, width = Profile.of(within.terms, [above]), round(RULE.plateau_octaves * STEPS)
    entropies = profile.entropies(profile.plain)
    for step in range(int(np.searchsorted(RESOLUTIONS, highest, "right")) - 1, PLAIN - 1, -1):
        is_level = entropies[step] - entropies[step - width] < RULE.plateau_bits
        if is_level and profile.evidence(profile.plain[step]).surprise > 0:
            return within.cut(RESOLUTIONS[step])
    return None


def down_to_plateau(base: Level, labels: I64, within: InnerTrees, above: Forest) -> I64 | None:
    """Collective. These communities, parted as on a plateau. None if that changes next to nothing.

    The trees are those within the anchor's communities, and above them.
    """
    if (found := _finest(within, above, leaf_resolution(base))) is None:
        return None
    wholes, parts = Partition(base, labels), Partition(base, found)
    # The shards of one large community need not end a plateau, but they lose most of their weight.
    cohesive = 2 * wholes.sum(inner_weights(base, parts.labels)) > wholes.volume
    parted = wholes.overlaid(cohesive, parts)
    added_bits = base.mean_by_strength(np.log2(wholes.volume / parted.volume))
    return parted.labels if added_bits > RULE.plateau_bits else None
