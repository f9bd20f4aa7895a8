"""Splits of the anchor's communities: a tree proposes one, and a second search must find it too."""

from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64, I64, Flags
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.partition import Partition, change_between
from snl_mpi.communities.tree.constants import RULE
from snl_mpi.communities.tree.forest import Forest
from snl_mpi.communities.tree.leaves import fine_leaves
from snl_mpi.communities.tree.polish import polish
from snl_mpi.communities.tree.proposal import Proposal, propose
from snl_mpi.graph.contraction import contract, on_contracted
from snl_mpi.graph.level import Level
from snl_mpi.graph.restriction import without_cut_arcs
from snl_mpi.parallel.groups import Groups


class Splits(NamedTuple):
    """Arrays are for the owned vertices of the base."""

    leaves: I64
    parts: I64
    accepted: Flags
    rejected: Flags  # significant, but not found twice
    bits: F64 | float = 0.0  # by how much the two searches differ in the vertex's community
    trees: Forest | None = None  # over the leaves, if those are the fine ones
    finished: bool = False  # whether polishing is known to change next to nothing


def _from_leaves(inside: Level, wholes: I64, leaves: I64, salt: int) -> Proposal:
    groups = Groups.of(inside.graph.world, leaves)
    level = contract(inside, groups)
    return propose(level, on_contracted(level, groups, wholes), salt)


def polished_parts(
    inside: Level, wholes: Partition, parts: I64, split: Flags, salt: int
) -> Partition:
    """Collective. The `parts` among the vertices that are to `split`, and elsewhere the wholes."""
    labels = np.where(split, wholes.count + parts, wholes.labels)
    return Partition(inside, polish(inside, labels, salt))


def repeated_splits(base: Level, anchor: I64, salt: int) -> Splits:
    """Collective. The significant splits on which two searches agree.

    One tree grows from leaves that local moves have found, and the other from the vertices. True
    blocks come back. Cuts through a cloud of points do not.
    """
    inside, wholes = without_cut_arcs(base, anchor), Partition(base, anchor)
    leaves = fine_leaves(inside, salt_for(salt, "leaves"))
    first = _from_leaves(inside, anchor, leaves, salt)
    tried = first.significant
    if not base.graph.world.total(np.count_nonzero(tried)):
        return Splits(leaves, first.parts, tried, tried, trees=first.forest)
    only_tried = np.where(tried, anchor, -1 - base.graph.own_positions)
    second = propose(inside, only_tried, salt)
    one, other = (
        polished_parts(inside, wholes, each.parts, tried, salt_for(salt, "polish", i))
        for i, each in enumerate((first, second))
    )
    bits = np.minimum(wholes.average(change_between(one, other)), RULE.most_bits) * tried
    mean_bits = base.mean_by_strength(bits) / base.mean_by_strength(base.strength > 0)
    judged = RULE.graphs_say * mean_bits + (1 - RULE.graphs_say) * bits
    accepted = tried & (judged < RULE.repeatable_bits)
    return Splits(leaves, one.labels, accepted, tried & ~accepted, bits, first.forest)
