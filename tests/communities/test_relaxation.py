"""The relaxed start adds vectors a word at a time, unless the arcs have weights."""

from dataclasses import replace

import networkx as nx
import numpy as np

from snl_mpi.communities.leiden.relaxation import relaxed_labels
from snl_mpi.graph.graph import on_one_rank
from snl_mpi.graph.level import input_level


def test_weights_of_1_give_the_same_labels_as_none():
    graph = nx.barabasi_albert_graph(2000, 3, seed=1)
    graph.add_edges_from((0, v) for v in range(1, 2000, 2))  # a row of several times 256 arcs
    matrix = nx.to_scipy_sparse_array(graph)
    rows = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32)
    plain = input_level(on_one_rank(*rows), None)
    labels = relaxed_labels(plain, 0)
    assert len(set(labels)) > 1
    ones = replace(plain, weights=np.ones(matrix.nnz, np.int32))
    assert labels.tolist() == relaxed_labels(ones, 0).tolist()
