"""The default method against networkx and igraph, and what all methods share."""

import itertools
import random

import igraph
import networkx as nx
import numpy as np
import pytest
from sklearn.metrics import adjusted_mutual_info_score
from support import odd_graphs, with_weights

from snl_mpi import detect
from snl_mpi.communities.methods import METHODS
from snl_mpi.graph import level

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
    for finer, coarser in itertools.pairwise(result.levels.T):
        assert len(set(zip(finer, coarser, strict=True))) == len(set(finer)) > len(set(coarser))
    expected = nx.community.modularity(graph, result.communities, weight) if graph.size() else 0
    assert result.modularity == pytest.approx(expected, abs=1e-12)
    same = np.equal(*result.labels[result.edges].T)
    if result.support is not None:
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
