"""The Python API, as its users meet it."""

import signal

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import datasets

import snl_mpi


def test_every_kind_of_graph_gives_the_command_lines_result(karate, result, tmp_path):
    graph = nx.karate_club_graph()
    edges = list(graph.edges)
    for given in (
        karate, str(karate), [karate], result, graph, graph.to_directed(), nx.MultiGraph(graph),
        nx.to_scipy_sparse_array(graph), edges, np.array(edges, np.uint8), np.array(edges, float),
        pd.DataFrame(edges), igraph.Graph(edges),
    ):  # fmt: skip
        snl_mpi.detect(given).save(tmp_path / "api.h5")
        assert datasets(tmp_path / "api.h5") == datasets(result)
        assert (
            snl_mpi.load(tmp_path / "api.h5").attributes["digest"]
            == snl_mpi.load(result).attributes["digest"]
        )


def test_users_get_their_own_nodes_back():
    for nodes in ([(0, 1), "a", 3.5, None.__class__, frozenset(), 7], list("123456")):
        graph = nx.relabel_nodes(nx.barbell_graph(3, 0), dict(enumerate(nodes)))
        found = snl_mpi.detect(graph).communities
        assert set(map(frozenset, found)) == {frozenset(nodes[:3]), frozenset(nodes[3:])}


@pytest.mark.parametrize(
    ("graph", "options", "cause"),
    [
        ([(0, 1)], {"methd": "snl"}, "unknown option"),
        ([(0, 1)], {"method": "louvain"}, "must be one of"),
        ([(0, 1)], {"gap": float("nan")}, "gap"),
        ([(0, 1)], {"resolution": 0}, "resolution"),
        ([(0, 1)], {"seed": -1}, "seed"),
        ([(0, 1)], {"weight": 3}, "no column 3"),
        (np.array([[0.5, 1]]), {}, "whole numbers"),
        (np.ones((4, 9)), {}, "neither square"),
        (np.zeros((2, 9, 2), int), {}, "shape"),
        ([(0, 1)], {"header": "maybe"}, "True or False"),
        ([(0, 1)], {"columns": 3}, "columns"),
        ([(0, 1)], {"delimiter": 3}, "delimiter"),
        ([(0, 1)], {"weight": [1, 2]}, "1 edges, but"),
        ([(0, 1)], {"weight": 0.5}, "weight"),
        ([(0, 1), (1, 2, 3)], {}, "different lengths"),
        ([([0], 1)], {}, "hashable"),
        (np.array([[0, 2**24 + 2]], np.float32), {}, "lost digits"),
        (42, {}, "graph must be"),
        (nx.path_graph([1, "1"]), {}, "same name"),
        (nx.path_graph(3), {"weight": "cost"}, "no edge attribute"),
        ("no such file", {}, "No such file"),
    ],
)
def test_mistakes_raise_input_error(graph, options, cause):
    with pytest.raises(snl_mpi.InputError, match=cause):
        snl_mpi.detect(graph, **options)


def test_the_api_is_quiet_and_installs_no_handlers(capfd):
    handlers = [signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGUSR1)]
    snl_mpi.detect([(0, 1), (1, 0)])
    assert [signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGUSR1)] == handlers
    assert capfd.readouterr() == ("", "")
