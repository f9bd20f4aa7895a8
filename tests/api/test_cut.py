"""`Result.cut` and `snl-mpi cut`."""

import pickle
import random
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pytest
from support import json_of, odd_graphs, on_ranks, planted_blocks, with_weights

import snl_mpi
from snl_mpi import InputError, SnlWarning, detect
from snl_mpi.graph import level

GRAPHS = odd_graphs()
RELEASED = Path(__file__).parents[1] / "released"


@pytest.mark.parametrize("gather_size", [40, level.GATHER_SIZE])
@pytest.mark.parametrize("resolution", [0.3, 1, 5, 16])
def test_a_cut_is_as_good_as_leiden_at_its_resolution(resolution, gather_size, monkeypatch):
    monkeypatch.setattr(level, "GATHER_SIZE", gather_size)
    graph = with_weights(nx.powerlaw_cluster_graph(1500, 3, 0.7, seed=2))
    cut = detect(graph, weight="weight").cut(resolution=resolution)
    random.seed(0)
    theirs = igraph.Graph.from_networkx(graph).community_leiden("modularity", "weight", resolution)
    ours, theirs = (
        nx.community.modularity(graph, each, resolution=resolution)
        for each in (cut.communities, map(set, theirs))
    )
    assert ours >= 0.98 * theirs
    assert cut.resolution == resolution
    assert cut.modularity == pytest.approx(nx.community.modularity(graph, cut.communities))


@pytest.mark.parametrize("name", [name for name, graph in GRAPHS.items() if len(graph)])
def test_any_possible_number_is_met_with_connected_communities(name):
    graph = GRAPHS[name]
    result, fewest = detect(graph), nx.number_connected_components(graph)
    for count in np.unique(np.geomspace(fewest, len(graph), 6).round().astype(int)):
        communities = result.cut(communities=count).communities
        assert len(communities) == count
        assert all(nx.is_connected(graph.subgraph(each)) for each in communities)


def test_cuts_keep_the_tree_and_the_users_nodes():
    result = detect(nx.les_miserables_graph(), weight="weight")
    again = result.cut(communities=20).cut(communities=len(result.communities))
    assert again.community_of == result.community_of
    assert np.array_equal(again.membership, result.membership)
    assert np.array_equal(again.linkage, result.linkage)
    assert "communities_option" not in again.cut(resolution=2).attributes
    assert pickle.loads(pickle.dumps(result)).cut(communities=3).labels.max() == 2


def test_a_cut_warns_for_itself():
    result = detect(nx.ring_of_cliques(10, 5))
    with pytest.warns(SnlWarning, match="no better than chance"):
        alone = result.cut(communities=50)
    assert len(alone.warnings) == 1
    assert result.warnings == alone.cut(communities=10).warnings == []


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({}, "either a resolution or a number"),
        ({"resolution": 1, "communities": 2}, "either a resolution or a number"),
        ({"resolution": "auto"}, "either a resolution or a number"),
        ({"resolution": -1}, "resolution must be"),
        ({"communities": 2.5}, "whole number"),
        ({"communities": 1}, "2 connected components"),
        ({"communities": 9}, "only 4 vertices"),
    ],
)
def test_impossible_cuts_are_refused(asked, message):
    with pytest.raises(InputError, match=message):
        detect([(0, 1), (2, 3)]).cut(**asked)


def test_results_without_a_tree_say_what_to_do(cli, tmp_path):
    result = detect([(0, 1), (1, 2)], method="snl")
    assert result.leaf is None and result.linkage is None
    with pytest.raises(InputError, match="--method snl does not store"):
        result.cut(resolution=1)
    done = cli("cut", RELEASED / "db435dc/result.h5", "-o", tmp_path / "c.h5", "--resolution", 1)
    assert done.returncode == 2
    assert "an older snl-mpi" in done.stderr and "`snl-mpi run`" in done.stderr


@pytest.mark.parametrize("flags", [("--resolution", 3), ("--communities", 5)])
@pytest.mark.parametrize("method", ["refine", "leiden"])
@pytest.mark.thorough
def test_every_command_takes_a_cut(flags, method, cli, tmp_path):
    graph, first, path = nx.les_miserables_graph(), tmp_path / "r.h5", tmp_path / "c.h5"
    # A start and a size leave attributes that no longer hold for a cut.
    detect(graph, weight="weight", method=method, start=detect(graph), max_size=9).save(first)
    facts = json_of(cli("cut", first, "-o", path, *flags, "--json"))
    for command in (
        ("verify", path),
        ("info", path),
        ("score", path),
        ("export", path, tmp_path / "out.csv", "--all-levels"),
        ("plot", path, "-o", tmp_path / "out.png"),
        ("run", path, "-o", tmp_path / "again.h5", "--start", path),
    ):
        done = cli(*command)
        assert done.returncode == 0, done.stdout + done.stderr
    in_memory = snl_mpi.load(first).cut(**{flags[0][2:]: flags[1]})
    assert in_memory.attributes["digest"] == facts["digest"]


def test_a_cut_does_not_replace_its_input(cli, result):
    before = result.read_bytes()
    assert cli("cut", result, "-o", result, "--communities", 3).returncode == 2
    assert result.read_bytes() == before


@pytest.mark.mpi
@pytest.mark.parametrize("flags", [("--resolution", 0.2), ("--communities", 900)])
def test_a_cut_has_the_same_bits_on_any_ranks(flags, cli, tmp_path):
    edges, _ = planted_blocks([60] * 860, 24, 0.2, seed=1)
    detect(edges, method="leiden").save(tmp_path / "r.h5")
    command = ("cut", tmp_path / "r.h5", "-o", tmp_path / "c.h5", *flags, "--json")
    alone = json_of(cli(*command))
    assert 2 * alone["edges"] > level.GATHER_SIZE
    assert json_of(on_ranks(3, *command))["digest"] == alone["digest"]
