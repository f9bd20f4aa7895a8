"""A partition at each of a series of resolutions, each half of the one before.

The ladder starts finer than any useful partition, and each rung starts from the one above it.
"""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from snl_mpi.base.arrays import F32, I64, index_type
from snl_mpi.base.reporting import Reporter
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.leiden.passes import LevelPartition, converge
from snl_mpi.communities.leiden.relaxation import relaxed_labels
from snl_mpi.communities.scale.evidence import Evidence, evidence_for
from snl_mpi.communities.scale.partition import Partition, change_between
from snl_mpi.graph.level import Level
from snl_mpi.parallel.exact import exact_sum

PERSISTENT_BITS = 0.5  # what changes less than this from one rung to the next is persistent
_PLATEAU_BITS = 0.05  # so little change leaves no doubt, and no part of the graph at another scale
_RELAXED_AT = (1.0, 0.5)  # the resolutions at which a few large communities can be the best
_LOWEST_FRESH = 0.25  # below this, a large graph's rungs only merge the communities above them
_LOWEST = 2.0**-5


@dataclass
class Rung:
    resolution: float
    labels: np.ndarray  # of the owned vertices
    evidence: Evidence
    # How the rung differs from the next: in bits for each owned vertex, and their mean by strength.
    changes: F32 = field(default_factory=lambda: np.zeros(0, np.float32))
    change: float = math.inf

    @property
    def is_plateau(self) -> bool:
        return self.change < _PLATEAU_BITS and self.evidence.surprise > 0


def _top_resolution(start: Evidence) -> float:
    """A power of 2 at which the starting communities, if they are true ones, do not merge yet."""
    inner_density = start.inside / start.expected if start.expected else 1.0
    return 2.0 ** math.ceil(math.log2(max(2 * start.fitted_resolution, inner_density / 4, 2)))


def _search(
    base: Level, labels: np.ndarray, resolution: float, salt: int, above: list[Rung]
) -> LevelPartition:
    """A rough pass will do for a large graph while the rungs are too fine, or hardly change."""
    if base.gathered:
        return converge(base, labels, resolution, salt, passes=2)
    too_fine = not above or resolution > above[-1].evidence.fitted_resolution
    steady = len(above) > 1 and above[-2].change < PERSISTENT_BITS
    partition = LevelPartition(base, labels)
    partition.run_pass(resolution, salt, rough=too_fine or steady)
    return partition


def descend(base: Level, start: I64, seed: int, reporter: Reporter) -> list[Rung]:
    """Collective. The rungs from fine to coarse, beginning with the communities `start`.

    They end at a plateau, or else go on past resolution 1.
    """
    world, dtype = base.graph.world, index_type(base.graph.vertices)
    top = _top_resolution(evidence_for(base, start))
    rungs: list[Rung] = []
    found, above, relaxed = LevelPartition(base, start), Partition(base, start), None
    for resolution in (top / 2**step for step in itertools.count()):
        salt = salt_for(seed, "rung", resolution.hex())
        if base.gathered or resolution >= _LOWEST_FRESH:
            del found  # lets its coarse level go before the next is built
            found = _search(base, above.labels, resolution, salt, rungs)
        else:
            found.run_pass(resolution, salt, rough=True)
        evidence = found.evidence()
        if resolution in _RELAXED_AT:
            relaxed = relaxed_labels(base, salt) if relaxed is None else relaxed
            rival = converge(base, relaxed, resolution, salt, passes=2)
            if (theirs := rival.evidence()).modularity(resolution) > evidence.modularity(
                resolution
            ):
                found, evidence = rival, theirs
            del rival
        reporter.advance(None, f"resolution {resolution:.3g}: {evidence.communities:,} communities")

        here = Partition(base, found.communities())
        if rungs:
            rungs[-1].changes = changes = change_between(above, here)
            rungs[-1].change = exact_sum(world, changes * (base.strength / max(base.total, 1)))
        rungs.append(Rung(resolution, here.labels.astype(dtype), evidence))
        above = here
        if len(rungs) > 1 and rungs[-2].is_plateau:
            rungs[-1].changes, rungs[-1].change = rungs[-2].changes, rungs[-2].change
            break
        still_rising = all(evidence.saving > rung.evidence.saving for rung in rungs[:-1])
        if resolution < 1 and (
            evidence.inside == 1 or (resolution <= _LOWEST and not still_rising)
        ):
            rungs[-1].changes = np.zeros(base.graph.rows, np.float32)
            break
    return rungs
