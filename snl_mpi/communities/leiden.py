"""The Leiden algorithm (Traag, Waltman and van Eck 2019): move, refine, contract, repeat.

Every group that is contracted is connected, so every community is.
"""

import itertools
from collections.abc import Callable

import numpy as np

from snl_mpi.base.arrays import I64
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.evidence import Evidence, weigh
from snl_mpi.communities.moves import TOLERANCE, move_vertices
from snl_mpi.communities.parts import grow_parts
from snl_mpi.graph.components import connected_pieces
from snl_mpi.graph.contraction import contract
from snl_mpi.graph.level import Level, project
from snl_mpi.parallel.groups import Groups

_MAX_PASSES = 10
_RESTARTS = 8


class Descent:
    """Communities that only grow: each pass contracts the level before, and lets go of it.

    Collective throughout. After a pass, the vertices of `level` are the communities.
    """

    def __init__(self, base: Level, labels: np.ndarray) -> None:
        self.level = base
        self._labels = labels.astype(np.int64)
        self._edges = base.graph.edges

    def communities(self) -> I64:
        """For each owned vertex of the base level."""
        return project(self.level.trail, self.level.graph.own_positions)

    def evidence(self) -> Evidence:
        return weigh(self.level, self._edges)

    def run_pass(self, resolution: float, salt: int, *, rough: bool = False) -> float:
        """Returns the modularity gained above the first level.

        If `rough`, or once parts gain little, a distributed level contracts whole communities.
        """
        coarse_gain = 0.0
        for depth in itertools.count():
            salt = salt_for(salt, depth)
            self._labels, gain = move_vertices(self.level, self._labels, resolution, salt, rough)
            coarse_gain += gain if depth else 0.0
            refine = self.level.gathered or (not rough and (depth == 0 or gain > TOLERANCE))
            if refine and self._contract(grow_parts, resolution, salt):
                continue
            before = self.level.graph.vertices
            if not self._contract(_whole_communities):
                break
            few_merges = 2 * self.level.graph.vertices > before
            if gain <= TOLERANCE and few_merges and not self.level.gathered:
                break
        self._labels = self.level.graph.own_positions
        return coarse_gain

    def _contract(self, group: Callable[..., I64], *settings: object) -> bool:
        """Whether any vertices merged."""
        world = self.level.graph.world
        groups = Groups.of(world, group(self.level, self._labels, *settings))
        if groups.count == self.level.graph.vertices:
            return False
        self._labels = groups.min(self._labels)
        self.level = contract(self.level, groups)
        if self.level.gathered:
            self._labels = world.concatenate(self._labels)
        else:
            self._labels = groups.blocks.move(self._labels, self.level.graph.blocks)
        return True


def _whole_communities(level: Level, labels: I64) -> I64:
    return connected_pieces(level.graph, labels)


def _converge(
    base: Level, labels: np.ndarray, resolution: float, salt: int, passes: int
) -> Descent:
    """Passes from the input level, until moving whole parts gains no more."""
    descent, enough = Descent(base, labels), 0 if base.gathered else TOLERANCE
    while descent.run_pass(resolution, salt_for(salt, passes)) > enough and (passes := passes - 1):
        descent = Descent(base, descent.communities())
    return descent


def optimise(base: Level, labels: np.ndarray, resolution: float, salt: int) -> Descent:
    """Collective. The best communities found at this resolution, starting from `labels`."""
    if base.gathered:  # on a small graph one unlucky merge shows, and fresh starts are cheap
        starts = [labels] + [base.graph.own_positions] * _RESTARTS
        found = (_converge(base, s, resolution, salt_for(salt, i), 2) for i, s in enumerate(starts))
        labels = max(found, key=lambda each: each.evidence().modularity(resolution)).communities()
    return _converge(base, labels, resolution, salt, _MAX_PASSES)
