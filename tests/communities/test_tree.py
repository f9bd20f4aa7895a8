"""The stored tree, against brute force and scipy."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from scipy.cluster import hierarchy
from support import odd_graphs, planted_blocks, with_weights

from snl_mpi import detect
from snl_mpi.communities.evidence import evidence_for
from snl_mpi.communities.tree import tiers
from snl_mpi.communities.tree.best_cut import Counts, best_cut
from snl_mpi.communities.tree.forest import Forest
from snl_mpi.communities.tree.levels import grow_tree
from snl_mpi.communities.tree.profile import RESOLUTIONS
from snl_mpi.graph import level
from snl_mpi.graph.graph import on_one_rank

GRAPHS = odd_graphs()


@pytest.fixture(params=["gathered", "in tiers"])
def either_path(request, monkeypatch):
    if request.param == "in tiers":
        monkeypatch.setattr(level, "GATHER_SIZE", 40)
        monkeypatch.setattr(tiers, "DEALT_SIZE", 60)


def base_of(graph):
    matrix = nx.to_scipy_sparse_array(graph, sorted(graph))
    rows = on_one_rank(matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32))
    return level.level_of_units(rows, matrix.data.astype(np.int32)).gathered_if_small().as_base()


def random_forest(seed, vertices):
    graph = nx.connected_watts_strogatz_graph(vertices, 4, 0.4, seed=seed)
    draw = np.random.default_rng(seed)
    nx.set_edge_attributes(graph, {e: int(draw.integers(1, 99)) for e in graph.edges}, "weight")
    return graph, Forest(base_of(graph), np.zeros(vertices, np.int64))


@pytest.mark.parametrize("seed", range(5))
def test_each_merge_is_within_a_few_percent_of_the_closest_pair(seed):
    graph, forest = random_forest(seed, 24)
    total, clusters = 2 * graph.size("weight"), {v: {v} for v in graph}

    def closeness(a, b):
        volumes = nx.volume(graph, a, "weight") * nx.volume(graph, b, "weight")
        return nx.cut_size(graph, a, b, "weight") * total / volumes

    for node in range(len(graph), 2 * len(graph) - 1):
        best = max(itertools.starmap(closeness, itertools.combinations(clusters.values(), 2)))
        a, b = (clusters.pop(child) for child in np.flatnonzero(forest.nodes.parent == node))
        assert closeness(a, b) >= 0.93 * best
        assert forest.nodes.resolution[node] == pytest.approx(closeness(a, b), rel=0.07)
        assert forest.nodes.inner[node] == 2 * graph.subgraph(a | b).size("weight")
        clusters[node] = a | b


@pytest.mark.parametrize("seed", range(5))
def test_the_best_cut_beats_all_others_at_its_own_fit(seed):
    graph = nx.planted_partition_graph(3, 5, 0.95, 0.12, seed=seed)
    forest = Forest(base_of(graph), np.zeros(15, np.int64))
    counts, parent = Counts.of(forest), forest.nodes.parent
    whole = counts.at(forest.is_root)
    found = best_cut(forest, counts, forest.tree_of, whole, ~forest.is_root)
    edges, expected = (all_[0] - each[found].sum() for all_, each in zip(whole[:2], counts))  # noqa: B905
    background = (edges + 0.5) / expected

    def worth(node):
        e, x, n = counts.edges[node], background * counts.expected[node], counts.size[node]
        explained = e * math.log(e / x) - e + x if e > x else 0
        return (
            explained + n * math.log(n / 15) - math.log(max(e, 1)) / 2 + math.log(found.sum()) - 1
        )

    def cuts_below(node):
        below = [cuts_below(child) for child in np.flatnonzero(parent == node)]
        return [[node]] + ([a + b for a, b in itertools.product(*below)] if below else [])

    best = max(sum(map(worth, cut)) for cut in cuts_below(len(parent) - 1)[1:])
    assert sum(map(worth, np.flatnonzero(found))) == pytest.approx(best)


def test_the_profile_has_the_evidence_of_each_cut(either_path):
    graph = nx.powerlaw_cluster_graph(400, 3, 0.6, seed=1)
    base = base_of(graph)
    tree = grow_tree(base, detect(graph).labels, None, salt=0)
    stored = tree.dendrogram()
    for step in np.searchsorted(RESOLUTIONS, [0.3, 1, 4, 30]):
        ours = tree.profile.evidence(tree.profile.plain[step])
        direct = evidence_for(base, stored.labels(stored.resolution < RESOLUTIONS[step]))
        for name in ("communities", "inside", "expected", "choices", "entropy"):
            assert getattr(ours, name) == pytest.approx(getattr(direct, name), abs=1e-3), name


@pytest.mark.parametrize("name", GRAPHS)
def test_scipy_takes_the_tree_and_every_node_is_connected(name, either_path):
    graph = with_weights(GRAPHS[name])
    result = detect(graph, weight="weight")
    leaves = len(set(result.leaf))
    assert result.linkage.shape == (max(leaves - 1, 0), 4)
    if leaves > 1:
        assert hierarchy.is_valid_linkage(result.linkage) and hierarchy.is_monotonic(result.linkage)
    members = [set(np.flatnonzero(result.leaf == leaf).tolist()) for leaf in range(leaves)]
    members += [None] * len(result.linkage)
    for node, (a, b, _, _) in enumerate(result.linkage.astype(int), leaves):
        members[node] = members[a] | members[b]
    within_components = members[: len(members) + 1 - nx.number_connected_components(graph)]
    assert all(nx.is_connected(graph.subgraph(each)) for each in within_components)
    nodes = set(map(frozenset, members))
    for labels in result.levels.T:
        assert all(frozenset(np.flatnonzero(labels == each)) in nodes for each in set(labels))


def test_a_distance_is_one_over_the_resolution():
    result = detect(nx.ring_of_cliques(8, 5))
    # Two neighbouring cliques have one link and a volume of 22 each, of 176 in all.
    assert result.linkage[-7, 2] == pytest.approx(22 * 22 / 176)
    flat = hierarchy.fcluster(result.linkage, 1, "distance")[result.leaf]
    assert len(set(flat)) == len(set(zip(flat, result.labels, strict=True))) == 8


def test_a_warm_start_has_finer_levels():
    edges, _ = planted_blocks([30] * 200, 14, 0.15, seed=3)
    coarse = detect(edges, resolution=0.5)
    warm = detect(edges[:-20], start=coarse, resolution=0.5)
    assert len(warm.communities) < 100
    assert warm.levels[:, 0].max() + 1 == pytest.approx(200, abs=5)


@pytest.mark.parametrize("resolution", ["auto", 1.0, 80.0])
def test_every_level_is_numbered_by_falling_size_and_then_first_vertex(resolution, either_path):
    pieces = nx.ring_of_cliques(40, 4), nx.star_graph(9), nx.empty_graph(6), nx.path_graph(2)
    graph = nx.disjoint_union_all(pieces)
    shuffled = np.random.default_rng(0).permutation(len(graph)).tolist()
    result = detect(nx.to_scipy_sparse_array(graph, shuffled), resolution=resolution)
    for numbers in result.levels.T:
        used, first, sizes = np.unique(numbers, return_index=True, return_counts=True)
        assert np.array_equal(np.lexsort((first, -sizes)), used)
