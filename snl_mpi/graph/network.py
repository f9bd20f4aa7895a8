"""A graph together with what the user attached to it."""

from dataclasses import dataclass, field

import numpy as np

from snl_mpi.base.arrays import F64, I64
from snl_mpi.graph.connecting import connect_rows
from snl_mpi.graph.detail import Detail
from snl_mpi.graph.graph import Graph
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.indexing import gather

# How the input lists its vertices, where their ids do not tell: the datasets of /input, by path,
# with a row for each owned vertex. No result depends on them.
Listing = dict[str, np.ndarray]


@dataclass(frozen=True)
class Network:
    """What a run works on."""

    graph: Graph
    ids: np.ndarray  # of the owned vertices: int64, uint64 or UTF-8 bytes
    weights: F64 | None  # of the arcs, as modularity takes them: a negative one is 0
    listing: Listing = field(default_factory=dict)
    detail: Detail | None = None
    sizes: F64 | None = None  # what each owned vertex counts for, if not 1
    fixed: I64 | None = None  # the label that each must keep, or -1

    def adjacency(self) -> "Adjacency":
        graph = self.graph
        targets = gather(graph.positions, graph.neighbours)
        return Adjacency(
            graph.blocks,
            self.ids,
            graph.offsets,
            targets,
            self.weights,
            listing=self.listing,
            detail=self.detail,
        )


@dataclass(frozen=True)
class Adjacency:
    """This rank's ascending rows with global targets: all that a graph file needs."""

    blocks: Blocks
    ids: np.ndarray
    offsets: I64
    targets: I64
    weights: F64 | None
    truth: I64 | None = None  # planted communities
    listing: Listing = field(default_factory=dict)
    detail: Detail | None = None

    def edges(self) -> int:
        """Collective. The number of edges on all ranks."""
        return self.blocks.world.total(len(self.targets)) // 2

    def connect(self) -> Network:
        """Collective. Find the ghosts and plan their exchange."""
        graph = connect_rows(self.blocks, self.offsets, [self.targets])
        return Network(graph, self.ids, self.weights, self.listing, self.detail)
