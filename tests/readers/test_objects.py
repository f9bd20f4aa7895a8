"""Every kind of object that `detect` takes gives its graph, and any other a clear refusal."""

import itertools
import warnings

import anndata
import h5py
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from support import json_of

import snl_mpi
from snl_mpi import InputError, detect

GRAPH = nx.barbell_graph(4, 1)
EDGES = np.array(GRAPH.edges)
WEIGHTS = np.arange(1.0, len(EDGES) + 1)
NAMES = np.array(["ivy", "ash", "oak", "elm", "fir", "yew", "bay", "gum", "box"])
MATRIX = sparse.csr_array((np.tile(WEIGHTS, 2), (EDGES.T.ravel(), EDGES.T[::-1].ravel())))


def edges_of(result):
    weights = result._datasets.get("edges/weight", np.ones(len(result.edges)))
    ends = (frozenset(result.nodes[v] for v in edge) for edge in result.edges)
    return dict(zip(ends, weights.tolist(), strict=True))


def expected(names=range(9), weights=None):
    weights = np.ones(len(EDGES)) if weights is None else weights
    return {frozenset((names[v], names[w])): x for (v, w), x in zip(EDGES, weights, strict=True)}


def doubts(result):
    return [text for text in result.warnings if "chance" not in text]


def columns(names=np.arange(9)):  # noqa: B008
    return {"source": names[EDGES[:, 0]], "target": names[EDGES[:, 1]]}


UNNAMED = {
    "edge index": lambda: EDGES.T,
    "two arrays": lambda: tuple(EDGES.T),
    "two lists": lambda: EDGES.T.tolist(),
    "set": lambda: set(GRAPH.edges),
    "edge view": lambda: GRAPH.edges,
    "edges with data": lambda: list(GRAPH.edges(data=True)),
    "records": lambda: np.rec.fromarrays(EDGES.T, names="u,v"),
    "dense": lambda: nx.to_numpy_array(GRAPH, range(9)),
    "dense of bools": lambda: nx.to_numpy_array(GRAPH, range(9)) > 0,
    "dense lists": lambda: nx.to_numpy_array(GRAPH, range(9)).tolist(),
    "dense frame": lambda: pd.DataFrame(nx.to_numpy_array(GRAPH, range(9))),
    "arrow": lambda: pa.table(columns()),
    "arrow batch": lambda: pa.record_batch(columns()),
    "polars": lambda: pl.DataFrame(columns()),
    "nullable": lambda: pd.DataFrame(columns(), dtype="Int64"),
}
NAMED = {
    "pandas": lambda: pd.DataFrame(columns(NAMES)),
    "categories": lambda: pd.DataFrame(columns(NAMES), dtype="category"),
    "time first": lambda: pd.DataFrame(
        {
            "when": pd.date_range("2020", periods=len(EDGES)),
            "sender": NAMES[EDGES[:, 0]],
            "receiver": NAMES[EDGES[:, 1]],
        }
    ),
    "arrow": lambda: pa.table(
        {k: pa.array(v).dictionary_encode() for k, v in columns(NAMES).items()}
    ),
    "polars": lambda: pl.DataFrame(columns(NAMES)),
    "bytes": lambda: NAMES[EDGES].astype("S"),
    "adjacency": lambda: pd.DataFrame(MATRIX.toarray() > 0, NAMES, NAMES).iloc[:, ::-1],
    "adjacency from a file": lambda: pd.DataFrame(MATRIX.toarray() > 0, NAMES, NAMES).reset_index(),
    "anndata": lambda: anndata.AnnData(
        obs=pd.DataFrame(index=NAMES), obsp={"connectivities": sparse.csr_matrix(MATRIX > 0)}
    ),
}


@pytest.mark.parametrize("kind", UNNAMED)
def test_objects_of_numbers(kind):
    result = detect(UNNAMED[kind]())
    assert (edges_of(result), doubts(result)) == (expected(), [])


@pytest.mark.parametrize("kind", NAMED)
def test_objects_of_names(kind):
    result = detect(NAMED[kind]())
    assert (edges_of(result), doubts(result)) == (expected(NAMES.tolist()), [])


def test_an_h5py_dataset(tmp_path):
    with h5py.File(tmp_path / "mine.h5", "w") as file:
        file["rows"], file["index"], file["w"] = EDGES, EDGES.T, WEIGHTS
        for name in ("rows", "index"):
            assert edges_of(detect(file[name], weight=file["w"])) == expected(weights=WEIGHTS)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("ids", [[2**60 + 1, 2**60 + 2, 2**60 + 3, 7], list("abcd")])
