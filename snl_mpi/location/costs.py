"""The cost of opening each vertex as a facility: 1 less the modularity of its neighbourhood."""

from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import F64
from snl_mpi.graph.graph import Graph
from snl_mpi.graph.triangles import count_triangles


@dataclass(frozen=True)
class Costs:
    values: F64  # of the owned vertices
    triangles: int  # in the whole graph


def opening_costs(graph: Graph, kind: str) -> Costs:
    """Collective. The formulas are in docs/method.md."""
    triangles = count_triangles(graph)
    degrees = graph.degrees()
    inside = degrees + triangles
    volume = graph.closed_sums(degrees.astype(np.uint32))
    cut = volume - 2 * inside
    if kind == "local":
        ball = 1.0 + degrees + cut
        pairs = np.maximum(1.0, ball * (ball - 1))
        quality = 2 * inside / pairs - np.square(volume / pairs)
    else:
        edges = max(graph.edges, 1)
        share = volume / (2 * edges) if kind == "modularity" else (inside + cut) / edges
        quality = inside / edges - np.square(share)
    return Costs(1 - quality, graph.world.total(triangles.sum()) // 3)
