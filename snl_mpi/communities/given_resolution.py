"""The communities at a resolution that the user gives, in as few passes as the graph allows."""

from dataclasses import replace

from snl_mpi.base.arrays import I64
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.leiden.first_groups import first_groups
from snl_mpi.communities.leiden.move_phase import TOLERANCE, move_vertices
from snl_mpi.communities.leiden.passes import (
    FINE_TOLERANCE,
    MAX_PASSES,
    RELAXED_UP_TO,
    converge,
    optimise,
)
from snl_mpi.communities.leiden.relaxation import relaxed_labels
from snl_mpi.communities.tree.anchor import (
    Anchor,
    GrownGroups,
    may_hide_blocks,
    moved_if_noise,
    on_every_rank,
)
from snl_mpi.communities.tree.constants import RULE
from snl_mpi.communities.tree.leaves import grown_groups, is_huge
from snl_mpi.communities.tree.rule import Choice
from snl_mpi.graph.contraction import contract
from snl_mpi.graph.level import Level
from snl_mpi.graph.restriction import inner_weights
from snl_mpi.parallel.groups import Groups

_GROUPS_IN_THE_WAY = 2e-3  # where single vertices gain more, a whole pass gains about as much again
_REASON = "the resolution was given"


def _against_relaxed(anchor: Anchor, leaves: I64, resolution: float, salt: int) -> Choice:
    """Collective. For a huge graph, whose anchor of groups may have missed faint communities."""
    base, relaxed = anchor.base, relaxed_labels(anchor.base, salt)
    if (moved := moved_if_noise(anchor, relaxed, resolution, salt)) is not None:
        return Choice(moved, _REASON, resolution, leaves)
    found = optimise(base, anchor.labels, resolution, salt, briefly=True, relaxed=relaxed)
    return Choice(found.communities(), _REASON, resolution)


def _by_groups(base: Level, leaders: I64 | None, resolution: float, salt: int) -> Choice | None:
    """Collective. Leiden's passes move small groups, and then single vertices move once.

    None where that may fall short of passes over the whole graph.
    """
    world, leaves = base.graph.world, grown_groups(base, leaders, salt, max(resolution, 1.0))
    on_noise = world.total(inner_weights(base, leaves).sum()) < RULE.least_held * base.total
    may_relax = resolution <= RELAXED_UP_TO
    if on_noise and not (may_relax and is_huge(base)):
        return None
    groups = contract(base, Groups.of(world, leaves))
    passes = 1 if is_huge(base) else MAX_PASSES
    tolerance = TOLERANCE if on_noise else FINE_TOLERANCE
    found = converge(groups, groups.graph.own_positions, resolution, salt, passes, tolerance)
    if may_relax:
        anchor = Anchor(base, on_every_rank(found))
        if is_huge(base):
            grown = GrownGroups(groups, leaves, found.communities(of=groups), salt)
            if on_noise or may_hide_blocks(replace(anchor, groups=grown), leaves, salt):
                del groups, grown, found
                return _against_relaxed(anchor, leaves, resolution, salt)
        elif may_hide_blocks(anchor, leaves, salt):
            return None
    labels = found.communities()
    moved, gain = move_vertices(base, labels, resolution, salt)
    if gain <= FINE_TOLERANCE:
        return Choice(labels, _REASON, resolution, leaves, leaf_level=groups)
    if gain > _GROUPS_IN_THE_WAY:
        moved = converge(base, moved, resolution, salt_for(salt, "again"), 1).communities()
    return Choice(moved, _REASON, resolution, leaves)


def at_resolution(base: Level, leaders: I64 | None, resolution: float, salt: int) -> Choice:
    """Collective. From the leaders' communities, or from random stars if there are none."""
    may_group = not base.is_tiny and not base.null.is_signed
    if may_group and (choice := _by_groups(base, leaders, resolution, salt)):
        return choice
    start = first_groups(base, leaders, resolution, salt)
    found = optimise(base, start, resolution, salt, briefly=is_huge(base))
    return Choice(found.communities(), _REASON, resolution)
