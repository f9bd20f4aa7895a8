"""The anchor: modularity's communities at resolution 1, which the rule then corrects."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from snl_mpi.base.arrays import I64, Flags
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.evidence import Evidence, evidence_for
from snl_mpi.communities.leiden.first_groups import first_groups
from snl_mpi.communities.leiden.move_phase import move_vertices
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
    moved: I64 | None = None  # the labels that `moved_if_noise` gave, if it did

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


def may_hide_blocks(anchor: Anchor, small_groups: I64 | None, salt: int) -> bool:
    """Whether large, faint blocks may have been missed, or two taken for one.

    From close by, such a block looks random. So small groups hold little of its weight, and a tree
    finds no split in it. Any `small_groups` at hand may settle that.
    """
    base, level = anchor.base, anchor.level
    faint = anchor.evidence.modularity(1.0) < RULE.faint_modularity
    large = level.strength > RULE.large_share * level.total
    if anchor.groups:  # here the relaxed start is too dear for a mere suspicion
        if faint and anchor.evidence.surprise <= 0:
            return True
        if large.any():
            large &= ~anchor.marked(anchor.groups.proposal.significant)
        return bool(large.any())
    if faint or not large.any():
        return faint

    def hold_little(groups: I64) -> bool:
        held = base.graph.world.total(inner_weights(base, groups)[large[anchor.labels]].sum())
        return bool(2 * held < level.hidden_weights()[large].sum())

    if small_groups is not None and not hold_little(small_groups):
        return False
    return hold_little(first_groups(base, None, 1.0, salt))


def moved_if_noise(anchor: Anchor, relaxed: I64, resolution: float, salt: int) -> I64 | None:
    """Collective. The anchor after single moves, if neither they nor the relaxed start show more.

    Faint blocks lift the `relaxed` start above an anchor of groups at once, and small communities
    come out with the moves. Where neither happens, a pass from that start would only fit noise.
    """
    if anchor.evidence.surprise > 0:
        return None
    orthants = of_communities(anchor.base, relaxed)
    merged = converge(orthants, orthants.graph.own_positions, resolution, salt, 1)
    rival = evidence_for(merged.level, merged.labels)
    if rival.surprise > 0 or rival.modularity(resolution) > anchor.evidence.modularity(resolution):
        return None
    moved, _ = move_vertices(anchor.base, anchor.labels, resolution, salt)
    return moved if evidence_for(anchor.base, moved).surprise <= 0 else None


def find_anchor(base: Level, leaders: I64 | None, salt: int) -> Anchor:
    """Collective. Leiden from the leaders' communities, or from random stars if there are none."""
    if base.ties:  # all that follows looks at the positive edges, within these factions
        found = optimise(base, first_groups(base, leaders, 1.0, salt), 1.0, salt)
        return Anchor(base.ties, on_every_rank(LevelPartition(base.ties, found.communities())))
    if is_huge(base):
        start = grown_groups(base, leaders, salt)
        anchor = _from_groups(base, start, start, salt)
    else:
        start = first_groups(base, None, 1.0, salt) if leaders is None else leaders
        if base.is_tiny:
            return Anchor(base, on_every_rank(optimise(base, start, 1.0, salt)))
        anchor = _by_passes(base, start, salt, RULE.anchor_passes)
    if not may_hide_blocks(anchor, start, salt):
        return anchor

    if anchor.groups:
        anchor.groups.release_arcs()
    salt, passes = salt_for(salt, "relaxed"), 1 if is_huge(base) else RULE.anchor_passes
    start = relaxed_labels(base, salt)
    if anchor.groups and (moved := moved_if_noise(anchor, start, 1.0, salt)) is not None:
        return replace(anchor, moved=moved)
    rival = converge(base, start, 1.0, salt, passes)
    if rival.modularity(1.0) <= anchor.evidence.modularity(1.0):
        return anchor
    salt, labels = salt_for(salt, "won"), rival.communities()
    del rival, anchor
    if is_huge(base):
        return _from_groups(base, leaves_within(base, labels, salt), labels, salt)
    return _by_passes(base, labels, salt, MAX_PASSES)
