"""The choice of scale, on planted graphs of each kind that misleads a simpler rule."""

import random

import igraph
import networkx as nx
import numpy as np
import pytest
from scipy.spatial import Delaunay
from sklearn import datasets, neighbors
from sklearn.metrics import adjusted_mutual_info_score as ami
from support import planted_blocks

from snl_mpi import SnlWarning, detect
from snl_mpi.communities import given_resolution
from snl_mpi.communities.tree import anchor
from snl_mpi.communities.tree.constants import RULE

PLANTED = {  # sizes, degree, mixing, and the least AMI
    "two faint blocks": ([7000] * 2, 10, 0.2, 0.72),
    "two faint blocks, gathered": ([2000] * 2, 10, 0.2, 0.72),
    "five faint blocks": ([2500] * 5, 14, 0.36, 0.85),
    "unequal sizes": ([4000, 1500, 700] + [120] * 12 + [22] * 90, 11, 0.22, 0.95),
    "one block has most vertices": ([6000] + [60] * 30, 12, [0.06] + [0.25] * 30, 0.95),
    "mostly sparse": ([3000] * 2 + [45] * 50, [8] * 2 + [22] * 50, 0.15, 0.93),
    "mostly dense": ([1800] * 2 + [35] * 200, [8] * 2 + [24] * 200, 0.13, 0.95),
}


def weighted(edges, weights, **options):
    return detect(np.column_stack([edges, weights]), weight=3, **options)


@pytest.mark.parametrize("name", PLANTED)
def test_planted_blocks_are_found(name):
    *model, least = PLANTED[name]
    edges, truth = planted_blocks(*model, seed=21)
    result = detect(edges)
    assert ami(truth[result.nodes], result.labels) > least
    assert result.warnings == []


def test_small_blocks_are_not_lumped_at_the_end_of_a_plateau():
    sizes = np.random.default_rng(0).choice([20, 25, 30, 60, 120, 200], 220).tolist()
    edges, _ = planted_blocks(sizes, degree=20, mixing=0.5, seed=4)
    assert len(detect(edges).communities) >= 0.98 * len(sizes)


@pytest.mark.parametrize(("small", "large"), [(200, 120), (800, 500)])
@pytest.mark.thorough
def test_one_large_block_among_many_small_ones_stays_whole(small, large):
    edges, truth = planted_blocks([30] * small + [large], 12, 0.15, seed=5)
    result = detect(edges)
    truth = truth[result.nodes]
    assert np.bincount(result.labels[truth == small]).max() > 0.95 * large
    assert ami(truth, result.labels) > 0.99


def test_a_given_resolution_finds_faint_blocks_too():
    edges, truth = planted_blocks([3500] * 4, 20, 0.4, seed=22)
    planted = igraph.Graph(edges).modularity(truth.tolist())
    assert detect(edges, resolution=1).modularity > 0.995 * planted