def test_a_missing_end_is_no_vertex(library, ids):
    a, b, c, d = ids
    table = {"source": [a, b, d, None], "target": [b, c, None, None]}
    result = detect(library(table, dtype=object) if library is pd.DataFrame else library(table))
    assert set(result.nodes) == set(ids)
    assert set(edges_of(result)) == {frozenset((a, b)), frozenset((b, c))}
    assert "2 rows have a missing value" in doubts(result)[0]


def weighted_objects():
    theirs = nx.from_scipy_sparse_array(MATRIX)
    return {
        "networkx": theirs,
        "igraph": igraph.Graph(EDGES.tolist(), edge_attrs={"weight": WEIGHTS}),
        "symmetric": MATRIX,
        "triangle": sparse.tril(MATRIX),
        "dense": MATRIX.toarray(),
        "frame": pd.DataFrame(columns() | {"Weight": WEIGHTS}),
    }


@pytest.mark.parametrize("kind", weighted_objects())
def test_weights_count_once_and_only_if_asked_for(kind):
    graph = weighted_objects()[kind]
    assert edges_of(detect(graph, weight="weight")) == expected(weights=WEIGHTS)
    with pytest.warns(snl_mpi.SnlWarning, match="has weights"):
        assert edges_of(detect(graph)) == expected()
    assert doubts(detect(graph, unweighted=True)) == []


@pytest.mark.parametrize("weights", [WEIGHTS, WEIGHTS.tolist(), pd.Series(WEIGHTS)])
def test_an_array_as_weight(weights):
    for graph in (EDGES, EDGES.T, pd.DataFrame(columns()), GRAPH, igraph.Graph(EDGES.tolist())):
        assert edges_of(detect(graph, weight=weights)) == expected(weights=WEIGHTS)
    with pytest.raises(InputError, match="its own weights"):
        detect(MATRIX, weight=weights)


@pytest.mark.parametrize(
    ("array", "how", "edges"),
    [
        ([[0, 1], [2, 3]], "2 edges", [(0, 1), (2, 3)]),
        ([[0, 1, 2], [1, 2, 0]], "2 edges", [(0, 1), (1, 2)]),
        ([[0, 1, 1], [1, 0, 0], [1, 0, 0]], "as a matrix", [(0, 1), (0, 2)]),
        ([[0, 1, 5], [1, 2, 6], [2, 3, 7]], "3 edges", [(0, 1), (1, 2), (2, 3)]),
    ],
)
def test_a_small_shape_says_how_it_was_read(array, how, edges):
    result = detect(np.array(array))
    assert how in doubts(result)[0]
    assert set(edges_of(result)) == set(map(frozenset, edges))


def test_an_unknown_type_is_never_iterated():
    class Endless:
        def __len__(self):
            return 10**9

        def __getitem__(self, index):
            pytest.fail("it was iterated")

    pairs = zip(itertools.count(), itertools.count(1))
    for graph, options in (
        (Endless(), {}),
        ([Endless()], {}),
        (pairs, {}),
        (EDGES, {"weight": Endless()}),
    ):
        with pytest.raises(InputError, match=r"Endless|zip"):
            detect(graph, **options)
    assert next(pairs) == (0, 1)
    with pytest.raises(InputError, match="connectivities"):
        detect(anndata.AnnData(np.ones((3, 3))))


def test_header_no_means_no(tmp_path):
    (tmp_path / "g.csv").write_text("0,1\n1,2\n")
    assert [len(detect(tmp_path / "g.csv", header=h).edges) for h in ("no", "yes")] == [2, 1]


def test_the_digest_is_that_of_the_file(tmp_path):
    (result := detect(EDGES)).save(tmp_path / "r.h5")
    assert result.attributes["digest"] == snl_mpi.load(tmp_path / "r.h5").attributes["digest"]


@pytest.mark.parametrize(("resolution", "communities"), [(1.7e308, 9), (1e30, 9), (5e-324, 1)])
def test_extreme_resolutions(resolution, communities):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        result = detect(EDGES, resolution=resolution)
    assert (len(result.communities), result.resolution) == (communities, resolution)


@pytest.mark.parametrize("factor", [1e307, 1e-310])
def test_extreme_weights_score_as_ordinary_ones(factor, cli, tmp_path):
    detect(EDGES, weight=WEIGHTS * factor).save(tmp_path / "r.h5")
    (scores,) = json_of(cli("score", tmp_path / "r.h5", "--json")).values()
    assert scores["modularity"] == pytest.approx(detect(EDGES, weight=WEIGHTS).modularity)
    assert cli("verify", tmp_path / "r.h5").returncode == 0
