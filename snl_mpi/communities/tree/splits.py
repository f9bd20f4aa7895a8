"""Splits of the anchor's communities: a tree proposes one, and a second search must find it too."""

from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64, I64, Flags
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.partition import Partition, change_between
from snl_mpi.communities.tree.constants import RULE
from snl_mpi.communities.tree.forest import Forest
from snl_mpi.communities.tree.leaves import fine_leaves
from snl_mpi.communities.tree.parcels import Parcel, Parcels
from snl_mpi.communities.tree.plateau import InnerTrees
from snl_mpi.communities.tree.polish import polish
from snl_mpi.communities.tree.profile import no_terms, own_terms
from snl_mpi.communities.tree.proposal import Proposal, propose
from snl_mpi.graph.contraction import contract, on_contracted
from snl_mpi.graph.level import Level
from snl_mpi.parallel.groups import Groups


class Splits(NamedTuple):
    """Arrays are for the owned vertices of the base."""

    leaves: I64
    parts: I64
    accepted: Flags
    rejected: Flags  # significant, but not found twice
    bits: F64 | float = 0.0  # by how much the two searches differ in the vertex's community
    trees: InnerTrees | None = None  # over the leaves, if those are the fine ones
    finished: bool = False  # whether polishing is known to change next to nothing


class _Found(NamedTuple):
    """In a parcel. Arrays are for its owned vertices."""

    leaves: I64
    parts: I64
    tried: Flags  # whether the first search finds a significant split
    bits: F64
    forest: Forest
    terms: I64  # of the forest's profile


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


def _search_twice(parcel: Parcel, salt: int) -> _Found:
    """Collective. One tree grows from leaves that local moves find, and one from the vertices."""
    inside, anchor = parcel
    leaves = fine_leaves(inside, salt_for(salt, "leaves"))
    first = _from_leaves(inside, anchor, leaves, salt)
    tried, trees = first.significant, (first.forest, own_terms(first.forest))
    if not inside.graph.world.total(np.count_nonzero(tried)):
        return _Found(leaves, first.parts, tried, np.zeros(len(tried)), *trees)
    only_tried = np.where(tried, anchor, -1 - inside.graph.own_positions)
    second, wholes = propose(inside, only_tried, salt), Partition(inside, anchor)
    one, other = (
        polished_parts(inside, wholes, each.parts, tried, salt_for(salt, "polish", i))
        for i, each in enumerate((first, second))
    )
    bits = np.minimum(wholes.average(change_between(one, other)), RULE.most_bits) * tried
    return _Found(leaves, one.labels, tried, bits, *trees)


def repeated_splits(base: Level, anchor: I64, salt: int) -> Splits:
    """Collective. The significant splits on which two searches agree.

    True blocks come back. Cuts through a cloud of points do not.
    """
    parcels = Parcels(base, anchor)
    found = parcels.each(lambda parcel: _search_twice(parcel, salt))
    leaves = parcels.joined_labels([each.leaves for each in found])
    parts = parcels.joined_labels([each.parts for each in found])
    tried = parcels.joined([each.tried for each in found], bool)
    bits = parcels.joined([each.bits for each in found], np.float64)
    terms = base.graph.world.sum_array(sum((each.terms for each in found), no_terms()))
    trees = InnerTrees(parcels, [each.forest for each in found], terms)
    if not base.graph.world.total(np.count_nonzero(tried)):
        return Splits(leaves, parts, tried, tried, trees=trees)
    mean_bits = base.mean_by_strength(bits) / base.mean_by_strength(base.strength > 0)
    judged = RULE.graphs_say * mean_bits + (1 - RULE.graphs_say) * bits
    accepted = tried & (judged < RULE.repeatable_bits)
    return Splits(leaves, parts, accepted, tried & ~accepted, bits, trees)
