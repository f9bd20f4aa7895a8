"""Going on from earlier communities, in a graph that may have changed since."""

import math
from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import F32, I64, Flags
from snl_mpi.communities.evidence import Evidence, evidence_for
from snl_mpi.communities.leiden.move_phase import move_vertices
from snl_mpi.communities.leiden.passes import converge
from snl_mpi.communities.partition import Partition, split_saving
from snl_mpi.graph.contraction import contract, of_communities, on_contracted
from snl_mpi.graph.level import Level, project
from snl_mpi.graph.restriction import inner_weights, without_cut_arcs
from snl_mpi.parallel.groups import Groups

NEW = -1  # the earlier number of a vertex that had none
_DISTURBED = 0.25  # a community in which this share of the vertices has changed is found afresh
_STEADY_BITS = 1 / 3  # at a resolution that suits communities, merging them loses less entropy
_GOOD = 0.02  # labels whose modularity Leiden raises by less are nearly right
_GROWN_TOGETHER = 1 / 3  # of a community's inner weight. Half of it joins two random halves.
_PASSES = 2


@dataclass(frozen=True)
class Start:
    """What is known from before. Arrays have the owned vertices of today's graph."""

    labels: I64
    first_unused: int  # above all numbers that a community has had
    resolution: float | None = None  # None for plain labels
    changed: Flags | None = None  # whether a vertex's edges differ, if the earlier ones are known
    x: F32 | None = None
    dual: F32 | None = None
    objective: str = "modularity"  # that of the resolution


def _merged(level: Level, labels: I64, resolution: float, salt: int) -> Partition:
    """The communities after whole ones have joined each other."""
    coarse = of_communities(level.as_base(), labels)
    merged, _ = move_vertices(coarse, coarse.graph.own_positions, resolution, salt, sweeps=2)
    return Partition(level, project(coarse.coarse_maps, merged))


def _suitable_resolution(base: Level, labels: I64, evidence: Evidence, salt: int) -> float:
    """The lowest power of 2 from 1 that keeps these communities apart, or else the fitted one."""
    coarse = of_communities(base, labels)
    for bits in range(highest := max(0, math.ceil(math.log2(evidence.fitted_resolution)))):
        merged, _ = move_vertices(coarse, coarse.graph.own_positions, 2.0**bits, salt, sweeps=2)
        if evidence.entropy - evidence_for(coarse, merged).entropy < _STEADY_BITS:
            return 2.0**bits
    return 2.0**highest


def _rejoined(level: Level, labels: I64, is_free: Flags, resolution: float, salt: int) -> I64:
    """Free vertices' communities merge where chance explains their borders.

    Two that have grown into one are less dense than they were, so the old resolution may part them.
    """
    inside = without_cut_arcs(level, np.where(is_free, -1, level.graph.own_positions))
    parts = Partition(inside, labels)
    for lower in (resolution / 2, resolution / 4):
        joined = _merged(inside, parts.labels, lower, salt)
        parts = parts.overlaid(split_saving(joined, parts) < 0, joined)
    return parts.labels


def _repaired(
    base: Level,
    labels: I64,
    changed: Flags,
    is_new: Flags,
    resolution: float,
    salt: int,
    *,
    automatic: bool = True,
) -> I64:
    """Only where the graph has changed, so that all else keeps its community.

    Changed vertices follow their neighbours. Leiden's passes then take the new vertices and the
    disturbed communities, among the others as fixed groups. An `automatic` resolution is one that
    need not suit every community.
    """
    world, following = base.graph.world, min(resolution, 1) if automatic else resolution
    labels, _ = move_vertices(base, labels, following, salt, only=changed & ~is_new)
    partition = Partition(base, labels)
    free = is_new | (partition.average(changed, by_volume=False) >= _DISTURBED)
    if not world.total(np.count_nonzero(free)):
        return labels
    groups = Groups.of(world, np.where(free, base.graph.own_positions, -1 - partition.labels))
    level = contract(base, groups)
    is_free = on_contracted(level, groups, free) > 0
    # Two fixed groups stay apart: the scale may have been chosen for each by itself.
    loose = without_cut_arcs(level.as_base(), level.graph.own_positions, keep=is_free)
    start = on_contracted(level, groups, partition.labels)
    found = converge(loose, start, resolution, salt, _PASSES).communities()
    if automatic:
        found = _rejoined(loose, found, is_free, resolution, salt)
    return project(level.coarse_maps, found)


def _from_labels(
    base: Level, labels: I64, evidence: Evidence, is_new: Flags, resolution: float, salt: int
) -> I64:
    """Leiden's passes, but a community stays whole if chance explains the borders of its parts.

    The automatic scale may have given it a resolution of its own. Labels that are nearly right are
    only repaired, where the passes show that a community has split or two have grown into one.
    """
    found = converge(base, labels, resolution, salt, _PASSES)
    before, after = Partition(base, labels), Partition(base, found.communities())
    overlaps = before.meet(after)
    whole = (split_saving(before, overlaps) < 0) & ~is_new
    if found.modularity(resolution) - evidence.modularity(resolution) < _GOOD:
        strays = 2 * overlaps.volume <= before.volume
        between = after.inner_weight - after.sum(inner_weights(base, overlaps.labels))
        changed = (strays & ~whole) | (between > _GROWN_TOGETHER * after.inner_weight)
        labels, _ = move_vertices(base, labels, min(resolution, 1), salt, only=strays)
        return _repaired(base, labels, changed, is_new, resolution, salt)
    mixed = after.overlaid(whole, before)
    # What leaves a whole community for another one is a scrap there.
    scraps = (2 * mixed.volume < after.volume) & ~whole
    return move_vertices(base, mixed.labels, min(resolution, 1), salt, only=scraps | is_new)[0]


def go_on(base: Level, start: Start, given: float | None, salt: int) -> tuple[I64, float] | None:
    """Collective. Communities and their resolution, which is `given` if there is one.

    `start` has the base's owned vertices. None if its labels show no scale, being no better than
    chance.
    """
    is_new = start.labels == NEW
    labels = np.where(is_new, start.first_unused + base.graph.own_positions, start.labels)
    if start.resolution and start.changed is not None and given in (None, start.resolution):
        resolution = start.resolution
        found = _repaired(
            base, labels, start.changed, is_new, resolution, salt, automatic=not given
        )
        return found, resolution
    if given:
        return converge(base, labels, given, salt, _PASSES).communities(), given
    if (evidence := evidence_for(base, labels)).surprise <= 0:
        return None
    resolution = _suitable_resolution(base, labels, evidence, salt)
    return _from_labels(base, labels, evidence, is_new, resolution, salt), resolution
