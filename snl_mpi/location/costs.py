"""The cost of opening each vertex as a facility: 1 less the modularity of its neighbourhood."""

from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import F64, I64
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.triangles import count_triangles


@dataclass(frozen=True)
class Costs:
    values: F64  # of the owned vertices
    triangles: int  # in the whole graph


def opening_costs(graph: Graph, kind: str) -> Costs:
    """Collective. The formulas are in docs/method.md."""

    def cost(degrees: I64, triangles: I64, volume: I64) -> F64:
        inside = degrees + triangles
        cut = volume - 2 * inside
        if kind == "local":
            ball = 1.0 + degrees + cut
            pairs = np.maximum(1.0, ball * (ball - 1))
            return 1 - (2 * inside / pairs - np.square(volume / pairs))
        edges = max(graph.edges, 1)
        share = volume / (2 * edges) if kind == "modularity" else (inside + cut) / edges
        return 1 - (inside / edges - np.square(share))

    triangles = count_triangles(graph)
    volumes = graph.closed_sums(graph.by_degree(lambda degrees: degrees.astype(np.uint32)))
    costs = graph.by_degree(cost, triangles, volumes)
    return Costs(costs, graph.world.total(triangles.sum()) // 3)
