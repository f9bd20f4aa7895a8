import itertools
import pickle
import random
import re
import sys
import warnings

import networkx as nx
import numpy as np
import pytest
from support import execute

import snl_mpi.networkx_backend

pytestmark = pytest.mark.skipif(
    not hasattr(nx.community, "leiden_communities"), reason="needs networkx 3.5"
)
HAS_OWN_LEIDEN = hasattr(nx.community, "constant_potts_model")  # from 3.7, with CPM by default
SETTINGS = {"backend": "snl_mpi"} | ({"metric": "modularity"} if HAS_OWN_LEIDEN else {})


def leiden(graph, **options):
    return nx.community.leiden_communities(graph, **SETTINGS | options)


def partitions_of(nodes):
    if not nodes:
        yield []
        return
    for rest in partitions_of(nodes[1:]):
        yield [{nodes[0]}, *rest]
        for i, part in enumerate(rest):
            yield [*rest[:i], part | {nodes[0]}, *rest[i + 1 :]]


@pytest.mark.skipif(HAS_OWN_LEIDEN, reason="those tests pin the random numbers of networkx's code")
@pytest.mark.thorough
def test_networkxs_own_tests(tmp_path):
    tests = "networkx.algorithms.community.tests.test_leiden"
    command = sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "--pyargs", tests
    done = execute(*command, env={"NETWORKX_TEST_BACKEND": "snl_mpi"}, cwd=tmp_path)
    assert done.returncode == 0, done.stdout
    assert re.match(r"\d\d passed(, \d+ warnings?)? in", done.stdout.splitlines()[-1])


@pytest.mark.parametrize("seed", range(8))
def test_the_best_of_all_partitions_by_networkxs_modularity(seed):
    """With loops, parallel edges, missing weights, and nodes and a key that are no plain text."""
    rng, nodes = random.Random(seed), [1, "1", (2, 3), 2.5, frozenset("ab"), "f", 7]
    graph = nx.MultiGraph()
    graph.add_nodes_from(nodes)
    for _ in range(13):
        data = {0: rng.uniform(0.2, 4)} if rng.random() < 0.6 else {}
        graph.add_edges_from([(rng.choice(nodes), rng.choice(nodes), None, data)])
    graph.add_edges_from([(7, 7, None, {0: 3})])
    resolution = rng.choice([0.5, 1, 2])

    def quality(partition):
        return nx.community.modularity(graph, partition, weight=0, resolution=resolution)

    found = snl_mpi.networkx_backend.leiden_communities(graph, 0, resolution, seed=seed)
    assert quality(found) == pytest.approx(max(map(quality, partitions_of(nodes))), abs=1e-3)


@pytest.mark.parametrize("resolution", [0.3, 1, 4])
def test_partitions_are_nested_and_improve(resolution):
    graph = nx.powerlaw_cluster_graph(1500, 3, 0.7, seed=1)
    levels = list(nx.community.leiden_partitions(graph, resolution=resolution, seed=1, **SETTINGS))
    assert len(levels) > 1
    assert levels[-1] == leiden(graph, resolution=resolution, seed=1)
    for pair in itertools.pairwise(levels):
        assert all(any(part <= whole for whole in pair[1]) for part in pair[0])
        fine, coarse = (nx.community.modularity(graph, p, resolution=resolution) for p in pair)
        assert fine < coarse


def test_direction_and_cpm_as_networkx_3_7_has_them():
    backend = snl_mpi.networkx_backend
    arcs = nx.DiGraph()
    arcs.add_weighted_edges_from([(0, 1, 8), (1, 0, 1), (1, 2, 1)])
    best = max(
        partitions_of([0, 1, 2]), key=lambda p: nx.community.modularity(arcs, p, "weight", 2)
    )
    assert backend.leiden_communities(arcs, resolution=2) == sorted(best, key=min)
    ring = nx.ring_of_cliques(40, 4)  # modularity would pair them
    assert len(backend.leiden_communities(ring, metric="cpm", resolution=0.5, theta=0.1)) == 40
    with pytest.raises(nx.NetworkXError, match="metric"):
        backend.leiden_communities(ring, metric="surprise")


def test_graphs_with_little_in_them():
    assert leiden(nx.Graph()) == []
    assert leiden(nx.Graph([(0, 0), (1, 1)])) == [{0}, {1}]
    assert leiden(nx.Graph([("a", "b", {"weight": 0})])) == [{"a"}, {"b"}]
    two = nx.disjoint_union(nx.ring_of_cliques(5, 4), nx.path_graph(9))
    assert leiden(two, resolution=0) == list(nx.connected_components(two))
    with pytest.raises(ValueError, match="negative"):
        leiden(nx.Graph([(0, 1, {"weight": -1}), (1, 2, {})]))


def test_a_graph_that_changes_between_calls():
    graph = nx.ring_of_cliques(4, 5)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(leiden(graph)) == 4
        graph[1][5]["weight"] = 30  # behind the back of networkx's cache
        assert any({1, 5} <= each for each in leiden(graph))
    assert pickle.loads(pickle.dumps(graph)).edges == graph.edges


@pytest.mark.parametrize("make", [random.Random, np.random.RandomState, np.random.default_rng])
def test_generators_as_seeds(make):
    graph = nx.cycle_graph(90)
    assert leiden(graph, seed=make(1)) == leiden(graph, seed=make(1)) != leiden(graph, seed=make(2))
    generator = make(1)
    first, second, again = (snl_mpi.detect(graph, seed=g) for g in (generator, generator, make(1)))
    assert first.attributes["seed"] == again.attributes["seed"] != second.attributes["seed"]


def test_no_seed_is_a_fresh_one_that_can_be_repeated():
    graph = nx.cycle_graph(90)
    first, second = (snl_mpi.detect(graph, seed=None).attributes for _ in range(2))
    assert first["seed"] != second["seed"]
    assert snl_mpi.detect(graph, seed=first["seed"]).attributes["digest"] == first["digest"]


def test_importing_networkx_stays_light():
    code = "import networkx, sys; print(sorted({'numpy', 'numba', 'snl_mpi'} & set(sys.modules)))"
    assert execute(sys.executable, "-c", code).stdout == "['snl_mpi']\n"
