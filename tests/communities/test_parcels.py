"""Parcels hold each community whole, with just the arcs inside it."""

import networkx as nx
import numpy as np
import pytest

from snl_mpi.communities.tree import parcels, tiers
from snl_mpi.graph import level
from snl_mpi.graph.components import connected_pieces
from snl_mpi.graph.graph import on_one_rank


@pytest.mark.parametrize(("dealt_size", "distributed"), [(10**6, 0), (900, 1), (0, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_work_in_parcels_is_work_on_the_communities(seed, dealt_size, distributed, monkeypatch):
    monkeypatch.setattr(tiers, "DEALT_SIZE", dealt_size)
    monkeypatch.setattr(parcels, "_SMALLEST", 100)
    draw, graph = np.random.default_rng(seed), nx.gnm_random_graph(600, 3000, seed=seed)
    nx.set_edge_attributes(graph, {e: int(draw.integers(1, 99)) for e in graph.edges}, "weight")
    matrix = nx.to_scipy_sparse_array(graph, range(600)).sorted_indices()
    rows = on_one_rank(matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32))
    base, wholes = level.level_of_units(rows, matrix.data.astype(np.int32)), draw.zipf(1.5, 600)

    packed = parcels.Parcels(base, wholes)
    found = packed.each(lambda parcel: parcel)
    assert sum(not each.level.gathered for each in found) == distributed
    assert len(found) > 3 or not dealt_size
    assert sum(len(set(each.wholes)) for each in found) == len(set(wholes))

    graph.remove_edges_from([(v, w) for v, w in graph.edges if wholes[v] != wholes[w]])
    inner = packed.joined([each.level.row_weights() for each in found], np.int64)
    assert inner.tolist() == [graph.degree(v, "weight") for v in range(600)]
    assert not any(each.level.hidden_weights().any() for each in found)
    pieces = packed.joined_labels([connected_pieces(own.graph, labels) for own, labels in found])
    ours = {frozenset(np.flatnonzero(pieces == each).tolist()) for each in set(pieces)}
    assert ours == set(map(frozenset, nx.connected_components(graph)))
