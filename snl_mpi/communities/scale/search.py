"""Choosing the scale: the resolution whose communities describe the graph in the fewest bits.

The search starts finer than any useful partition and halves the resolution. Each rung merges the
communities of the one before, on their contracted graph, so it costs far less than a fresh start.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import I64, index_type
from snl_mpi.base.reporting import Reporter
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.leiden.passes import LevelPartition
from snl_mpi.communities.scale.evidence import Evidence, evidence_for
from snl_mpi.graph.level import CoarseMaps, Level, project

FINER_LEVELS = 2
DISTINCT_SCALE = 0.9  # a scale has less than this share of the communities of the next finer one
_PATIENCE = 2  # rungs that must be worse before the best one is believed
_LOWEST = 2.0**-20


@dataclass(frozen=True)
class ResolutionChoice:
    """The chosen rung, last, after up to FINER_LEVELS finer ones."""

    labels: np.ndarray  # a column for each rung, a row for each owned vertex
    resolutions: list[float]


@dataclass
class _Rung:
    highest: float  # the resolutions between which the partition stays the same
    lowest: float
    evidence: Evidence
    coarse_maps: CoarseMaps
    labels: I64


def _climb_down(
    base: Level, labels: I64, fixed: float | None, seed: int, reporter: Reporter
) -> list[_Rung]:
    top = fixed * 2**FINER_LEVELS if fixed else 2 * evidence_for(base, labels).fitted_resolution
    rungs: list[_Rung] = []
    partition = LevelPartition(base, labels)
    for resolution in (top / 2**step for step in itertools.count()):
        partition.run_pass(resolution, salt_for(seed, "rung", resolution.hex()), rough=True)
        evidence = partition.evidence()
        reporter.advance(None, f"resolution {resolution:.3g}: {evidence.communities:,} communities")
        if rungs and evidence == rungs[-1].evidence:
            rungs[-1].lowest = resolution
        else:
            coarse_maps = partition.level.coarse_maps
            rungs.append(_Rung(resolution, resolution, evidence, coarse_maps, partition.labels))
        best = _best(rungs)
        past_best = best is not None and len(rungs) - best > _PATIENCE
        if resolution <= (fixed or _LOWEST) or (not fixed and (past_best or evidence.inside == 1)):
            break
        # Merging cannot mend a rung that is no better than chance: move single vertices again.
        if base.gathered or (not fixed and evidence.surprise <= 0 and resolution >= 1):
            partition = LevelPartition(base, partition.communities())
    return rungs


def _best(rungs: list[_Rung]) -> int | None:
    real = [i for i, rung in enumerate(rungs) if rung.evidence.surprise > 0]
    return max(real, key=lambda i: rungs[i].evidence.saving, default=None)


def choose_resolution(
    base: Level, labels: I64, fixed: float | None, seed: int, reporter: Reporter
) -> ResolutionChoice:
    """Collective. With a `fixed` resolution, come down to that one. `base` has no trail."""
    rungs = _climb_down(base, labels, fixed, seed, reporter)
    resolutions = [math.sqrt(rung.highest * rung.lowest) for rung in rungs]
    chosen = None if fixed else _best(rungs)
    if chosen is None:  # with no evidence for any scale, use plain modularity
        wanted = fixed or 1.0
        chosen = max((i for i, rung in enumerate(rungs) if rung.highest >= wanted), default=0)
        resolutions[chosen] = wanted
    kept = [chosen]
    for i in reversed(range(chosen)):
        last = rungs[kept[0]].evidence.communities
        if len(kept) <= FINER_LEVELS and last < DISTINCT_SCALE * rungs[i].evidence.communities:
            kept.insert(0, i)
    dtype = index_type(base.graph.vertices)
    columns = [project(rungs[i].coarse_maps, rungs[i].labels).astype(dtype) for i in kept]
    return ResolutionChoice(np.column_stack(columns), [resolutions[i] for i in kept])
