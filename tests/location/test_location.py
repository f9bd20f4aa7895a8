"""The paper's method against HiGHS, networkx and sampling."""

import networkx as nx
import numpy as np
import pytest
from support import lp_optimum, odd_graphs

from snl_mpi import detect
from snl_mpi.base.options import COSTS

GRAPHS = odd_graphs()


def closed(graph, v):
    return {v, *graph[v]}


def cost_by_definition(graph, v, kind):
    ball, m = closed(graph, v), graph.number_of_edges()
    inside, cut = graph.subgraph(ball).number_of_edges(), nx.cut_size(graph, ball)
    volume = nx.volume(graph, ball)
    if m == 0:
        return 1
    if kind == "local":
        pairs = max(1, (len(ball) + cut) * (len(ball) + cut - 1))
        return 1 - 2 * inside / pairs + (volume / pairs) ** 2
    return 1 - inside / m + (volume / (2 * m) if kind == "modularity" else (inside + cut) / m) ** 2


@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("name", GRAPHS)
def test_bounds_enclose_the_optimum(name, cost):
    graph = GRAPHS[name]
    result = detect(graph, method="snl", cost=cost, gap=1e-4)
    assert result.attributes["triangles"] == sum(nx.triangles(graph).values()) // 3
    assert result.cost == pytest.approx([cost_by_definition(graph, v, cost) for v in graph])
    optimum = lp_optimum(graph, result.cost)
    assert result.lower_bound - 1e-7 <= optimum <= result.upper_bound + 1e-7
    assert result.converged
    assert result.gap <= 1e-4
    assert all(result.x[list(closed(graph, v))].sum() >= 1 for v in graph)


@pytest.mark.parametrize("limit", [0, 1, 7, 33])
def test_bounds_hold_without_convergence(limit):
    graph = GRAPHS["hubs"]
    result = detect(graph, method="snl", gap=1e-6, max_iterations=limit)
    assert not result.converged
    assert result.attributes["iterations"] == limit
    assert result.lower_bound <= lp_optimum(graph, result.cost) <= result.upper_bound


@pytest.mark.parametrize("rounding", ["tight", "paper"])
@pytest.mark.parametrize("name", GRAPHS)
def test_rounding_and_support_follow_their_definitions(name, rounding):
    graph = GRAPHS[name]
    result = detect(graph, method="snl", rounding=rounding)
    leaders, x = set(result.leader.tolist()), result.x
    assert nx.is_dominating_set(graph, leaders)
    assert result.attributes["leader_cost"] >= result.lower_bound - 1e-9

    def appeal(v, leader):
        mine, theirs = closed(graph, v), closed(graph, leader)
        return len(mine & theirs) / len(mine | theirs) * (rounding == "tight"), x[leader], -leader

    for v in set(graph) - leaders:
        assert result.leader[v] == max(leaders & set(graph[v]), key=lambda w: appeal(v, w))
    if rounding == "tight":
        assert not any(nx.is_dominating_set(graph, leaders - {leader}) for leader in leaders)
    assert result.edges.tolist() == sorted(map(sorted, graph.edges))
    shared = [list(closed(graph, v) & closed(graph, w)) for v, w in result.edges]
    assert result.support == pytest.approx([1 - np.prod(1 - x[both]) for both in shared], abs=1e-12)


def test_support_is_the_frequency_of_a_common_open_vertex():
    graph = nx.gnp_random_graph(60, 0.15, seed=3)
    result = detect(graph, method="snl")
    draws = np.random.default_rng(0).random((20_000, len(graph))) < result.x
    frequency = [
        draws[:, list(closed(graph, v) & closed(graph, w))].any(axis=1).mean()
        for v, w in result.edges
    ]
    assert ((result.support > 0.1) & (result.support < 0.9)).mean() > 0.3
    assert result.support == pytest.approx(frequency, abs=0.02)


def test_paper_rounding_opens_a_vertex_at_least_as_often_as_x_says():
    graph = nx.cycle_graph(3000)
    result = detect(graph, method="snl", rounding="paper", gap=1e-4)
    assert result.x == pytest.approx(1 / 3, abs=1e-3)
    undominated = (2 / 3) ** 3  # each of these asks for one more
    assert 1 / 3 < result.attributes["leaders"] / 3000 < 1 / 3 + undominated + 0.03


def test_the_seed_changes_the_rounding_and_not_the_lp():
    first, second = (detect(nx.cycle_graph(100), method="snl", seed=seed) for seed in (0, 1))
    assert np.array_equal(first.x, second.x)
    assert not np.array_equal(first.leader, second.leader)


@pytest.mark.parametrize("method", ["snl", "refine"])
@pytest.mark.parametrize("cliques", [10, 30, 1000])
def test_rings_give_their_cliques(cliques, method):
    result = detect(nx.ring_of_cliques(cliques, 5), method=method)
    assert result.labels.tolist() == [v // 5 for v in range(5 * cliques)]


def test_sampled_support_is_a_share_of_draws():
    ring = detect(nx.ring_of_cliques(6, 5), method="snl", samples=5)
    assert ring.sampled_support.tolist() == np.equal(*(ring.edges // 5).T).tolist()
    cycle = detect(nx.cycle_graph(60), method="snl", samples=8)
    assert len(set(cycle.sampled_support)) > 2
    assert set(cycle.sampled_support * 8) <= set(range(9))
