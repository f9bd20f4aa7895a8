"""Direction, sides, signs, loops, layers and CPM, against independent answers."""

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from objectives import KINDS, dense_gains, dense_quality, random_table
from sklearn.metrics import adjusted_mutual_info_score
from support import json_of

from snl_mpi import InputError, detect
from snl_mpi.graph import level

each_kind = pytest.mark.parametrize("kind", KINDS)
each_objective = pytest.mark.parametrize("objective", ["modularity", "cpm"])


def options_for(kind, objective, random):
    options = KINDS[kind] | {"objective": objective, "method": "leiden"}
    options["resolution"] = random.choice([0.3, 1, 2]) * (0.2 if objective == "cpm" else 1)
    is_weighted = options.get("signed") or random.random() < 0.5
    return options | ({"weight": "weight"} if is_weighted else {"unweighted": True})


@each_kind
@each_objective
@pytest.mark.thorough
def test_the_quality_and_that_no_single_move_improves_it(objective, kind):
    random = np.random.default_rng(1)
    for _ in range(60):
        options = options_for(kind, objective, random)
        vertices = random.integers(2, 5 if options.get("bipartite") else 9)
        table = random_table(random, vertices, random.integers(1, 25), options)
        nodes, sizes = np.unique(table[["source", "target"]]), None
        if objective == "cpm" and random.random() < 0.5:
            options["sizes"] = sizes = random.choice([0.5, 1, 3], len(nodes))
        result = detect(table, **options)
        formula, graph = dense_gains(table, nodes, options, sizes), nx.Graph(result.edges.tolist())
        graph.add_nodes_from(range(len(nodes)))
        assert result.quality == pytest.approx(dense_quality(*formula, result.labels), abs=1e-12)
        for v, community in np.ndindex(len(nodes), len(result.communities) + 1):
            labels = np.where(np.arange(len(nodes)) == v, community, result.labels)
            if dense_quality(*formula, labels) > result.quality + 1e-7:
                # Signed modularity alone can gain by a community in pieces, and none is returned.
                assert options.get("signed") and objective == "modularity"
                parts = (graph.subgraph(np.flatnonzero(labels == c)) for c in set(labels))
                assert not all(map(nx.is_connected, parts))


def test_networkx_and_igraph_agree():
    graph = nx.gnp_random_graph(60, 0.1, seed=1, directed=True)
    graph.add_edges_from([(0, 0), (5, 5)])
    for u, v in graph.edges:
        graph[u][v]["weight"] = 1 + (u * 3 + v) % 5
    for theirs in (graph, graph.to_undirected()):
        options = {"directed": theirs.is_directed(), "self_loops": True, "weight": "weight"}
        result = detect(theirs, resolution=1.5, **options)
        expected = nx.community.modularity(theirs, result.communities, resolution=1.5)
        assert result.quality == pytest.approx(expected)
        same = detect(nx.to_scipy_sparse_array(theirs), resolution=1.5, **options)
        assert same.quality == pytest.approx(expected)
    theirs = igraph.Graph.from_networkx(graph).simplify()
    result = detect(theirs, directed=True)
    assert result.quality == pytest.approx(theirs.modularity(result.membership, directed=True))
    assert result.modularity == pytest.approx(theirs.as_undirected().modularity(result.membership))
    plain = igraph.Graph.Famous("Zachary")
    cpm = detect(plain, objective="cpm", resolution=0.1)
    assert (
        cpm.quality >= plain.community_leiden("CPM", resolution=0.1).quality + 0.1 * 17 / 78 - 1e-9
    )


@each_kind
@each_objective
@pytest.mark.parametrize("gathered", [True, False])
@pytest.mark.thorough
def test_the_scale_cuts_and_steering(gathered, objective, kind, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(level, "GATHER_SIZE", level.GATHER_SIZE if gathered else 100)
    options = KINDS[kind] | {"objective": objective, "weight": "weight"}
    table = random_table(np.random.default_rng(2), 240, 4000, options, blocks=6)
    given = {"resolution": 0.05 if objective == "cpm" else 1}
    is_refused = options.get("signed") and objective == "cpm"
    if is_refused:
        with pytest.raises(InputError, match="give a resolution"):
            detect(table, **options)
    result = detect(table, **options, **(given if is_refused else {}))
    truth = np.array(result.nodes) % 6
    others = {
        "cut": result.cut(**given),
        "given": detect(table, **options, **given),
        "start": detect(table[9:], start=result, **options, **given),
        "three": detect(table, communities=3, **options),
        "twenty": result.cut(communities=20),
        "small": detect(table, max_size=25, **options, **given),
    }
    # At a given density, CPM rightly leaves the loosest vertices alone.
    assert adjusted_mutual_info_score(truth, result.labels) > (0.9 if is_refused else 0.95)
    assert not result.warnings[1:]
    assert others["cut"].quality > 0.99 * others["given"].quality
    assert [len(others[name].communities) for name in ("three", "twenty")] == [3, 20]
    assert len(others["small"].communities[0]) <= 25
    for name, each in {"result": result, **others}.items():
        each.save(path := tmp_path / f"{name}.h5")
        assert cli("verify", path).returncode == 0, name
    (scores,) = json_of(cli("score", tmp_path / "given.h5", "--json")).values()
    assert scores["quality"] == pytest.approx(others["given"].quality)


@pytest.mark.parametrize("options", [{"directed": True}, {"objective": "cpm"}, {"signed": True}])
def test_the_automatic_scale_passes_the_resolution_limit(options):
    table = nx.to_pandas_edgelist(nx.ring_of_cliques(60, 5)).assign(weight=1.0)
    table.loc[len(table)] = 3, 150, -1 if "signed" in options else 1
    assert len(detect(table, weight="weight", **options).communities) == 60


def test_negative_edges_alone_can_beat_chance():
    ends = np.random.default_rng(0).integers(200, size=(2, 6000, 2))
    friends, enemies = ends[0, :1500], ends[1][ends[1, :, 0] % 2 != ends[1, :, 1] % 2]
    signs = np.repeat([1, -1], [len(friends), len(enemies)])
    result = detect(np.vstack([friends, enemies]), weight=signs, signed=True)
    assert adjusted_mutual_info_score(np.arange(200) % 2, result.labels) > 0.95
    assert result.attributes["better_than_chance"]
    shuffled = np.random.default_rng(0).permutation(signs)
    noise = detect(ends[0, : len(signs)], weight=shuffled, signed=True)
    assert not noise.attributes["better_than_chance"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"directed": True, "bipartite": True}, "leave out directed"),
        ({"self_loops": True, "bipartite": True}, "no self-loops"),
        ({"bipartite": True}, "1 is on both sides"),
        ({"signed": True}, "--weight"),
        ({"weight": [1, -1, 1]}, "--signed"),
        ({"directed": True, "method": "snl"}, "directed applies to"),
        ({"objective": "cpm", "method": "cnm"}, "objective applies to"),
        ({"objective": "surprise"}, "must be one of"),
        ({"sizes": [1, 2, 3, 4]}, "neither is asked for"),
        ({"sizes": [1, 2, 0, 4], "objective": "cpm"}, "above 0"),
        ({"sizes": [1, 2, 9, 4], "max_size": 5}, "above max_size"),
        ({"fixed": {0: 1}, "communities": 2}, "does not go with"),
        ({"layer": [1, 2]}, "layers have the shape"),
        ({"layer": ["a", None, "b"]}, "no layer"),
    ],
)
def test_what_has_no_meaning_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        detect(pd.DataFrame({"source": [0, 1, 2], "target": [1, 2, 3]}), **options)
