"""The public numbering of communities."""

import numpy as np

from snl_mpi.base.arrays import I64
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.groups import Groups


def number_by_size(blocks: Blocks, labels: I64) -> tuple[I64, int]:
    """Collective. Labels 0..k-1 by falling size, ties by first vertex; and k."""
    communities = Groups.of(blocks.world, np.ascontiguousarray(labels))
    size_rank = Groups.of(blocks.world, -communities.sum(1)).numbers()
    order = Groups(blocks.world, size_rank * blocks.total + communities.min(blocks.numbers()))
    return communities.spread(order.numbers()), communities.count
