"""Triangles at each vertex, from either end of the edges, against networkx."""

import math

import networkx as nx
import numpy as np
import pytest
from support import odd_graphs

from snl_mpi.graph import triangles
from snl_mpi.graph.graph import on_one_rank

GRAPHS = odd_graphs() | {"skewed": nx.powerlaw_cluster_graph(2000, 12, 0.7, seed=1)}


@pytest.mark.parametrize("threshold", [-math.inf, math.inf], ids=["from above", "from below"])
@pytest.mark.parametrize("name", [name for name, graph in GRAPHS.items() if graph.size()])
def test_both_ways_count_each_corner(name, threshold, monkeypatch):
    monkeypatch.setattr(triangles, "_ITEMS_AN_EDGE", threshold)
    graph, nodes = GRAPHS[name], sorted(GRAPHS[name])
    matrix = nx.to_scipy_sparse_array(graph, nodes).sorted_indices()
    rows = on_one_rank(matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32))
    assert triangles.count_triangles(rows).tolist() == list(map(nx.triangles(graph).get, nodes))
