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
from snl_mpi.communities.evidence import Evidence, evidence_for
from snl_mpi.communities.leiden.move_phase import move_vertices
from snl_mpi.communities.leiden.passes import LevelPartition, converge
from snl_mpi.communities.leiden.relaxation import relaxed_labels
from snl_mpi.communities.partition import Partition, change_between
from snl_mpi.graph.contraction import contract, on_contracted
from snl_mpi.graph.level import Level, project
from snl_mpi.parallel.groups import Groups

PERSISTENT_BITS = 0.5  # what changes less than this from one rung to the next is persistent
_PLATEAU_BITS = 0.05  # so little change leaves no doubt, and no part of the graph at another scale
_RELAXED_AT = (1.0, 0.5)  # the resolutions at which a few large communities can be the best
_FAINT_INNER_SHARE = 2 / 3  # of their weight, what the best communities of sparse noise keep inside
_FAINT_VOLUME = 0.05
_FLOOR_GROUPS = 8  # to a community: fewer would freeze its borders, and so fake persistence
_FLOOR_SHRINKAGE = 4  # what makes a new floor worth its contraction
_LOWEST = 2.0**-5


@dataclass
class Rung:
    resolution: float
    labels: np.ndarray  # of the owned vertices
    evidence: Evidence
    on_input: bool  # whether single vertices have moved at this resolution, and not only groups
    # How the rung differs from the next: in bits for each owned vertex, and their mean by strength.
    changes: F32 = field(default_factory=lambda: np.zeros(0, np.float32))
    change: float = math.inf

    @property
    def is_plateau(self) -> bool:
        return self.change < _PLATEAU_BITS and self.evidence.surprise > 0


def _top_resolution(start: Evidence) -> float:
    """A power of 2 at which the starting communities, if they are true ones, do not merge yet."""
    inner_density = start.inside / start.expected if start.expected else 1.0
    return 2.0 ** math.ceil(math.log2(max(2 * start.fitted_resolution, inner_density / 4, 4)))


def _is_faint(partition: Partition) -> bool:
    """Collective. Whether a notable part of the graph is in communities that noise could make."""
    level = partition.level
    leaky = partition.inner_weight < _FAINT_INNER_SHARE * partition.volume
    return level.graph.world.total(level.strength @ leaky) > _FAINT_VOLUME * level.total


def _is_past_best(rungs: list[Rung]) -> bool:
    best = max(rungs, key=lambda rung: rung.evidence.saving)
    return best is not rungs[-1] and best.evidence.surprise > 0


