"""Connected pieces on one rank, where rows end early. On several, see workers/units.py."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

from snl_mpi.graph.components import connected_pieces
from snl_mpi.graph.graph import on_one_rank
from snl_mpi.parallel.threads import using_threads

VERTICES = 20_000


def check(ends, labels, threads):
    matrix = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), (VERTICES, VERTICES))
    matrix = sparse.csr_array(matrix + matrix.T)
    inner = ends[:, labels[ends[0]] == labels[ends[1]]]
    inside = sparse.coo_array((np.ones(inner.shape[1]), tuple(inner)), matrix.shape)
    piece = csgraph.connected_components(inside, directed=False)[1]
    first = np.unique(piece, return_index=True)[1][piece]
    graph = on_one_rank(matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32))
    with using_threads(threads):
        assert np.array_equal(connected_pieces(graph, labels), first)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("inner_degree", [0, 1, 3, 12])  # from all in pieces to all connected
@pytest.mark.parametrize("apart", [1, 1 << 15, 1 << 40])  # own places, one for all, interned
def test_pieces_are_those_of_scipy(apart, inner_degree, threads):
    random = np.random.default_rng(inner_degree)
    ends = random.integers(0, VERTICES, (2, (inner_degree + 4) * VERTICES // 2))
    inner = ends[:, 2 * VERTICES :]
    inner[1] = inner[1] // 100 * 100 + inner[0] % 100
    shuffled = random.permutation(VERTICES)
    labels = np.argsort(shuffled) % 100 * apart
    check(shuffled[ends[:, ends[0] != ends[1]]], labels, threads)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_path_in_random_order_is_one_piece(threads):
    """Every arc is needed."""
    path = np.random.default_rng(0).permutation(VERTICES)
    check(np.array([path[:-1], path[1:]]), np.zeros(VERTICES, np.int64), threads)
