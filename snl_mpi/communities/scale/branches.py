"""Correcting the chosen rung where a part of the graph has a scale of its own.

One resolution cannot suit communities of unlike size or density: it lumps the small ones together,
or it shatters the large ones. So each community is judged for itself, by the other rungs.
"""

from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64, I64, Flags
from snl_mpi.communities.leiden.move_phase import move_vertices
from snl_mpi.communities.partition import Partition, split_saving
from snl_mpi.communities.scale.ladder import PERSISTENT_BITS, Rung
from snl_mpi.communities.scale.levels import StoredLevel
from snl_mpi.graph.contraction import contract, on_contracted
from snl_mpi.graph.level import Level, project
from snl_mpi.parallel.groups import Groups

_PART_SHARE = 0.75  # a finer community with more of a community's volume is that one again
_WORTH_CONTRACTING = 3  # so many rungs on the input cost more than one contraction


class Corrected(NamedTuple):
    labels: I64  # of the owned vertices
    split_vertices: int  # on all ranks: those whose community was split
    merged_vertices: int


def _persistent_parts(
    chosen: Partition, finer: list[Rung], own_change: F64
) -> tuple[Partition, Flags]:
    """The chosen communities, less the finer ones that persist better than they do.

    Coarser rungs have the first pick. Also marks the vertices of the finer communities.
    """
    parts, taken = chosen, np.zeros(len(chosen.labels), bool)
    for above, rung in zip(finer[-2::-1], finer[::-1], strict=False):
        candidate = Partition(chosen.level, rung.labels)
        change = candidate.average((above.changes + rung.changes) / 2)
        persistent = change < np.minimum(PERSISTENT_BITS, candidate.average(own_change))
        smaller = candidate.average(np.minimum(candidate.volume / chosen.volume, 2)) < _PART_SHARE
        new = persistent & smaller & ~taken
        parts, taken = parts.overlaid(new, candidate), taken | new
    return parts, taken


def _split(chosen: Partition, finer: list[Rung], change: F64) -> tuple[Partition, Flags, Flags]:
    """Split each community that is mostly made of persistent finer ones, if that saves nats.

    Also marks the vertices of the communities that were split, and those in a persistent part.
    """
    parts, persistent = _persistent_parts(chosen, finer, change)
    split = chosen.average(persistent) >= 0.5
    if chosen.level.graph.world.total(np.count_nonzero(split)):
        split &= split_saving(chosen, chosen.meet(parts)) > 0
    return chosen.overlaid(split, parts), split, split & persistent


def merge_in_turn(
    current: Partition, loose: Flags, coarser: list[StoredLevel]
) -> tuple[Partition, Flags, float]:
    """Collective. `_merge` on any level that the partitions have in common."""
    level, merged, lowest = current.level, np.zeros_like(loose), np.inf
    for resolution, labels in coarser:
        whole = current.overlaid(loose, Partition(level, labels))
        joined = loose & (split_saving(whole, whole.meet(current)) < 0)
        if level.graph.world.total(np.count_nonzero(joined)):
            current, merged, lowest = current.overlaid(joined, whole), merged | joined, resolution
    return current, merged, lowest


def _merge(current: Partition, loose: Flags, coarser: list[Rung]) -> tuple[Partition, Flags, float]:
    """Join the `loose` vertices of each coarser community, if keeping them apart saves nothing.

    Also marks the vertices that were joined, and gives the lowest resolution that joined any.
    """
    base, world = current.level, current.level.graph.world
    if not coarser or not world.total(np.count_nonzero(loose)):
        return current, np.zeros_like(loose), np.inf
    rungs = [StoredLevel(rung.resolution, rung.labels) for rung in coarser]
    if base.is_tiny or len(rungs) < _WORTH_CONTRACTING:
        return merge_in_turn(current, loose, rungs)
    # The rungs nearly nest, so the groups of vertices that none of them parts are few.
    groups = Groups.of(world, 2 * current.labels + loose)
    for rung in rungs:
        groups = Groups.of(world, groups.numbers() * base.graph.vertices + rung.labels * loose)
    level = contract(base, groups)

    def contracted(labels: np.ndarray) -> I64:
        return on_contracted(level, groups, labels)

    rungs = [rung._replace(labels=contracted(rung.labels)) for rung in rungs]
    current = Partition(level, contracted(current.labels))
    current, merged, lowest = merge_in_turn(current, contracted(loose) > 0, rungs)
    labels, merged = (project(level.coarse_maps, each) for each in (current.labels, merged))
    return Partition(base, labels), merged, lowest


def _split_as_modularity_does(chosen: Partition, plain: Rung) -> tuple[Partition, Flags, Flags]:
    """Split each community as resolution 1 does, if that saves nats.

    Also marks the vertices of those communities, and among them the scraps along the old borders.
    """
    finer = Partition(chosen.level, plain.labels)
    parts = chosen.meet(finer)
    split = split_saving(chosen, parts) > 0
    return chosen.overlaid(split, parts), split, split & (2 * parts.volume < finer.volume)


def correct_branches(base: Level, rungs: list[Rung], index: int, salt: int) -> Corrected:
    """Collective. The communities of rungs[index], split and merged where the evidence says so."""
    rung, world = rungs[index], base.graph.world
    chosen, changes = Partition(base, rung.labels), rung.changes
    split = left_over = np.zeros(len(changes), bool)
    if rung.resolution < 1:  # one density for all can favour a coarse rung for a few blocks' sake
        plain = next(each for each in rungs if each.resolution == 1)
        chosen, split, left_over = _split_as_modularity_does(chosen, plain)
        changes = np.where(split, plain.changes, changes)
    change = chosen.average(changes)
    partition, split_finer, persistent = _split(chosen, rungs[:index], change)
    loose = (change >= PERSISTENT_BITS) & ~persistent
    partition, merged, lowest = _merge(partition, loose, rungs[index + 1 :])
    counts = world.sum(np.count_nonzero(split | split_finer), np.count_nonzero(merged))
    if not any(counts):
        return Corrected(chosen.labels, 0, 0)
    # The rungs do not nest exactly, so vertices at the borders are left over and must find a place.
    resolution = min(rung.resolution, lowest)
    left_over = merged | ((left_over | split_finer) & ~persistent)
    labels, _ = move_vertices(base, partition.labels, resolution, salt, only=left_over)
    return Corrected(labels, *counts)
