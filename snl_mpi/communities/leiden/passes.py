"""A Leiden pass: move vertices, refine the communities, aggregate the subcommunities, repeat.

Every group of vertices that a pass aggregates is connected, so every community is.
"""

import itertools

import numpy as np

from snl_mpi.base.arrays import I64
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.evidence import modularity_for
from snl_mpi.communities.leiden.move_phase import TOLERANCE, move_vertices
from snl_mpi.communities.leiden.refinement_phase import refine_communities
from snl_mpi.communities.leiden.relaxation import relaxed_labels
from snl_mpi.communities.leiden.sequential import run_sequential_pass
from snl_mpi.graph.components import connected_pieces
from snl_mpi.graph.contraction import contract, on_contracted
from snl_mpi.graph.level import Level, project
from snl_mpi.parallel.groups import Groups
from snl_mpi.parallel.threads import TASK_GRAIN, each_of

MAX_PASSES = 10
# Where the objective itself is asked for. Thousands of communities each gain little by a merge, and
# a phase that stops early leaves the merges to chance.
FINE_TOLERANCE = 1e-5
_RESTARTS = 8
RELAXED_UP_TO = 8.0  # higher resolutions ask for more communities than the relaxation tells apart
_WORTH_AGGREGATING = 0.9  # a level that would keep more of its vertices waits for the next pass
_POSITION_BITS = 40
_COMMUNITY_MASK = (1 << (63 - _POSITION_BITS)) - 1


class LevelPartition:
    """A partition of a base level, held on the coarsest level aggregated from it so far.

    Finer levels are let go, so from one pass to the next only whole groups of base vertices move.
    A gathered level is the last that is kept.
    After a pass, `labels` numbers the communities of `level`'s owned vertices.
    """

    def __init__(self, base: Level, labels: np.ndarray) -> None:
        assert len(labels) == base.graph.rows
        self.level = self._base = base
        self.labels = labels.astype(np.int64)

    def communities(self, of: Level | None = None) -> I64:
        """Collective. The labels of the base's owned vertices, or those of a level on the way."""
        if of:
            return of.from_coarser(self.level, self.labels)
        return project(self.level.coarse_maps, self.labels)

    def modularity(self, resolution: float) -> float:
        """Collective. On the base level."""
        return modularity_for(self.level, self.labels, resolution)

    def run_pass(self, resolution: float, salt: int, tolerance: float = TOLERANCE) -> float:
        """Collective. One pass. Returns the modularity gained above the level that it starts on.

        Once moves gain little, a distributed level skips the refinement phase in any pass.
        """
        coarse_gain = 0.0
        for depth in itertools.count():
            salt = salt_for(salt, depth)
            if self.level.gathered:
                self.labels, gain, above = run_sequential_pass(
                    self.level, self.labels, resolution, salt
                )
                return coarse_gain + above + (gain if depth else 0.0)
            self.labels, gain = move_vertices(
                self.level, self.labels, resolution, salt, tolerance=tolerance
            )
            coarse_gain += gain if depth else 0.0
            worth_refining = depth == 0 or gain > tolerance
            if worth_refining and self._aggregate_subcommunities(resolution, salt):
                continue
            if not self._aggregate_communities(settled=gain <= tolerance):
                break
        return coarse_gain

    def _aggregate_subcommunities(self, resolution: float, salt: int) -> bool:
        """Returns whether the refinement phase merged any vertices."""
        groups = self._grouped(refine_communities(self.level, self.labels, resolution, salt))
        merged_any = groups.count < self.level.graph.vertices
        if merged_any:
            self._aggregate(groups)
        return merged_any

    def _aggregate_communities(self, settled: bool) -> bool:
        """Split the communities into connected pieces. Returns whether to go on.

        On a `settled` level the moves have gained little, so only a much smaller one is worth it.
        """
        graph, vertices = self.level.graph, self.level.graph.vertices
        groups = self._grouped(connected_pieces(graph, self.labels))
        del graph
        if groups.count >= vertices * (_WORTH_AGGREGATING if settled else 1):
            self.labels = groups.numbers()
            return False
        self._aggregate(groups)
        if settled and 2 * self.level.graph.vertices > vertices and not self.level.gathered:
            self.labels = self.level.graph.own_positions
            return False
        return True

    def _grouped(self, positions: I64) -> Groups:
        """Groups of one community get neighbouring numbers, so the next level has locality."""
        keys = (self.labels & _COMMUNITY_MASK) << _POSITION_BITS | positions
        return Groups.of(self.level.graph.world, keys)

    def _aggregate(self, groups: Groups) -> None:
        self.level = contract(self.level, groups, self._base)
        self.labels = on_contracted(self.level, groups, self.labels)


def converge(
    base: Level,
    labels: np.ndarray,
    resolution: float,
    salt: int,
    passes: int,
    tolerance: float = TOLERANCE,
) -> LevelPartition:
    """Up to so many passes from the base level, until moving whole subcommunities gains no more."""
    enough = 0 if base.is_tiny else TOLERANCE
    partition = LevelPartition(base, labels)
    for passes_left in range(passes, 0, -1):
        if partition.run_pass(resolution, salt_for(salt, passes_left), tolerance) <= enough:
            break
        if passes_left > 1:
            partition = LevelPartition(base, partition.communities(of=base))
    return partition


def settle(base: Level, labels: np.ndarray, resolution: float, salt: int) -> LevelPartition:
    """Collective. As many passes as are worth it, from connected communities.

    Signed modularity can gain by a community in pieces, so a pass that parts one may lose.
    """
    if not base.null.is_signed:
        return converge(base, labels, resolution, salt, MAX_PASSES, FINE_TOLERANCE)
    best = LevelPartition(base, labels)
    highest = best.modularity(resolution)
    for number in range(MAX_PASSES):
        found = converge(base, best.communities(of=base), resolution, salt_for(salt, number), 1)
        if (gain := found.modularity(resolution) - highest) > 0:
            best, highest = found, highest + gain
        if gain <= TOLERANCE and not base.is_tiny:
            break
    return best


def optimise(
    base: Level, labels: np.ndarray, resolution: float, salt: int, *,
    briefly: bool = False, relaxed: I64 | None = None,
) -> LevelPartition:  # fmt: skip
    """Collective. The best communities found at this resolution, from `labels` and other starts.

    `briefly` is for where a pass takes seconds: each start gets one, and `labels` no more. The
    `relaxed` start is made here unless it is given.
    """
    passes, tolerance = (1, TOLERANCE) if briefly else (2, FINE_TOLERANCE)

    def attempt(numbered: tuple[int, np.ndarray]) -> tuple[float, I64]:
        number, start = numbered
        found = converge(base, start, resolution, salt_for(salt, number), passes, tolerance)
        return found.modularity(resolution), found.communities()

    starts = [labels]
    if resolution <= RELAXED_UP_TO:
        starts.append(relaxed_labels(base, salt) if relaxed is None else relaxed)
    if base.is_tiny:  # on a small graph one unlucky merge shows, and fresh starts are cheap
        starts += [base.graph.own_positions] * _RESTARTS
    if len(starts) > 1 or base.null.is_signed:
        # A pass over a gathered level is one kernel, so there each thread takes a start.
        tries = list(enumerate(starts))
        is_apart = base.gathered and base.graph.arcs >= TASK_GRAIN // 8
        found = each_of(attempt, tries) if is_apart else map(attempt, tries)
        winner, (_, labels) = max(enumerate(found), key=lambda each: each[1][0])
        if briefly and winner == 0 and not base.null.is_signed:
            return LevelPartition(base, labels)
    return settle(base, labels, resolution, salt)