@pytest.mark.parametrize(("groups", "blocks"), [(6, 12), (12, 15)])
def test_both_levels_of_a_hierarchy_are_stored(groups, blocks):
    size = 70
    graph = nx.planted_partition_graph(groups * blocks, size, 8 / size, 0, seed=1)
    between = nx.planted_partition_graph(groups, blocks * size, 4 / (blocks * size), 1e-4, seed=2)
    result = detect(np.array([*graph.edges, *between.edges]))
    for truth in (np.array(result.nodes) // size, np.array(result.nodes) // (size * blocks)):
        assert max(ami(truth, level) for level in result.levels.T) > 0.97


def test_a_graph_of_nearest_neighbours_is_not_shattered():
    points, truth = datasets.make_blobs([500] * 6, 5, cluster_std=1.5, random_state=4)
    assert ami(truth, detect(neighbors.kneighbors_graph(points, 12)).labels) > 0.95


@pytest.mark.parametrize(("cliques", "size"), [(6, 5), (50, 4), (500, 5), (40, 8)])
@pytest.mark.parametrize("heavy", ["bridge", "inner edge"])
def test_one_heavy_edge_leaves_a_ring_exact(cliques, size, heavy):
    edges = np.array(nx.ring_of_cliques(cliques, size).edges)
    weights = np.ones(len(edges))
    weights[np.argmax(np.equal(*(edges // size).T) == (heavy != "bridge"))] = 100
    assert weighted(edges, weights).labels.tolist() == [v // size for v in range(cliques * size)]


@pytest.mark.parametrize("tail", ["zipf", "lognormal"])
def test_heavy_tailed_weights_neither_mislead_nor_depend_on_their_unit(tail):
    edges, truth = planted_blocks([40] * 15, 16, 0.2, seed=23)
    draw = np.random.default_rng(5)
    weights = draw.zipf(1.8, len(edges)) if tail == "zipf" else draw.lognormal(0, 2, len(edges))
    result = weighted(edges, weights)
    assert ami(truth[result.nodes], result.labels) > 0.8
    for factor in (1e-9, 7.3):
        assert np.array_equal(weighted(edges, factor * weights).levels, result.levels)


def test_weights_alone_can_carry_the_communities():
    edges = np.array(nx.gnm_random_graph(800, 16_000, seed=6).edges)
    inside = np.equal(*(edges % 8).T)
    result = weighted(edges, np.random.default_rng(6).lognormal(2.5 * inside, 0.5))
    assert ami(np.arange(800) % 8, result.labels) > 0.9
    assert result.warnings == []


def random_graph(number):
    """Uniform and heavy-tailed degrees in turn, and from the tenth on with weights."""
    size, degree = (200, 900, 3000, 600, 12_000)[number % 5], (3, 12, 6)[number % 3]
    random.seed(number)
    edges = size * degree // 2
    graph = (
        igraph.Graph.Static_Power_Law(size, edges, 2.1 + number % 4 / 5)
        if number % 2
        else igraph.Graph.Erdos_Renyi(size, m=edges)
    )
    draw = np.random.default_rng(number)
    tails = (draw.zipf(1.7, edges), draw.lognormal(0, 2, edges), draw.random(edges))
    return np.array(graph.get_edgelist()), tails[number // 2 % 3] if number >= 10 else np.ones(
        edges
    )


@pytest.mark.parametrize("number", range(20))
def test_a_random_graph_gets_the_warning(number):
    with pytest.warns(SnlWarning, match="no better than chance") as caught:
        result = weighted(*random_graph(number))
    assert caught[0].filename == __file__
    assert not result.attributes["better_than_chance"]
    assert result.warnings == [str(caught[0].message)]


@pytest.mark.parametrize(("cliques", "size"), [(5, 4), (20, 3), (30, 4), (300, 4), (1000, 3)])
def test_cliques_too_small_to_be_judged_one_by_one_are_found(cliques, size):
    result = detect(np.array(nx.ring_of_cliques(cliques, size).edges))
    assert result.labels.tolist() == [v // size for v in range(cliques * size)]


def test_a_mesh_keeps_its_modularity_and_says_that_it_was_merged():
    triangles = Delaunay(np.random.default_rng(0).random((20_000, 2))).simplices
    result = detect(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2))
    random.seed(0)
    theirs = igraph.Graph(result.edges).community_leiden("modularity").modularity
    assert result.modularity >= 0.97 * theirs
    assert result.resolution < 1
    assert "no scale of its own" in result.attributes["level_reason"]


@pytest.fixture
def as_if_huge(monkeypatch):
    for name, value in {"huge_arcs": 0, "sample_arcs": 1 << 16, "region_arcs": 1 << 13}.items():
        monkeypatch.setattr(RULE, name, value)


@pytest.mark.parametrize(("mixing", "least"), [(0.1, 0.999), (0.45, 0.98)])
def test_a_sample_settles_clear_blocks(mixing, least, as_if_huge):
    edges, truth = planted_blocks([40, 80] * 150, 20, mixing, seed=7)
    result = detect(edges, method="leiden")
    assert ami(truth[result.nodes], result.labels) > least


def test_a_sample_does_not_shatter_a_cloud(as_if_huge):
    points, truth = datasets.make_blobs([3000] * 6, 5, random_state=4)
    assert ami(truth, detect(neighbors.kneighbors_graph(points, 12), method="leiden").labels) > 0.95


def test_faint_blocks_are_found_in_a_huge_graph(as_if_huge):
    edges, truth = planted_blocks([7000] * 2, 10, 0.2, seed=21)
    result = detect(edges, method="leiden")
    assert ami(truth[result.nodes], result.labels) > 0.72


@pytest.mark.parametrize("resolution", ["auto", 1])
def test_skewed_noise_gets_no_pass_from_the_relaxed_start(resolution, as_if_huge, monkeypatch):
    outcomes, check = [], anchor.moved_if_noise

    def recorded(*arguments):
        outcomes.append(check(*arguments))
        return outcomes[-1]

    for module in (anchor, given_resolution):
        monkeypatch.setattr(module, "moved_if_noise", recorded)
    random.seed(0)
    degrees = np.minimum(3 + np.random.default_rng(0).pareto(0.9, 20_000), 3000)
    graph = igraph.Graph.Static_Fitness(250_000, degrees.tolist())
    with pytest.warns(SnlWarning, match="chance"):
        result = detect(graph, method="leiden", resolution=resolution)
    assert [each is not None for each in outcomes] == [True]
    assert result.modularity >= 0.85 * graph.community_leiden("modularity").modularity


def test_where_all_is_chance_the_answer_is_that_of_resolution_1():
    edges, _ = random_graph(2)
    with pytest.warns(SnlWarning):
        result, plain = detect(edges), detect(edges, resolution=1)
    assert result.resolution == 1
    assert result.modularity > 0.98 * plain.modularity
