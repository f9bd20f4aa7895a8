"""The solver's breadth-first copy of the graph changes no bit."""

import networkx as nx
import numpy as np
import pytest

from snl_mpi.base.options import Options
from snl_mpi.graph import locality
from snl_mpi.graph.graph import on_one_rank
from snl_mpi.location import solver
from snl_mpi.location.costs import opening_costs

GRAPHS = {
    "grid, whose x ties": nx.grid_2d_graph(40, 40),
    "points, in pieces": nx.random_geometric_graph(2000, 0.035, seed=1),
}


def shuffled(graph):
    nodes = list(graph)
    np.random.default_rng(0).shuffle(nodes)
    matrix = nx.to_scipy_sparse_array(graph, nodes).sorted_indices()
    return on_one_rank(matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32))


@pytest.mark.parametrize("name", GRAPHS)
def test_every_saved_state_and_the_solution_are_the_same(name, monkeypatch):
    graph, copies = shuffled(GRAPHS[name]), []
    costs = opening_costs(graph, "modularity").values

    def vectors():
        states = []
        found = solver.solve(graph, costs, Options(gap=1e-3), save=states.append).certificate
        saved = [(s.x, s.dual, s.best.x, s.best.dual, *(s.repaired or ())) for s in states]
        return np.concatenate([found.x, found.dual, *map(np.concatenate, saved)])

    def recorded(graph):
        copies.append(locality.Reordered(graph))
        return copies[-1]

    monkeypatch.setattr(solver, "Reordered", recorded)
    plain = vectors()
    assert not copies
    monkeypatch.setattr(locality, "NEAR", 150)
    assert np.array_equal(vectors(), plain)
    assert len(copies) == 1
    assert not locality.is_scattered(copies[0].graph)
