"""Vertices that must keep their labels. Collective throughout.

The vertices of one label are contracted into one, a *pin*, and Leiden goes on from what the search
has found, with no two pins in one community. Such a community may be in pieces, one of its fixed
vertices in each.
"""

from dataclasses import replace

import numpy as np

from snl_mpi.base.arrays import I64, Flags
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.leiden.passes import converge, settle
from snl_mpi.communities.partition import Partition
from snl_mpi.communities.steering.numbering import is_largest
from snl_mpi.communities.steering.start import NEW, Start
from snl_mpi.graph.contraction import contract, on_contracted
from snl_mpi.graph.level import Level
from snl_mpi.graph.restriction import without_cut_arcs
from snl_mpi.parallel.groups import Groups
from snl_mpi.parallel.world import World

_NONE = 2**62


def _lowest_label(communities: Groups, fixed: I64) -> I64:
    """For each vertex, the lowest fixed label in its community, or _NONE."""
    return communities.spread(communities.min(np.where(fixed == NEW, _NONE, fixed)))


def _conflicts(found: Partition, fixed: I64) -> tuple[Flags, Flags]:
    """The communities with several labels, and those with a label that is mostly elsewhere."""
    world, is_fixed = found.level.graph.world, fixed != NEW
    communities = Groups.of(world, found.labels)
    torn = found.sum(is_fixed & (fixed != _lowest_label(communities, fixed))) > 0
    together = found.meet(Partition(found.level, fixed)).sum(is_fixed.astype(np.int64))
    at_home = is_largest(Groups.of(world, fixed), together, found.labels)
    return torn, found.sum(is_fixed & ~at_home) > 0


def honour(base: Level, labels: I64, fixed: I64, resolution: float | None, salt: int) -> I64:
    """Communities near these in which each fixed label has its own.

    Without a resolution they are of the automatic scale, and only those in conflict change.
    """
    world, own, is_fixed = base.graph.world, base.graph.own_positions, fixed != NEW
    found, vertices = Partition(base, labels), base.graph.vertices
    torn, strayed = _conflicts(found, fixed)
    pin = np.where(is_fixed, fixed, _lowest_label(Groups.of(world, found.labels), fixed))
    follows_pin = is_fixed | ((pin != _NONE) & ~torn & ~strayed)
    # Labels from 0 are single vertices, those after them communities, and those below 0 pins.
    start = np.where(follows_pin, -1 - pin, np.where(torn, own, vertices + found.labels))
    free = ~is_fixed & (torn | strayed | (resolution is not None))
    groups = Groups.of(world, np.where(free, own, start))
    level = contract(base if resolution else without_cut_arcs(base, found.labels), groups)
    pinned = on_contracted(level, groups, follows_pin & ~free)
    masses = np.column_stack([level.masses, pinned])
    level = replace(level, null=level.null.with_pins(), other_masses=masses)

    start, resolution = Groups.of(world, start).numbers(), resolution or 1.0
    starts = [on_contracted(level, groups, start), level.graph.own_positions]
    tried = (converge(level, s, resolution, salt_for(salt, i), 2) for i, s in enumerate(starts))
    best = max(tried, key=lambda each: each.modularity(resolution))
    return settle(level, best.communities(of=level), resolution, salt).communities()


def joined(world: World, pieces: I64, fixed: I64) -> I64:
    """The pieces that hold one label are one community."""
    label = _lowest_label(Groups.of(world, pieces.astype(np.int64)), fixed)
    return np.where(label == _NONE, pieces, -1 - label)


def numbering_start(world: World, labels: np.ndarray, fixed: I64, start: Start | None) -> Start:
    """One by which each fixed label is its community's number, and the others keep the start's."""
    first_unused = int(world.max(fixed.max(initial=-1))) + 1
    if start is None:
        return Start(fixed, first_unused)
    has_label = _lowest_label(Groups.of(world, labels.astype(np.int64)), fixed) != _NONE
    numbers = Groups.of(world, np.concatenate([start.labels, fixed]))
    is_taken = numbers.spread(numbers.sum(np.arange(2 * len(fixed)) >= len(fixed))) > 0
    earlier = np.where(has_label | is_taken[: len(fixed)], fixed, start.labels)
    return Start(earlier, max(first_unused, start.first_unused))
