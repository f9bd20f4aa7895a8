"""The caller's own nodes and their order, in memory and through every file."""

import os
import sys

import anndata
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support import execute, json_of, on_ranks

import snl_mpi
from snl_mpi import detect

RING = nx.ring_of_cliques(6, 5)
MATRIX = sparse.csr_matrix(nx.to_scipy_sparse_array(RING))
SHUFFLED = np.random.default_rng(0).permutation(30).tolist()
NODES = {
    "integers": SHUFFLED,
    "names": [f"cell {v}" for v in SHUFFLED],
    "digits": list(map(str, SHUFFLED)),
    "both": [v if v % 2 else f"n{v}" for v in SHUFFLED],
    "huge": [v << 70 for v in SHUFFLED],
}


def ring_of(nodes):
    return nx.relabel_nodes(RING, dict(enumerate(nodes)))


def cells_called(names):
    return anndata.AnnData(obs=pd.DataFrame(index=names), obsp={"connectivities": MATRIX})


def follows_the_cliques(membership):
    cliques = np.reshape(membership, (6, 5))
    return (cliques == cliques[:, :1]).all() and len(set(cliques[:, 0])) == 6


def assert_same(first, second):
    names = [n for n in dir(first) if not n.startswith("_") and not callable(getattr(first, n))]
    assert {"membership", "nodes", "linkage", "attributes"} <= set(names)
    for name in names:
        np.testing.assert_equal(getattr(first, name), getattr(second, name), name)
    assert first.to_pandas().equals(second.to_pandas())
    assert first.summary().equals(second.summary())


KINDS = {
    "networkx": ring_of,
    "igraph": lambda nodes: igraph.Graph(list(RING.edges), vertex_attrs={"name": nodes}),
    "frame of a matrix": lambda nodes: pd.DataFrame(MATRIX.toarray(), nodes, nodes),
    "anndata": lambda nodes: cells_called(list(map(str, nodes))),
    "pairs": lambda nodes: list(ring_of(nodes).edges),
    "frame of edges": lambda nodes: nx.to_pandas_edgelist(ring_of(nodes)),
}


@pytest.mark.parametrize("nodes", NODES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.thorough
def test_a_loaded_result_equals_the_saved_one(kind, nodes, tmp_path):
    result = detect(KINDS[kind](NODES[nodes]))
    assert kind in ("pairs", "frame of edges") or follows_the_cliques(result.membership)
    result.save(tmp_path / "r.h5")
    assert_same(result, loaded := snl_mpi.load(tmp_path / "r.h5"))
    for other in (loaded.cut(communities=6), detect(tmp_path / "r.h5")):
        assert other.to_pandas().index.equals(result.to_pandas().index)


def test_the_order_is_no_part_of_the_digest():
    graph = ring_of(NODES["names"])
    assert detect(graph).attributes["digest"] == detect(list(graph.edges)).attributes["digest"]


WRITERS = {
    "g.h5ad": lambda graph, path: cells_called(list(graph)).write_h5ad(path),
    "g.graphml": nx.write_graphml,
    "g.gexf": nx.write_gexf,
    "g.gml": nx.write_gml,
    "g.net": nx.write_pajek,
    "g.csv": lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path),
    "g.parquet": lambda graph, path: nx.to_pandas_adjacency(graph).to_parquet(path),
}


@pytest.mark.parametrize("nodes", ["names", "digits"])
@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_lists_its_vertices_gives_their_order(name, nodes, tmp_path):
    WRITERS[name](ring_of(NODES[nodes]), tmp_path / name)
    result = detect(tmp_path / name)
    assert follows_the_cliques(result.membership)
    again = detect(tmp_path / name, start=5 - np.arange(30) // 5)
    assert again.membership.tolist() == (5 - np.arange(30) // 5).tolist()


@pytest.mark.mpi
@pytest.mark.filterwarnings("ignore:Observation names")
@pytest.mark.parametrize("names", [NODES["names"], [f"cell {v % 7}" for v in SHUFFLED]])
def test_the_order_outlasts_conversion_ranks_and_cuts(names, tmp_path):
    cells_called(names).write_h5ad(tmp_path / "cells.h5ad")
    for command in (
        ("convert", "cells.h5ad", "g.h5"),
        ("run", "g.h5", "-o", "r.h5"),
        ("cut", "r.h5", "-o", "c.h5", "--communities", 6),
    ):
        json_of(on_ranks(3, *command, "--json", cwd=tmp_path))
    table = snl_mpi.load(tmp_path / "c.h5").to_pandas()
    assert list(table.index) == names and follows_the_cliques(table["community"].to_numpy())


@pytest.mark.filterwarnings("ignore:Observation names")
def test_cells_that_share_their_names(tmp_path):
    cells = cells_called([f"cell {v % 7}" for v in SHUFFLED])
    result = detect(cells)
    cells.obs["confidence"] = result.to_pandas()["confidence"]
    assert cells.obs["confidence"].tolist() == result.confidence.tolist()
    cells.obs["type"] = 5 - np.arange(30) // 5
    assert detect(cells, start=cells.obs["type"]).membership.tolist() == list(cells.obs["type"])
    with pytest.raises(snl_mpi.InputError, match="two labels"):
        detect(cells, start=cells.obs["type"][::-1])
    result.save(tmp_path / "r.h5")
    assert_same(result, snl_mpi.load(tmp_path / "r.h5"))


@pytest.mark.parametrize(
    "container",
    [pd.Categorical, pd.Index, pd.CategoricalIndex, pd.array, lambda v: pd.array(v, "string")],
)
def test_a_start_in_pandas_arrays(container):
    labels = [5 - v // 5 for v in range(30)]
    start = container([*labels[:-1], None])
    assert detect(ring_of(NODES["names"]), start=start).membership.tolist() == labels


@pytest.mark.thorough
def test_nodes_whose_text_changes_between_runs():
    code = """
import dataclasses, networkx as nx, snl_mpi
class Person: pass
@dataclasses.dataclass(frozen=True)
class Team: members: frozenset
graph = nx.powerlaw_cluster_graph(100, 3, 0.3, seed=1)
pair = lambda v: frozenset((f"a{v}", f"b{v}"))
for node in (pair, lambda v: Person(), lambda v: (Person(), 1), lambda v: Team(pair(v))):
    theirs = nx.relabel_nodes(graph, {v: node(v) for v in graph})
    print([snl_mpi.detect(g).attributes["digest"] for g in (theirs, list(theirs.edges))])
"""
    runs = [execute(sys.executable, "-c", code, env={"PYTHONHASHSEED": seed}) for seed in "12"]
    assert runs[0].stdout == runs[1].stdout and runs[0].stdout.count(os.linesep) == 4


def test_a_start_finds_plain_objects_in_another_order():
    graph = ring_of([object() for _ in RING])
    before, turned = detect(graph), nx.Graph(list(graph.edges)[::-1])
    for start in (before, before.community_of, before.communities):
        assert detect(turned, start=start).community_of == before.community_of
