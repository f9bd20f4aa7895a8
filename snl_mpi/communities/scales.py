"""The partitions that a method returns, in their public numbering."""

from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import I64
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.groups import Groups


@dataclass(frozen=True)
class Scales:
    """Partitions from fine to coarse, of which one is the answer."""

    labels: np.ndarray  # a column for each, a row for each owned vertex
    resolutions: list[float]
    chosen: int = 0
    better_than_chance: bool | None = None  # None where the method does not ask


def number_by_size(blocks: Blocks, partitions: list[I64]) -> np.ndarray:
    """Collective. A column for each partition: 0..k-1 by falling size, ties by first vertex."""
    dtype = np.int32 if blocks.total < 2**31 else np.int64
    numbered = np.empty((blocks.length, len(partitions)), dtype)
    for column, labels in enumerate(partitions):
        communities = Groups.of(blocks.world, np.ascontiguousarray(labels))
        size_rank = Groups.of(blocks.world, -communities.sum(1)).numbers()
        order = Groups(blocks.world, size_rank * blocks.total + communities.min(blocks.numbers()))
        numbered[:, column] = communities.spread(order.numbers())
    return numbered
