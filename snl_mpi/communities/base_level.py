"""The level that a search starts on: the input graph, or a copy on each rank if it is small."""

from functools import cached_property

import numpy as np

from snl_mpi.base.arrays import F64
from snl_mpi.communities.tempering import temper
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.level import UNIT_WEIGHTS, Level, input_level, is_small, level_of_units
from snl_mpi.parallel.world import World


class BaseLevels:
    """One for each way to weigh the edges. Collective throughout."""

    def __init__(self, graph: Graph, weights: F64 | None) -> None:
        self._graph, self._weights = graph, weights
        self.world = World() if is_small(graph) else graph.world  # that of each level

    @cached_property
    def plain(self) -> Level:
        """For a given resolution, which means plain modularity."""
        return input_level(self._graph, self._weights).gathered_if_small().as_base()

    @cached_property
    def tempered(self) -> Level:
        units = temper(self._graph, self._weights).units
        return level_of_units(self._graph, units).gathered_if_small().as_base()

    @cached_property
    def unweighted(self) -> Level:
        return level_of_units(self._graph, UNIT_WEIGHTS).gathered_if_small().as_base()

    def on_base(self, owned: np.ndarray) -> np.ndarray:
        """From values of the graph's owned vertices to those of a base level's."""
        return self._graph.world.concatenate(owned) if is_small(self._graph) else owned

    def owned(self, on_base: np.ndarray) -> np.ndarray:
        """The other way."""
        blocks = self._graph.blocks
        return on_base[blocks.start : blocks.stop] if is_small(self._graph) else on_base
