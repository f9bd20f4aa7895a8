"""A tree inside each community of a level. Each community is dealt whole to one rank."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from snl_mpi.base.arrays import F64, I64, Flags
from snl_mpi.communities.tree.agglomeration import (
    NO_PARENT,
    Vertices,
    agglomerate,
    highest_marked,
    trees_of,
)
from snl_mpi.communities.tree.dealing import Deal
from snl_mpi.graph.contraction import on_contracted
from snl_mpi.graph.level import UNIT_WEIGHTS, Level
from snl_mpi.parallel.groups import Groups


def _without_arcs(level: Level) -> Level:
    """Tiers of trees would otherwise keep all their levels in memory at once."""
    graph, none = level.graph, np.zeros(0, np.uint32)
    offsets = np.zeros(graph.rows + 1, np.int64)  # whose pages are free while they are only read
    empty = replace(graph, offsets=offsets, neighbours=none, arcs=0)
    return replace(level, graph=empty, weights=UNIT_WEIGHTS)


class Forest:
    """Collective throughout. `nodes` has the trees that this rank was dealt.

    Their first `leaves` nodes are vertices of the level, which `level` has without its arcs.
    """

    def __init__(self, level: Level, wholes: I64, ceiling: F64 | None = None) -> None:
        """A tree for each connected piece of `wholes`. A vertex merges below its `ceiling`."""
        self.level, groups = _without_arcs(level), Groups.of(level.graph.world, wholes)
        self._deal = Deal(level, groups, groups.sum(level.graph.degrees() + 1))
        del groups
        self.positions, self.leaves = self._deal.positions, len(self._deal.positions)
        ceiling = np.full(level.graph.rows, np.inf) if ceiling is None else ceiling
        given = ceiling, level.members.astype(np.int64), level.strength, level.hidden_weights()
        resolution, size, volume, inner = map(self.dealt, given)
        masses = level.masses_by(self.dealt, volume)
        vertices = Vertices(resolution, size, volume, inner, level.null.expected(masses))
        arcs = self._deal.take_arcs(level)
        self.nodes = agglomerate(arcs, self._deal.starts, level.null, masses, vertices)
        self.is_root = self.nodes.parent == NO_PARENT

    @property
    def tree_of(self) -> I64:
        """For each node, the place of its root among this rank's roots."""
        return trees_of(self.nodes, int(np.count_nonzero(self.is_root)))

    def dealt(self, of_vertices: np.ndarray) -> np.ndarray:
        """From values of the level's owned vertices to those of this rank's leaves."""
        return self._deal.send(of_vertices)

    def returned(self, of_nodes: np.ndarray) -> np.ndarray:
        """For each owned vertex of the level, the value at its leaf."""
        return self._deal.reply(of_nodes[: self.leaves])

    def of_trees(self, of_vertices: np.ndarray) -> np.ndarray:
        """For each node, a value that all the level's vertices in its tree have."""
        return self.dealt(of_vertices)[self.nodes.first]

    def contract(self, level: Level, how: Callable[[Level, Groups], Level]) -> Level:
        """From the forest's level with its arcs to the next, which has a vertex for each tree."""
        self._trees = Groups.of(level.graph.world, self.cut(self.is_root))
        coarser = how(level, self._trees)
        self._coarser = _without_arcs(coarser)
        return coarser

    def raised(self, of_nodes: np.ndarray) -> np.ndarray:
        """After `contract`: for each owned vertex there, the 64-bit value at its tree's root."""
        at_vertices = self.returned(of_nodes[self.is_root][self.tree_of]).view(np.int64)
        return on_contracted(self._coarser, self._trees, at_vertices).view(of_nodes.dtype)

    def cut(self, parts: Flags) -> I64:
        """Labels for the level's owned vertices: the highest marked nodes stay together."""
        part_of_leaf = highest_marked(self.nodes, parts)[: self.leaves]
        return self.returned(self.positions[self.nodes.first[part_of_leaf]])
