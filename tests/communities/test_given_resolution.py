"""A given resolution on graphs that are too large for many tries, against igraph's Leiden."""

import random

import igraph
import networkx as nx
import pytest
from support import planted_blocks

from snl_mpi import detect
from snl_mpi.communities import given_resolution
from snl_mpi.communities.tree.constants import RULE


@pytest.fixture
def whole_searches(monkeypatch):
    """A list that grows whenever the groups are given up."""
    calls, optimise = [], given_resolution.optimise

    def recorded(*arguments, **options):
        calls.append(options)
        return optimise(*arguments, **options)

    monkeypatch.setattr(given_resolution, "optimise", recorded)
    return calls


@pytest.mark.parametrize("huge", [False, True])
@pytest.mark.parametrize("resolution", [0.5, 1, 5])
def test_groups_suffice_where_communities_are_clear(resolution, huge, whole_searches, monkeypatch):
    monkeypatch.setattr(RULE, "huge_arcs", 0 if huge else RULE.huge_arcs)
    edges, _ = planted_blocks([40] * 400, 12, 0.2, seed=1)
    result, graph = detect(edges, method="leiden", resolution=resolution), igraph.Graph(edges)
    random.seed(0)
    theirs = graph.simplify().community_leiden("modularity", resolution=resolution).membership
    assert not whole_searches
    assert result.quality >= 0.997 * graph.modularity(theirs, resolution=resolution)
    assert all(graph.subgraph(members).is_connected() for members in result.communities)


@pytest.mark.parametrize("huge", [False, True])
def test_faint_blocks_get_the_relaxed_start(huge, whole_searches, monkeypatch):
    monkeypatch.setattr(RULE, "huge_arcs", 0 if huge else RULE.huge_arcs)
    edges, truth = planted_blocks([5000] * 3, 14, 0.25, seed=1)
    result = detect(edges, method="leiden", resolution=1)
    assert [options["briefly"] for options in whole_searches] == [huge]
    assert result.modularity >= 0.995 * igraph.Graph(edges).simplify().modularity(truth)


def test_the_tree_of_groups_holds_the_answer():
    result = detect(nx.random_geometric_graph(15_000, 0.016, seed=1), resolution=1)
    assert len(set(zip(result.leaf, result.labels, strict=True))) == len(set(result.leaf))
