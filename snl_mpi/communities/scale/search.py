"""The stage that chooses the scale: automatically, or on the way down to a given resolution."""

from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import I64, index_type
from snl_mpi.base.reporting import Reporter, counted
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.evidence import evidence_for
from snl_mpi.communities.leiden.passes import LevelPartition
from snl_mpi.communities.scale.branches import Corrected, correct_branches
from snl_mpi.communities.scale.ladder import Rung, descend
from snl_mpi.communities.scale.levels import is_distinct
from snl_mpi.communities.scale.selection import SCALE_FREE_BITS, best_described, doubt, select_rung
from snl_mpi.graph.level import Level

_FINER_LEVELS = 2


@dataclass(frozen=True)
class ResolutionChoice:
    """The chosen partition, last, after the finer ones that may be worth keeping beside it."""

    labels: np.ndarray  # a column for each, a row for each owned vertex
    resolutions: list[float]
    reason: str
    significant: bool = False  # whether the chosen one has been seen to be better than chance
    doubtful: bool = False  # whether, community by community, chance explains it after all
    uses_weights: bool = True
    on_plateau: bool = False  # if so, no community has been judged for itself yet


def _finer_rungs(rungs: list[Rung], chosen: int) -> list[Rung]:
    """Those that describe the graph best or persist, and differ from each other, finest first."""
    best = best_described(rungs)
    if best is None:
        return []
    candidates = [
        rung
        for i, rung in enumerate(rungs[:chosen])
        if i == best or (rung.change < SCALE_FREE_BITS and rung.evidence.surprise > 0)
    ]
    kept = [rungs[chosen]]
    for rung in sorted(candidates, key=lambda rung: doubt(rung, rungs[best])):
        others = [other.evidence for other in kept]
        if len(kept) <= _FINER_LEVELS and is_distinct(rung.evidence, others):
            kept.append(rung)
    return sorted(kept[1:], key=lambda rung: -rung.resolution)


def _corrections(corrected: Corrected) -> str:
    done = [
        f"; the communities of {counted(count, 'vertex', 'vertices')} are {how}"
        for count, how in (
            (corrected.split_vertices, "split, on evidence of their own"),
            (corrected.merged_vertices, "merged, as chance explains their borders"),
        )
        if count
    ]
    return "".join(done)


def choose_automatically(
    base: Level, start: I64, seed: int, reporter: Reporter
) -> ResolutionChoice:
    """Collective. From the communities `start` to those at the scale that the graph shows."""
    rungs = descend(base, start, seed, reporter)
    index, reason = select_rung(rungs)
    rung = rungs[index]
    if index and not rung.on_input:  # the start is chosen only if the next rung is much the same
        polished = LevelPartition(base, rung.labels)
        polished.run_pass(rung.resolution, salt_for(seed, "polish"))
        rung.labels = polished.communities().astype(rung.labels.dtype)
        del polished
    labels, significant = rung.labels, rung.evidence.surprise > 0
    doubtful, on_plateau = not significant, rung.is_plateau and rung.resolution >= 1
    if significant and not on_plateau:
        corrected = correct_branches(base, rungs, index, salt_for(seed, "branches"))
        doubtful = (
            bool(corrected.merged_vertices) and evidence_for(base, corrected.labels).surprise <= 0
        )
        if not doubtful:
            labels, reason = corrected.labels, reason + _corrections(corrected)
    finer = _finer_rungs(rungs, index)
    columns = np.column_stack([*(each.labels for each in finer), labels.astype(rung.labels.dtype)])
    resolutions = [each.resolution for each in (*finer, rung)]
    return ResolutionChoice(
        columns, resolutions, reason, significant, doubtful, on_plateau=on_plateau
    )


def approach(base: Level, start: I64, resolution: float, seed: int) -> ResolutionChoice:
    """Collective. Rough communities at this resolution, merged from those at 4 and 2 times it."""
    partition, columns = LevelPartition(base, start), []
    for factor in (4, 2, 1):
        partition.run_pass(factor * resolution, salt_for(seed, "approach", factor), rough=True)
        columns.append(partition.communities().astype(index_type(base.graph.vertices)))
        if base.gathered:
            partition = LevelPartition(base, columns[-1])
    labels = np.column_stack([columns[0], columns[-1]])
    return ResolutionChoice(labels, [4 * resolution, resolution], "the resolution was given")
