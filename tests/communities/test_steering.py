"""A number of communities, a largest size, and a warm start."""

import json
import random

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_mutual_info_score
from support import json_of, odd_graphs, on_ranks, planted_blocks, with_weights

import snl_mpi
from snl_mpi import InputError, detect

GRAPHS = {name: graph for name, graph in odd_graphs().items() if len(graph)}


def assert_sound(graph, result):
    assert nx.community.is_partition(graph, result.communities)
    assert all(nx.is_connected(graph.subgraph(each)) for each in result.communities)


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.thorough
def test_the_number_is_exact_and_the_size_never_exceeded(name):
    graph, draw = with_weights(GRAPHS[name]), random.Random(name)
    least = nx.number_connected_components(graph)
    for wanted in {least, len(graph), *(draw.randint(least, len(graph)) for _ in range(2))}:
        weight = draw.choice([None, "weight"]) if graph.size() else None
        result = detect(graph, communities=wanted, weight=weight, method="leiden")
        assert len(result.communities) == wanted
        assert_sound(graph, result)
    for size in (1, 2, draw.randint(1, len(graph))):
        result = detect(graph, max_size=size, resolution=draw.choice(["auto", 0.1]))
        assert max(map(len, result.communities)) <= size
        assert_sound(graph, result)
        wanted = draw.randint(len(result.communities), len(graph))
        result = detect(graph, max_size=size, communities=wanted, method="leiden")
        assert (len(result.communities), max(map(len, result.communities)) <= size) == (
            wanted,
            True,
        )
        assert_sound(graph, result)


def test_what_fits_is_left_alone_and_what_is_split_is_split_well():
    ring = nx.ring_of_cliques(12, 5)
    cliques = detect(ring).communities
    assert (
        detect(ring, max_size=5).communities == detect(ring, communities=12).communities == cliques
    )
    assert detect(ring, max_size=9, resolution=0.01).communities == cliques
    for community in detect(ring, communities=4).communities:
        assert all(clique <= community or not clique & community for clique in cliques)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"communities": 1}, "2 connected components"),
        ({"communities": 12}, "only 11 vertices"),
        ({"communities": 3, "max_size": 3}, "needs 4 or more"),
        ({"communities": 4, "max_size": 3}, "may be none"),
        ({"communities": 0}, "from 1"),
        ({"max_size": 2.5}, "whole number"),
        ({"max_size": 2, "method": "cnm"}, "refine and leiden"),
        ({"start": {0: 0}, "method": "snl"}, "refine and leiden"),
        ({"start": {"x": 0}}, "none of this graph's"),
        ({"start": [0, 1]}, "11 vertices"),
        ({"start": 3}, "of type int"),
    ],
)
def test_a_request_that_cannot_be_met(options, cause):
    with pytest.raises(InputError, match=cause):
        detect(nx.disjoint_union(nx.star_graph(5), nx.complete_graph(5)), **options)


def cliques(*groups):
    graph = nx.compose_all(nx.complete_graph(group) for group in groups)
    nx.add_path(graph, [group[0] for group in groups])
    return graph


def letters(letter, count=8):
    return [f"{letter}{i}" for i in range(count)]


def test_numbers_stay_through_a_split_a_merge_a_birth_and_a_death(cli, tmp_path):
    a, b, c, d, e = (
        letters("a", 14),
        letters("b", 9),
        letters("c"),
        letters("d", 7),
        letters("e", 6),
    )
    before = detect(cliques(a, b, c, d, e))
    assert [before.community_of[each[0]] for each in (a, b, c, d, e)] == [0, 1, 2, 3, 4]
    graph = cliques(a[:8], a[8:], b + c, [*d[:-1], "d9"], letters("f", 5))
    after = detect(graph, start=before)
    firsts = (a[0], a[8], b[0], c[0], "d9", "f0")
    assert [after.community_of[v] for v in firsts] == [0, 5, 1, 1, 3, 6]
    counted = (
        "moved_vertices",
        "new_vertices",
        "split_communities",
        "merged_communities",
        "new_communities",
    )
    assert [after.attributes[name] for name in counted] == [14, 6, 1, 1, 2]
    assert list(map(len, after.communities)) == [17, 8, 7, 6, 5]
    assert list(after.summary().index) == [1, 0, 3, 5, 6]
    after.save(tmp_path / "r.h5")
    assert cli("verify", tmp_path / "r.h5").returncode == 0
    assert (
        "14 vertices moved and 6 new; 1 community split, 1 merged"
        in cli("info", tmp_path / "r.h5").stdout
    )
    # A number that has been used is not used again, although its community has gone.
    graph.remove_nodes_from(letters("f", 5))
    again = detect(
        nx.compose(graph, nx.complete_graph(letters("g"))), start=detect(graph, start=after)
    )
    assert again.community_of["g0"] == 7


