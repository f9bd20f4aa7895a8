"""Refinement and the sequential methods against networkx and igraph."""

import random
from dataclasses import replace

import igraph
import networkx as nx
import numpy as np
import pytest
from sklearn.metrics import adjusted_mutual_info_score
from support import odd_graphs, with_weights

from snl_mpi import InputError, detect
from snl_mpi.communities.methods import METHODS
from snl_mpi.graph import contraction, level
from snl_mpi.graph.graph import on_one_rank
from snl_mpi.graph.level import input_level
from snl_mpi.parallel.groups import Groups

GRAPHS = odd_graphs()


@pytest.fixture(params=["gathered", "distributed"])
def either_path(request, monkeypatch):
    if request.param == "distributed":
        monkeypatch.setattr(level, "GATHER_SIZE", 40)


def check_partition(graph, result, weight=None):
    assert nx.community.is_partition(graph, result.communities)
    assert result.communities == sorted(result.communities, key=lambda c: (-len(c), min(c)))
    for labels in result.levels.T:
        for label in set(labels):
            assert nx.is_connected(graph.subgraph(np.flatnonzero(labels == label).tolist()))
    expected = nx.community.modularity(graph, result.communities, weight) if graph.size() else 0
    assert result.modularity == pytest.approx(expected, abs=1e-12)
    same = np.equal(*result.labels[result.edges].T)
    assert result.support_variance == pytest.approx(np.square(same - result.support).sum())


@pytest.mark.parametrize("name", GRAPHS)
def test_refined_communities_are_connected_at_every_level(name, either_path):
    graph = with_weights(GRAPHS[name])
    check_partition(graph, detect(graph))
    check_partition(graph, detect(graph, weight="weight", resolution=1.5), "weight")


@pytest.mark.parametrize("method", [name for name in METHODS if name != "refine"])
def test_other_methods_give_connected_communities(method):
    for graph in map(with_weights, GRAPHS.values()):
        check_partition(graph, detect(graph, method=method, weight="weight"), "weight")


def test_plain_modularity_matches_leiden(either_path):
    graph = nx.powerlaw_cluster_graph(1500, 3, 0.7, seed=2)
    random.seed(0)
    theirs = igraph.Graph.from_networkx(graph).community_leiden("modularity").modularity
    assert detect(graph, resolution=1).modularity >= 0.995 * theirs


@pytest.mark.parametrize(("groups", "size"), [(2, 300), (8, 60), (120, 12)])
def test_the_scale_is_found_without_tuning(groups, size, either_path):
    graph = nx.planted_partition_graph(groups, size, 9 / size, 1.5 / (groups * size), seed=1)
    result = detect(graph)
    assert adjusted_mutual_info_score(np.arange(len(graph)) // size, result.labels) > 0.95
    assert result.attributes["better_than_chance"]


@pytest.mark.parametrize("degree", [3, 10])
def test_a_random_graph_is_no_better_than_chance(degree):
    result = detect(nx.gnm_random_graph(600, 300 * degree, seed=4))
    assert not result.attributes["better_than_chance"]


def test_weights_decide_where_the_topology_cannot(either_path):
    graph = nx.complete_graph(24)
    for u, v, data in graph.edges(data=True):
        data["weight"] = 1e-7 if u % 3 == v % 3 else 1e-9
    result = detect(graph, weight="weight")
    assert result.labels.tolist() == [v % 3 for v in graph]
    assert np.array_equal(result.support, detect(graph).support)


@pytest.mark.parametrize("weight", [0.0, 5e-324, 1.0, 1e308])
def test_equal_weights_change_nothing(weight):
    graph = nx.ring_of_cliques(7, 4)
    nx.set_edge_attributes(graph, weight, "weight")
    assert detect(graph, weight="weight").communities == detect(graph).communities


def test_levels_run_from_fine_to_coarse():
    result = detect(nx.ring_of_cliques(64, 5))
    counts = result.levels.max(axis=0) + 1
    assert counts.tolist() == sorted(set(counts), reverse=True)
    assert counts[result.attributes["level"]] == 64 > counts[-1]


def test_contraction_keeps_weight_that_overflows_32_bits():
    matrix = nx.to_scipy_sparse_array(nx.complete_bipartite_graph(4, 4))
    graph = on_one_rank(matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32))
    fine = input_level(graph, None)
    heavy = level.Level(
        graph, np.full(32, 2**31, np.uint32), fine.strength << 31, fine.members, 2**36
    )
    coarse = contraction.contract(heavy, Groups.of(graph.world, np.arange(8) // 4))
    assert np.add.reduceat(coarse.arc_weights(), coarse.graph.offsets[:-1]).tolist() == [2**35] * 2


def test_the_papers_karate_figures():
    snl, cnm, kl = (detect(nx.karate_club_graph(), method=m) for m in ("snl", "cnm", "newman-kl"))
    assert round(cnm.modularity, 4) == 0.3807
    assert kl.modularity >= 0.418
    assert snl.support_variance < cnm.support_variance


@pytest.mark.parametrize("seed", range(5))
def test_cnm_equals_igraph_where_weights_break_all_ties(seed):
    graph = with_weights(nx.connected_watts_strogatz_graph(150, 6, 0.2, seed=seed), seed)
    theirs = igraph.Graph.from_networkx(graph).community_fastgreedy("weight").as_clustering()
    ours = detect(graph, method="cnm", weight="weight").communities
    assert sorted(map(sorted, ours)) == sorted(theirs)


def test_snl_cnm_only_merges_snl_communities():
    result = detect(GRAPHS["hubs"], method="snl-cnm")
    assert np.array_equal(result.labels, result.labels[result.leader])
    assert result.modularity > detect(GRAPHS["hubs"], method="snl").modularity


@pytest.mark.parametrize("method", ["cnm", "snl-cnm", "newman-kl"])
def test_sequential_methods_state_their_limit(method, monkeypatch):
    monkeypatch.setitem(METHODS, "cnm", replace(METHODS["cnm"], max_edges=20))
    monkeypatch.setitem(METHODS, "newman-kl", replace(METHODS["newman-kl"], max_vertices=20))
    with pytest.raises(InputError, match="at most 20"):
        detect(GRAPHS["hubs"], method=method)