class _Search:
    """Finds each rung's communities, from those of the rung above. Collective throughout.

    On a large graph a pass from the input is dear, so it is cut short where little is lost.
    """

    def __init__(self, base: Level, start: I64) -> None:
        self._base = base
        self.floor = base  # the level whose vertices move: the input, or small groups of it
        self._floor_groups = base.graph.vertices  # before the rung's borders cut them
        self._labels = start  # of the floor's vertices
        self._draft: LevelPartition | None = None  # the rung above, if it is one
        self.on_plateau = False  # whether the last rung only tidied up the draft above it
        self._relaxed: I64 | None = None

    def next_rung(
        self, resolution: float, salt: int, above: list[Rung]
    ) -> tuple[Partition, Evidence]:
        self.on_plateau = False
        self._raise_floor(above)
        found = self._improve(resolution, salt, above)
        self._labels, evidence = found.communities(of=self.floor), found.evidence()
        del found
        partition = Partition(self._base, project(self.floor.coarse_maps, self._labels))
        if resolution in _RELAXED_AT and (self._relaxed is not None or _is_faint(partition)):
            if self._relaxed is None:
                self._relaxed = relaxed_labels(self._base, salt)
            rival = converge(self._base, self._relaxed, resolution, salt, passes=2)
            theirs = rival.evidence()
            if theirs.modularity(resolution) > evidence.modularity(resolution):
                self.floor, self._labels, self._draft = self._base, rival.communities(), None
                return Partition(self._base, self._labels), theirs
        return partition, evidence

    def _raise_floor(self, above: list[Rung]) -> None:
        """Once only coarser rungs are to come, move the communities of a much finer one."""
        if self.floor.is_tiny or not _is_past_best(above):
            return
        least = _FLOOR_GROUPS * above[-1].evidence.communities
        finer = next((rung for rung in above[::-1] if rung.evidence.communities >= least), None)
        if finer and _FLOOR_SHRINKAGE * finer.evidence.communities <= self._floor_groups:
            self._floor_groups = finer.evidence.communities
            base, labels = self._base, above[-1].labels.astype(np.int64)
            overlaps = Partition(base, labels).meet(Partition(base, finer.labels))
            groups = Groups.of(base.graph.world, overlaps.labels)
            self._draft, self.floor = None, contract(base, groups)
            self._labels = on_contracted(self.floor, groups, labels)

    def _improve(self, resolution: float, salt: int, above: list[Rung]) -> LevelPartition:
        floor, labels = self.floor, self._labels
        if floor.gathered:
            return converge(floor, labels, resolution, salt, passes=2 if floor.is_tiny else 1)
        last = above[-1]
        found, draft, self._draft = LevelPartition(floor, labels), self._draft, None
        too_fine = not _is_past_best(above) and resolution > last.evidence.fitted_resolution
        if too_fine:
            del draft
            found.run_draft(resolution, salt)
            self._draft = found
        elif draft and self._hardly_merges(draft, resolution, salt, last):
            self.on_plateau = True
            found.labels, _ = move_vertices(floor, draft.communities(of=floor), resolution, salt)
        else:
            del draft
            found.run_pass(resolution, salt)
        return found

    @staticmethod
    def _hardly_merges(draft: LevelPartition, resolution: float, salt: int, last: Rung) -> bool:
        """A look ahead on the draft's small level. On a plateau it saves aggregating again."""
        draft.labels, _ = move_vertices(draft.level, draft.labels, resolution, salt)
        return last.evidence.entropy - draft.evidence().entropy < _PLATEAU_BITS


def descend(base: Level, start: I64, seed: int, reporter: Reporter) -> list[Rung]:
    """Collective. The rungs from fine to coarse, beginning with the communities `start`.

    They end at a plateau, or else go on past resolution 1.
    """
    dtype, search = index_type(base.graph.vertices), _Search(base, start)
    above, evidence = Partition(base, start), evidence_for(base, start)
    top = _top_resolution(evidence)
    rungs = [Rung(top, above.labels.astype(dtype), evidence, on_input=False)]
    for resolution in (top / 2**step for step in itertools.count(1)):
        here, evidence = search.next_rung(resolution, salt_for(seed, resolution.hex()), rungs)
        reporter.advance(None, f"resolution {resolution:.3g}: {evidence.communities:,} communities")
        rungs[-1].changes = changes = change_between(above, here)
        rungs[-1].change = base.mean_by_strength(changes)
        if search.on_plateau:  # what has changed is the draft's errors, not its scale
            rungs[-1].change = min(rungs[-1].change, _PLATEAU_BITS / 2)
        rungs.append(Rung(resolution, here.labels.astype(dtype), evidence, search.floor is base))
        above = here
        if rungs[-2].is_plateau:
            # The last rung has begun to lump small communities together. It stands in for the one
            # above only if that was never optimised: the start, or a draft.
            stands_in = len(rungs) == 2 or search.on_plateau
            rungs[-1].changes = rungs[-2].changes
            rungs[-1].change = rungs[-2].change + (0 if stands_in else _PLATEAU_BITS)
            break
        still_rising = all(evidence.saving > rung.evidence.saving for rung in rungs[:-1])
        if resolution < 1 and (
            evidence.inside == 1 or (resolution <= _LOWEST and not still_rising)
        ):
            rungs[-1].changes = np.zeros(base.graph.rows, np.float32)
            break
    return rungs
