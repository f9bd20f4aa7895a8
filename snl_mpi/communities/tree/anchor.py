"""The anchor: modularity's communities at resolution 1, which the rule then corrects."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snl_mpi.base.arrays import I64, Flags
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.evidence import Evidence, evidence_for
from snl_mpi.communities.leiden.first_groups import first_groups
from snl_mpi.communities.leiden.passes import MAX_PASSES, LevelPartition, converge, optimise
from snl_mpi.communities.leiden.relaxation import relaxed_labels
from snl_mpi.communities.tree.constants import RULE
from snl_mpi.communities.tree.leaves import grown_groups, is_huge, leaves_within
from snl_mpi.communities.tree.proposal import Proposal, propose
from snl_mpi.graph.contraction import contract, of_communities, on_contracted
from snl_mpi.graph.level import Level, project
from snl_mpi.graph.restriction import inner_weights
from snl_mpi.parallel.groups import Groups


@dataclass(frozen=True)
class GrownGroups:
    """What the anchor of a huge graph is made of."""

    level: Level  # a vertex for each
    labels: I64  # of the base's owned vertices
    communities: I64  # of the level's owned vertices
    salt: int

    @cached_property
    def proposal(self) -> Proposal:
        """Collective. By the trees over them."""
        return propose(self.level, self.communities, self.salt)

    def release_arcs(self) -> None:
        """Collective. To make room. The proposal, which needs them, is made first."""
        _ = self.proposal
        self.level.release_arcs()


@dataclass(frozen=True)
class Anchor:
    """Connected communities, numbered from 0. Collective throughout."""

    base: Level
    level: Level  # a vertex for each, on every rank
    groups: GrownGroups | None = None

    @cached_property
    def labels(self) -> I64:
        """Of the base's owned vertices."""
        return project(self.level.coarse_maps, self.level.graph.own_positions)

    def marked(self, vertices: Flags) -> Flags:
        """For each community, whether any of its vertices is marked."""
        counts = np.bincount(self.labels[vertices], minlength=self.level.graph.vertices)
        return self.base.graph.world.sum_array(counts) > 0

    @cached_property
    def evidence(self) -> Evidence:
        return evidence_for(self.level, self.level.graph.own_positions)


def on_every_rank(found: LevelPartition) -> Level:
    """Collective. The level with a vertex for each community."""
    level = of_communities(found.level, found.labels)
    return level if level.gathered else level.gather()


def _by_passes(base: Level, start: I64, salt: int, passes: int) -> Anchor:
    return Anchor(base, on_every_rank(converge(base, start, 1.0, salt, passes)))


def _from_groups(base: Level, labels: I64, start: I64, salt: int) -> Anchor:
    """One pass, in which only whole groups move. Each group lies in one community of `start`."""
    groups = contract(base, grouping := Groups.of(base.graph.world, labels))
    found = converge(groups, on_contracted(groups, grouping, start), 1.0, salt, passes=1)
    grown = GrownGroups(groups, labels, found.communities(of=groups), salt)
    return Anchor(base, on_every_rank(found), grown)


def may_hide_blocks(anchor: Anchor, salt: int) -> bool:
    """Whether large, faint blocks may have been missed, or two taken for one.

    From close by, such a block looks random. So small groups hold little of its weight, and a tree
    finds no split in it.
    """
    base, level = anchor.base, anchor.level
    faint = anchor.evidence.modularity(1.0) < RULE.faint_modularity
    large = level.strength > RULE.large_share * level.total
    if anchor.groups:  # here the relaxed start is too dear for a mere suspicion
        if large.any():
            large &= ~anchor.marked(anchor.groups.proposal.significant)
        return (faint and anchor.evidence.surprise <= 0) or bool(large.any())
    if faint or not large.any():
        return faint
    held = inner_weights(base, first_groups(base, None, 1.0, salt))[large[anchor.labels]]
    return bool(2 * base.graph.world.total(held.sum()) < level.hidden_weights()[large].sum())


def find_anchor(base: Level, leaders: I64 | None, salt: int) -> Anchor:
    """Collective. Leiden from the leaders' communities, or from random stars if there are none."""
    if base.ties:  # all that follows looks at the positive edges, within these factions
        found = optimise(base, first_groups(base, leaders, 1.0, salt), 1.0, salt)
        return Anchor(base.ties, on_every_rank(LevelPartition(base.ties, found.communities())))
    if is_huge(base):
        groups = grown_groups(base, leaders, salt)
        anchor = _from_groups(base, groups, groups, salt)
    else:
        start = first_groups(base, None, 1.0, salt) if leaders is None else leaders
        if base.is_tiny:
            return Anchor(base, on_every_rank(optimise(base, start, 1.0, salt)))
        anchor = _by_passes(base, start, salt, RULE.anchor_passes)
    if not may_hide_blocks(anchor, salt):
        return anchor

    if anchor.groups:
        anchor.groups.release_arcs()
    salt, passes = salt_for(salt, "relaxed"), 1 if is_huge(base) else RULE.anchor_passes
    rival = converge(base, relaxed_labels(base, salt), 1.0, salt, passes)
    if rival.modularity(1.0) <= anchor.evidence.modularity(1.0):
        return anchor
    salt, labels = salt_for(salt, "won"), rival.communities()
    del rival, anchor
    if is_huge(base):
        return _from_groups(base, leaves_within(base, labels, salt), labels, salt)
    return _by_passes(base, labels, salt, MAX_PASSES)
