"""Contraction and connected pieces against scipy. See workers/units.py."""

import networkx as nx
import numpy as np
import pytest

from snl_mpi.graph import contraction, level
from snl_mpi.graph.graph import on_one_rank
from snl_mpi.parallel.groups import Groups


@pytest.mark.mpi
@pytest.mark.parametrize("check", ["contraction", "contraction_by_a_finer_level", "components"])
def test_on_ranks(check, unit_checks):
    assert unit_checks[check] == "passed"


def test_contraction_keeps_weight_that_overflows_32_bits():
    matrix = nx.to_scipy_sparse_array(nx.complete_bipartite_graph(4, 4))
    graph = on_one_rank(matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32))
    heavy = level.level_of_units(graph, np.full(32, 2**30, np.int32))
    coarse = contraction.contract(heavy, Groups.of(graph.world, np.arange(8) // 4))
    assert np.add.reduceat(coarse.arc_weights(), coarse.graph.offsets[:-1]).tolist() == [2**34] * 2
