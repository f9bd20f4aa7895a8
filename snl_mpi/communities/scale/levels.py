"""The hierarchy around the chosen partition: each level nests in the next, and is worth having.

A finer level splits only those communities whose split saves nats. A coarser level is better than
chance, and is one that persists or the one at modularity's own resolution.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import I64
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.evidence import Evidence, evidence_for
from snl_mpi.communities.leiden.move_phase import move_vertices
from snl_mpi.communities.leiden.passes import LevelPartition
from snl_mpi.communities.leiden.sequential import run_sequential_pass
from snl_mpi.communities.partition import Partition, split_saving
from snl_mpi.communities.scale.ladder import PERSISTENT_BITS
from snl_mpi.graph.components import connected_pieces
from snl_mpi.graph.contraction import of_communities
from snl_mpi.graph.level import CoarseMaps, Level, project
from snl_mpi.graph.restriction import without_cut_arcs

_DISTINCT_BITS = 0.5  # levels whose entropies differ by less show the same scale
_COARSER_LEVELS = 3
_LOWEST = 2.0**-5  # the resolution to merge down to, or that share of a lower chosen one


class StoredLevel(NamedTuple):
    resolution: float
    labels: I64  # of the base level's owned vertices


def is_distinct(candidate: Evidence, others: list[Evidence]) -> bool:
    """Whether a partition shows a scale that none of the others does."""
    return all(abs(candidate.entropy - other.entropy) >= _DISTINCT_BITS for other in others)


def _worthwhile_parts(whole: Partition, parts: Partition) -> Partition | None:
    """`parts` where they save nats and `whole` elsewhere, unless that is hardly finer."""
    kept = whole.overlaid(split_saving(whole, parts) > 0, parts)
    added_bits = whole.level.mean_by_strength(np.log2(whole.volume / kept.volume))
    return kept if added_bits >= _DISTINCT_BITS / 2 else None


def finer_levels(
    base: Level, chosen: I64, drafts: list[StoredLevel], salt: int
) -> list[StoredLevel]:
    """Collective. Levels that nest in `chosen`, from drafts that need not. Both go finest first."""
    levels: list[StoredLevel] = []
    for draft in reversed(drafts):
        whole = Partition(base, levels[0].labels if levels else chosen)
        overlaps = whole.meet(Partition(base, draft.labels))
        if _worthwhile_parts(whole, overlaps) is None:
            continue
        # The overlaps have crumbs along the borders, which a pass inside the communities sweeps up.
        inside = LevelPartition(without_cut_arcs(base, whole.labels), overlaps.labels)
        inside.run_pass(draft.resolution, salt_for(salt, len(levels)))
        if parts := _worthwhile_parts(whole, Partition(base, inside.communities())):
            levels.insert(0, StoredLevel(draft.resolution, parts.labels))
    return levels


class _Merged(NamedTuple):
    """A partition as the vertices of a coarse level, which need not be kept."""

    resolution: float
    evidence: Evidence
    coarse_maps: CoarseMaps
    positions: I64


def _as_merged(level: Level, resolution: float) -> _Merged:
    positions = level.graph.own_positions
    return _Merged(resolution, evidence_for(level, positions), level.coarse_maps, positions)


def _merged_once(level: Level, resolution: float, salt: int) -> I64:
    """Connected groups of the level's vertices. The next step makes up for a rough one."""
    singletons = level.graph.own_positions
    if level.gathered:
        return run_sequential_pass(level, singletons, resolution, salt)[0]
    labels, _ = move_vertices(level, singletons, resolution, salt, rough=True)
    return connected_pieces(level.graph, labels)


def _merge_down(level: Level, resolution: float, salt: int) -> list[_Merged]:
    """The level's vertices, then what merging them gives as the resolution falls."""
    merged = _as_merged(level, resolution)
    steps, lowest = [merged], _LOWEST * min(resolution, 1)
    while resolution > lowest and level.graph.arcs:
        # On a distributed level each step is dear, so those above resolution 1 are longer.
        resolution = resolution / 2 if level.gathered or resolution < 4 else max(resolution / 8, 2)
        if resolution < level.densest_link():
            labels = _merged_once(level, resolution, salt_for(salt, len(steps)))
            merged = _as_merged(level := of_communities(level, labels), resolution)
        steps.append(merged._replace(resolution=resolution))
    return steps


def merged_levels(base: Level, resolution: float, salt: int) -> list[StoredLevel]:
    """Collective. Each new partition that merging vertices gives as the resolution falls."""
    return [
        StoredLevel(step.resolution, project(step.coarse_maps, step.positions))
        for above, step in itertools.pairwise(_merge_down(base, resolution, salt))
        if step.evidence.communities < above.evidence.communities
    ]


def _change(step: _Merged, below: _Merged) -> float:
    """In bits for each halving of the resolution. Between nested partitions, it is lost entropy."""
    lost = step.evidence.entropy - below.evidence.entropy
    return lost / math.log2(step.resolution / below.resolution)


def coarser_levels(
    chosen: Level, resolution: float, salt: int
) -> tuple[list[StoredLevel], Evidence]:
    """Collective. Levels that the chosen communities nest in, finest first, and their evidence."""
    steps = _merge_down(chosen, resolution, salt)
    changes = [
        (_change(step, below), place)
        for place, (step, below) in enumerate(itertools.pairwise(steps))
        if step.evidence.surprise > 0
    ]
    steadiest_first = [place for _, place in sorted(changes)]
    persistent = [place for change, place in sorted(changes) if change < PERSISTENT_BITS / 2]
    plain = [place for place in steadiest_first if 0.5 < steps[place].resolution <= 1]

    kept = [0]
    for places, room in (
        (persistent, _COARSER_LEVELS - 1),
        (plain, _COARSER_LEVELS),
        (steadiest_first, 1),
    ):
        for place in places:
            others = [steps[other].evidence for other in kept]
            if len(kept) <= room and is_distinct(steps[place].evidence, others):
                kept.append(place)
    levels = [
        StoredLevel(
            steps[place].resolution, project(steps[place].coarse_maps, steps[place].positions)
        )
        for place in sorted(kept[1:])
    ]
    return levels, steps[0].evidence
