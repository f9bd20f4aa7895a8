"""The Leiden algorithm (Traag, Waltman and van Eck 2019): move, refine, contract, repeat.

Every group that is contracted is connected, so every community is.
"""

import itertools

import numpy as np

from snl_mpi.base.arrays import I64
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.leiden.move_phase import TOLERANCE, move_vertices
from snl_mpi.communities.leiden.refinement_phase import refine_communities
from snl_mpi.communities.scale.evidence import Evidence, evidence_for
from snl_mpi.graph.components import connected_pieces
from snl_mpi.graph.contraction import contract
from snl_mpi.graph.level import Level, project
from snl_mpi.parallel.groups import Groups

_MAX_PASSES = 10
_RESTARTS = 8
_WORTH_CONTRACTING = 0.9  # a level that would keep more of its vertices waits for the next pass
_POSITION_BITS = 40
_COMMUNITY_MASK = (1 << (63 - _POSITION_BITS)) - 1


class LevelPartition:
    """Communities that only grow: each pass contracts the level before, and lets go of it.

    Collective throughout. After a pass, `labels` numbers the communities of `level`'s vertices.
    """

    def __init__(self, base: Level, labels: np.ndarray) -> None:
        self.level = base
        self.labels = labels.astype(np.int64)
        self._edges = base.graph.edges

    def communities(self) -> I64:
        """For each owned vertex of the base level."""
        return project(self.level.coarse_maps, self.labels)

    def evidence(self) -> Evidence:
        return evidence_for(self.level, self.labels, self._edges)

    def run_pass(self, resolution: float, salt: int, *, rough: bool = False) -> float:
        """Returns the modularity gained above the first level.

        If `rough`, or once parts gain little, a distributed level contracts whole communities.
        """
        coarse_gain = 0.0
        for depth in itertools.count():
            salt, vertices = salt_for(salt, depth), self.level.graph.vertices
            self.labels, gain = move_vertices(self.level, self.labels, resolution, salt, rough)
            coarse_gain += gain if depth else 0.0
            if self.level.gathered or (not rough and (depth == 0 or gain > TOLERANCE)):
                groups = self._grouped(
                    refine_communities(self.level, self.labels, resolution, salt)
                )
                if groups.count < vertices:
                    self._contract(groups)
                    del groups
                    continue
            groups = self._grouped(connected_pieces(self.level.graph, self.labels))
            settled = gain <= TOLERANCE and not self.level.gathered
            if groups.count >= vertices * (_WORTH_CONTRACTING if settled else 1):
                self.labels = groups.numbers()
                break
            self._contract(groups)
            del groups
            if settled and 2 * self.level.graph.vertices > vertices and not self.level.gathered:
                self.labels = self.level.graph.own_positions
                break
        return coarse_gain

    def _grouped(self, positions: I64) -> Groups:
        """Groups of one community get neighbouring numbers, so the next level has locality."""
        if not self.level.gathered:
            positions = (self.labels & _COMMUNITY_MASK) << _POSITION_BITS | positions
        return Groups.of(self.level.graph.world, positions)

    def _contract(self, groups: Groups) -> None:
        labels = groups.min(self.labels)
        self.level = contract(self.level, groups)
        if self.level.gathered:
            self.labels = groups.blocks.world.concatenate(labels)
        else:
            self.labels = groups.blocks.move(labels, self.level.graph.blocks)


def _converge(
    base: Level, labels: np.ndarray, resolution: float, salt: int, passes: int
) -> LevelPartition:
    """Passes from the input level, until moving whole parts gains no more."""
    partition, enough = LevelPartition(base, labels), 0 if base.gathered else TOLERANCE
    while partition.run_pass(resolution, salt_for(salt, passes)) > enough and (
        passes := passes - 1
    ):
        partition = LevelPartition(base, partition.communities())
    return partition


def optimise(base: Level, labels: np.ndarray, resolution: float, salt: int) -> LevelPartition:
    """Collective. The best communities found at this resolution, starting from `labels`."""
    if base.gathered:  # on a small graph one unlucky merge shows, and fresh starts are cheap
        starts = [labels] + [base.graph.own_positions] * _RESTARTS
        found = (_converge(base, s, resolution, salt_for(salt, i), 2) for i, s in enumerate(starts))
        labels = max(found, key=lambda each: each.evidence().modularity(resolution)).communities()
    return _converge(base, labels, resolution, salt, _MAX_PASSES)