def test_every_kind_of_start(cli, tmp_path):
    graph = nx.relabel_nodes(nx.ring_of_cliques(6, 5), lambda v: f"v{29 - v}")
    wanted = {v: 100 + 3 * (i // 5) for i, v in enumerate(graph)}
    first = detect(graph, start=wanted)
    first.save(tmp_path / "r.h5")
    cli("export", tmp_path / "r.h5", tmp_path / "r.csv")
    for start in (
        first, tmp_path / "r.h5", str(tmp_path / "r.csv"), first.membership, first.to_pandas(),
        pd.Series(wanted), list(wanted.values()), pd.read_csv(tmp_path / "r.csv"),
    ):  # fmt: skip
        assert detect(graph, start=start).community_of == wanted


def test_other_libraries_partitions_as_start():
    graph = nx.ring_of_cliques(6, 5)
    sets = [set(range(v, v + 5)) for v in range(25, -1, -5)]
    wanted = [5 - v // 5 for v in graph]
    theirs = igraph.VertexClustering(igraph.Graph.from_networkx(graph), wanted)
    assert detect(graph, start=sets).membership.tolist() == wanted
    assert detect(theirs.graph, start=theirs).membership.tolist() == wanted
    with pytest.raises(InputError, match="overlap"):
        detect(graph, start=[*sets, {0}])


def test_an_unchanged_graph_keeps_its_communities_and_needs_no_pass(planted):
    before = detect(planted)
    after = detect(planted, start=before)
    assert np.array_equal(after.labels, before.labels)
    assert (after.attributes["iterations"], after.converged) == (0, True)


@pytest.mark.parametrize("kind", ["one", "random", "lumped", "noisy"])
def test_a_poor_start_is_mended(kind):
    edges, truth = planted_blocks([60] * 10, 14, 0.2, seed=1)
    noise = np.random.default_rng(0).integers(0, 10, 600)
    start = {
        "one": 0 * truth,
        "random": noise,
        "lumped": truth // 2,
        "noisy": np.where(noise < 2, noise, truth),
    }
    assert adjusted_mutual_info_score(truth, detect(edges, start=start[kind]).labels) > 0.97


@pytest.mark.parametrize("as_labels", [False, True])
def test_one_split_and_one_merge_are_found_among_many_communities(as_labels):
    edges, truth = planted_blocks([40] * 150, 12, 0.15, seed=2)
    edges, truth = np.argsort(np.argsort(truth))[edges], np.sort(truth)  # ids in block order
    before = detect(edges)
    ends, draw = truth[edges], np.random.default_rng(0)
    parted = (ends == 0).all(axis=1) & (edges[:, 0] % 2 != edges[:, 1] % 2)
    within = 2 * draw.integers(0, 20, (120, 2)) + draw.integers(0, 2, (120, 1))
    across = draw.integers(0, 40, (400, 2)) + np.array([40, 80])
    start = before.community_of if as_labels else before
    after = detect(np.vstack([edges[~parted], within, across]), start=start)
    truth = np.where(truth == 2, 1, truth)
    truth[:40:2] = 2
    assert adjusted_mutual_info_score(truth[:120], after.labels[:120]) > 0.9
    assert np.mean(after.labels[120:] == before.labels[120:]) > 0.999


def test_one_new_name_among_numbers():
    before = detect(nx.ring_of_cliques(4, 5), start=[7 + v // 5 for v in range(20)])
    graph = nx.ring_of_cliques(4, 5)
    graph.add_edges_from([("x", 11), ("x", 12)])
    assert detect(graph, start=before).community_of == before.community_of | {"x": 9}


@pytest.mark.mpi
@pytest.mark.parametrize("size", ["40k", pytest.param("700k", marks=pytest.mark.slow)])
def test_steering_gives_the_same_bits_on_any_ranks(size, cli, tmp_path):
    """The larger graph is not gathered."""
    cli("generate", "planted", "--edges", size, "--max-size", 200, "-o", tmp_path / "g.h5")
    (before := detect(tmp_path / "g.h5")).save(tmp_path / "before.h5")
    cli("export", tmp_path / "before.h5", tmp_path / "before.csv")
    draw = np.random.default_rng(0)
    edges = np.array(before.nodes)[before.edges[draw.random(len(before.edges)) > 0.02]]
    np.save(
        tmp_path / "g.npy", np.vstack([edges, draw.integers(0, len(before.nodes) + 30, (200, 2))])
    )
    count = len(before.communities)
    wishes = [
        ["--start", "before.h5"], ["--start", "before.csv", "--method", "leiden"],
        ["--communities", str(count + 60)], ["--start", "before.h5", "--max-size", "70"],
        ["--communities", str(count // 2 + 30), "--method", "leiden"],
    ]  # fmt: skip
    commands = [
        c
        for wish in wishes
        for c in (["run", "g.npy", "-o", "r.h5", "--json", *wish], ["verify", "r.h5"])
    ]

    def digests(ranks):
        done = on_ranks(ranks, json.dumps(commands), worker="commands", cwd=tmp_path)
        assert done.stdout.count("status 0") == len(commands), done.stderr
        return [json.loads(line)["digest"] for line in done.stdout.splitlines() if line[0] == "{"]

    assert digests(1) == digests(3)


def test_a_checkpoint_knows_its_start(cli, karate, result, tmp_path):
    run = (
        "run",
        karate,
        "-o",
        tmp_path / "r.h5",
        "--checkpoint",
        tmp_path / "c.h5",
        "--resume",
        "--json",
    )
    first = json_of(cli(*run, "--start", result, "--checkpoint-every", 0))
    assert json_of(cli(*run, "--start", result))["digest"] == first["digest"]
    assert "the checkpoint was made with start" in cli(*run).stderr
    assert snl_mpi.load(tmp_path / "r.h5").attributes["moved_vertices"] == 0
