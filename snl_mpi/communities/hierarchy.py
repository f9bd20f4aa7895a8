"""The partitions that a method returns, in their public numbering."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64, I64, Flags, index_type
from snl_mpi.base.options import Options
from snl_mpi.graph.graph import Graph
from snl_mpi.parallel.groups import Groups
from snl_mpi.parallel.indexing import as_type, copy_into


class TreeAtVertices(NamedTuple):
    """The stored tree, by the leaf of each owned vertex. See `Dendrogram` for the values."""

    leaf: I64
    resolution: F64
    chosen: Flags


@dataclass(frozen=True)
class Hierarchy:
    """Partitions from fine to coarse, each nested in the next, of which one is the answer."""

    labels: np.ndarray  # a column for each, a row for each owned vertex
    resolutions: list[float]
    chosen: int = 0
    better_than_chance: bool | None = None  # None where the method does not ask
    reason: str = ""  # why that one was chosen
    tree: TreeAtVertices | None = None  # of a multilevel method

    @property
    def answer(self) -> np.ndarray:
        """The community of each owned vertex."""
        return self.labels[:, self.chosen]

    def attributes(self, options: Options) -> dict[str, object]:
        """What the result file of a multilevel method says of the scale, and of what was asked."""
        asked = {"communities_option": options.communities, "max_size": options.max_size}
        return {
            "resolution": self.resolutions[self.chosen],
            "resolution_option": str(options.resolution),
            "level": self.chosen,
            "level_reason": self.reason,
            "better_than_chance": self.better_than_chance,
            **{name: value for name, value in asked.items() if value},
        }

    def renumbered(self, numbers: np.ndarray, below: int) -> "Hierarchy":
        """With other numbers for the answer's communities."""
        labels = self.labels.astype(np.promote_types(self.labels.dtype, index_type(below)))
        labels[:, self.chosen] = numbers
        return replace(self, labels=labels)


def by_falling_size(graph: Graph, labels: np.ndarray, sizes: I64 | int = 1) -> np.ndarray:
    """Collective. 0..k-1 by falling size, ties by first vertex. Each vertex has its `sizes`."""
    communities = Groups.of(graph.world, as_type(labels, np.int64))
    size_rank = Groups.of(graph.world, -communities.sum(sizes)).numbers()
    first = communities.min(graph.own_positions)
    order = Groups(graph.world, size_rank * graph.vertices + first)
    return communities.spread(as_type(order.numbers(), index_type(graph.vertices).type))


def side_by_side(graph: Graph, partitions: list[np.ndarray]) -> np.ndarray:
    """A column for each of these numbered partitions of the owned vertices."""
    columns = np.empty((graph.rows, len(partitions)), index_type(graph.vertices))
    for column, numbers in zip(columns.T, partitions, strict=True):
        copy_into(column, numbers)
    return columns


def number_by_size(graph: Graph, partitions: list[np.ndarray]) -> np.ndarray:
    """Collective. A column for each partition."""
    return side_by_side(graph, [by_falling_size(graph, labels) for labels in partitions])
