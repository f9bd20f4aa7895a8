"""The tree around the chosen communities, and the levels that are worth storing beside them.

The tree joins the leaves within each community first, and then the communities. So every level is
a cut of it, and each nests in the next.
"""

from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import I64
from snl_mpi.communities.evidence import Evidence, evidence_for
from snl_mpi.communities.hierarchy import TreeAtVertices, by_falling_size
from snl_mpi.communities.partition import Partition
from snl_mpi.communities.tree.best_cut import best_split
from snl_mpi.communities.tree.constants import RULE
from snl_mpi.communities.tree.dendrogram import Dendrogram, in_a_row
from snl_mpi.communities.tree.leaves import leaves_within
from snl_mpi.communities.tree.profile import PLAIN, RESOLUTIONS, STEPS, Profile, terms_of_tiers
from snl_mpi.communities.tree.tiers import forests_around
from snl_mpi.graph.components import connected_pieces
from snl_mpi.graph.contraction import can_stand_in, contract, on_contracted
from snl_mpi.graph.level import Level, project
from snl_mpi.parallel.groups import Groups

_COARSER_LEVELS = 3
_FINER_FACTOR = 4  # on the resolution, for a level between the chosen one and the finest


class StoredLevel(NamedTuple):
    resolution: float
    labels: np.ndarray  # of the base's owned vertices, numbered by size


def _is_distinct(candidate: Evidence, others: list[Evidence]) -> bool:
    """Whether a partition shows a scale that none of the others does."""
    return all(abs(candidate.entropy - other.entropy) >= RULE.distinct_bits for other in others)


class Tree:
    """Collective throughout."""

    def __init__(self, base: Level, leaves: Level, communities: I64, salt: int) -> None:
        """From the base contracted by the leaves, and the connected community of each of those."""
        world = leaves.graph.world
        self._base, self._leaves, self._communities = base, leaves, communities
        self._kept = kept = base if can_stand_in(base, leaves) else leaves  # with its arcs
        within, above = forests_around(leaves, communities, salt, kept)
        self._spanning = within[-1]  # a tree for each community
        self.profile = Profile.of(terms_of_tiers(within), above)
        self.evidence = self.profile.evidence(self.profile.coarser[-1])

        self._number, self._border = in_a_row(within + above)
        whole = Groups.of(world, communities)
        self._chosen = self._number == whole.spread(whole.min(self._number))
        self._row = Dendrogram.from_vertices(world, self._number, self._border, self._chosen)

    def communities(self) -> I64:
        """Of the base's owned vertices."""
        return self._on_base(self._communities)

    def at_vertices(self, unit: float = 1.0) -> TreeAtVertices:
        """For the base's owned vertices, with the resolutions times `unit`."""
        of_leaves = self._number, self._border * unit, self._chosen
        return TreeAtVertices(*map(self._on_base, of_leaves))

    def dendrogram(self) -> Dendrogram:
        """On the base."""
        return Dendrogram.from_vertices(self._base.graph.world, *self.at_vertices())

    def chosen_level(self, resolution: float) -> StoredLevel:
        return self._stored(resolution, self._communities)

    def finer_levels(self, resolution: float) -> list[StoredLevel]:
        """Finest first. They part only the communities whose best split is no chance."""
        forest, row, world = self._spanning, self._row, self._leaves.graph.world
        parts, significant = best_split(forest)
        if not forest.level.graph.world.total(np.count_nonzero(significant)):
            return []
        labels = forest.cut(np.where(significant, parts, forest.is_root))
        finest = Groups.of(world, self._leaves.from_coarser(forest.level, labels))
        starts = self._number == finest.spread(finest.min(self._number))
        borders = Dendrogram.from_vertices(world, self._number, self._border, starts).chosen
        between = row.chosen | (borders & (row.resolution < _FINER_FACTOR * resolution))

        levels, shown = [], [self.evidence]
        for labels in map(row.labels, (borders, between)):
            evidence = evidence_for(self._kept, self._kept.from_coarser(self._leaves, labels))
            if evidence.surprise > 0 and _is_distinct(evidence, shown):
                finer = max(self.profile.resolution_for(evidence), resolution * 2 ** (1 / STEPS))
                levels.append(self._stored(finer, labels))
                shown.append(evidence)
        if len(levels) == 2 and levels[0].resolution <= levels[1].resolution:
            del levels[1]
        return levels

    def coarser_levels(self, resolution: float) -> list[StoredLevel]:
        """Finest first: those that persist as the resolution halves, and that at resolution 1.

        Failing these, the steadiest. Each is better than chance, and no community is nearly all.
        """
        entropies = self.profile.entropies(self.profile.coarser)
        # The expected share is at least the square of the largest community's share of the volume.
        is_even = self.profile.expected_shares(self.profile.coarser) <= RULE.largest_merge**2
        cuts = {
            step: self.profile.evidence(self.profile.coarser[step])
            for step in np.flatnonzero(is_even & (resolution > RESOLUTIONS)).tolist()
            if step >= STEPS
        }
        lost = {step: entropies[step] - entropies[step - STEPS] for step in cuts}
        steadiest = sorted(cuts, key=lambda step: (lost[step], -step))
        persistent = [step for step in steadiest if lost[step] < RULE.persistent_bits]
        kept: list[int] = []
        for steps, room in (
            (persistent, _COARSER_LEVELS - 1),
            ([PLAIN] if PLAIN in cuts else [], _COARSER_LEVELS),
            (steadiest, 1),
        ):
            for step in steps:
                shown = [self.evidence, *(cuts[each] for each in kept)]
                if len(kept) < room and _is_distinct(cuts[step], shown) and cuts[step].surprise > 0:
                    kept.append(step)
        row = self._row
        return [
            self._stored(each, row.labels(row.chosen & (row.resolution < each)))
            for each in RESOLUTIONS[sorted(kept, reverse=True)].tolist()
        ]

    def _stored(self, resolution: float, of_leaves: I64) -> StoredLevel:
        """The leaves are in the order of their first vertices, so they number as those would."""
        sizes = np.maximum(self._leaves.members, 1)  # a vertex with no edges is a leaf
        numbers = by_falling_size(self._leaves.graph, of_leaves, sizes)
        return StoredLevel(resolution, self._on_base(numbers))

    def _on_base(self, of_leaves: np.ndarray) -> np.ndarray:
        return project(self._leaves.coarse_maps, of_leaves)


def grow_tree(
    base: Level, labels: I64, leaves: I64 | None, salt: int, leaf_level: Level | None = None
) -> Tree:
    """Collective. Around the connected pieces of these communities, whose borders cut the `leaves`.

    `leaf_level` saves contracting the base, if the leaves come from `connected_pieces` and cross no
    border. It may be used up.
    """
    base, world = base.ties or base, base.graph.world
    if leaves is None:
        leaves = leaves_within(base, labels, salt)
    elif leaf_level is None:
        overlaps = Partition(base, leaves).meet(Partition(base, labels)).labels
        leaves = connected_pieces(base.graph, overlaps)
        del overlaps
    groups = Groups.of(world, leaves)
    level = leaf_level or contract(base, groups)
    communities = connected_pieces(level.graph, on_contracted(level, groups, labels))
    del leaves, groups
    return Tree(base, level, communities, salt)
