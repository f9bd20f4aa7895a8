"""What the pipeline hands to a method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

from snl_mpi.base.arrays import F64, I64
from snl_mpi.base.options import Options
from snl_mpi.base.reporting import Reporter
from snl_mpi.communities.hierarchy import Hierarchy, number_by_size
from snl_mpi.communities.steering.start import Start
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.network import Network

T = TypeVar("T")


class StageRunner(Protocol):
    def __call__(self, name: str, compute: Callable[[], T]) -> T:
        """Collective. Time `compute` and keep its value, or recall that from the checkpoint."""


@dataclass
class Task:
    network: Network
    leaders: I64 | None  # the global position of each owned vertex's leader, if the LP was solved
    options: Options
    reporter: Reporter
    stage: StageRunner
    start: Start | None = None

    @property
    def graph(self) -> Graph:
        return self.network.graph

    @property
    def weights(self) -> F64 | None:
        """Of the graph's arcs."""
        return self.network.weights

    def take_leaders(self) -> I64 | None:
        """Once, so that they end with their use."""
        leaders, self.leaders = self.leaders, None
        return leaders

    def snl_communities(self) -> I64:
        """`leaders`, for a method whose entry in the table says that it solves the LP."""
        assert self.leaders is not None
        return self.leaders

    def single_level(self, find_labels: Callable[[], I64]) -> Hierarchy:
        """Collective. The stage of a method that gives each owned vertex just one label."""
        return self.stage(
            "communities",
            lambda: Hierarchy(number_by_size(self.graph, [find_labels()]), [1.0]),
        )
