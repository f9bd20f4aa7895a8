"""The checks of the paper's stages. Each is collective, and returns what it has established."""

import numpy as np

from snl_mpi.analysis.verify.common_neighbours import support_errors, triangles_at
from snl_mpi.analysis.verify.findings import TOLERANCE, require, same
from snl_mpi.analysis.verify.stored_graph import StoredGraph
from snl_mpi.base.arrays import I64, U32, Flags
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import span


def costs(stored: StoredGraph) -> str:
    graph, facts = stored.graph, stored.file.attributes
    d, m, triangles = graph.degrees(), max(graph.edges, 1), triangles_at(graph)
    counted = graph.world.total(triangles.sum())
    require(facts["triangles"] * 3 == counted, "the triangle count is wrong")
    inside, volume = d + triangles, stored.closed_sums(d)
    if facts["cost"] == "local":
        others = d + volume - 2 * inside
        pairs = np.maximum(1, (1 + others) * others)
        quality = 2 * inside / pairs - (volume / pairs) ** 2
    else:
        ends = {"modularity": lambda: volume / 2, "incident": lambda: volume - inside}[
            facts["cost"]
        ]
        quality = inside / m - (ends() / m) ** 2
    same(stored.of_vertices("vertices/cost"), 1 - quality, "a cost", stored.first_vertex)
    return f"{facts['cost']}, from {facts['triangles']:,} triangles"


def lower_bound(stored: StoredGraph) -> str:
    u = stored.of_vertices("vertices/dual")
    require(u >= 0, "a dual value is negative", stored.first_vertex)
    reduced_costs = stored.of_vertices("vertices/cost") - stored.closed_sums(u)
    bound = stored.total(u) + stored.total(np.minimum(0, reduced_costs))
    same(stored.file.attributes["lower_bound"], bound, "the lower bound")
    return f"L(u) = {bound:.6f}"


def upper_bound(stored: StoredGraph) -> str:
    x, first = stored.of_vertices("vertices/x"), stored.first_vertex
    require((x >= 0) & (x <= 1), "an x is outside [0, 1]", first)
    require(stored.closed_sums(x) >= 1 - TOLERANCE, "x does not cover a vertex", first)
    bound = stored.total(stored.of_vertices("vertices/cost") * x)
    same(stored.file.attributes["upper_bound"], bound, "the upper bound")
    return f"x is feasible, f.x = {bound:.6f}"


def gap(stored: StoredGraph) -> str:
    facts = stored.file.attributes
    lower, upper, value = (facts[name] for name in ("lower_bound", "upper_bound", "gap"))
    same(value, (upper - lower) / upper if upper else 0, "the gap")
    require(facts["converged"] == (value <= facts["gap_target"]), "`converged` is wrong")
    return f"{value:.4%}" + ("" if facts["converged"] else ", not converged")


@kernel
def _mark_neighbours(offsets: I64, neighbours: U32, wanted: I64, has: Flags) -> None:
    """Sets `has` for each row that has the local index `wanted` among its neighbours."""
    for row in range(len(has)):
        for k in span(offsets, row):
            has[row] |= neighbours[k] == wanted[row]


def leaders(stored: StoredGraph) -> str:
    graph, facts, first = stored.graph, stored.file.attributes, stored.first_vertex
    leader = stored.of_vertices("vertices/leader").astype(np.int64, casting="safe", copy=False)
    require((leader >= 0) & (leader < graph.vertices), "a leader is no vertex", first)
    require(graph.blocks.fetch(leader, leader) == leader, "a leader does not lead itself", first)
    leads = leader == graph.own_positions
    local = np.searchsorted(graph.positions, leader).clip(max=len(graph.positions) - 1)
    served = leads.copy()
    _mark_neighbours(graph.offsets, graph.neighbours, local, served)
    require(served & (graph.positions[local] == leader), "a vertex is not beside its leader", first)
    cost, count = stored.of_vertices("vertices/cost")[leads], graph.world.total(leads.sum())
    same(facts["leader_cost"], stored.total(cost), "the leaders' cost")
    same(facts["leaders"], count, "the number of leaders")
    return f"{count:,} leaders dominate the graph"


def support(stored: StoredGraph) -> str:
    errors = support_errors(stored, stored.of_vertices("vertices/x").astype(np.float64))
    require(np.abs(errors, out=errors) <= 2 * TOLERANCE, "a support is wrong", stored.first_edge)
    return "every edge"
