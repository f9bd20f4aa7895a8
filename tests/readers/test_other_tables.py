"""Tables that are no lists of edges: read right, or refused with a way out that works."""

import re

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from reading_support import Notes, options_of, whole_graph
from sklearn import datasets
from sklearn.neighbors import NearestNeighbors

from snl_mpi import InputError
from snl_mpi.parallel.world import World
from snl_mpi.readers.graph_argument import network_from_memory
from snl_mpi.readers.loading import load_adjacency

RING = nx.ring_of_cliques(6, 5)
NAMED = nx.relabel_nodes(RING, lambda v: f"n {v}")
POINTS = datasets.make_blobs(120, centers=4, random_state=0)[0]
NEAREST = NearestNeighbors().fit(POINTS).kneighbors(POINTS, 7, return_distance=False)
RANDOM = np.random.default_rng(0)


def pairs_of(edges):
    return {frozenset(map(str, edge)) for edge in edges if edge[0] != edge[1]}


def as_text(frame, path):
    plain = list(frame.columns) != list(range(frame.shape[1]))
    frame.to_csv(path, index=not isinstance(frame.index, pd.RangeIndex), header=plain)


def as_parquet(frame, path):
    frame.rename(columns=str).to_parquet(path)


CONTAINERS = {
    "pandas": lambda frame, _: frame,
    "csv": as_text,
    "parquet": as_parquet,
    "parquet in groups": lambda f, path: f.rename(columns=str).to_parquet(path, row_group_size=7),
    "arrow": lambda frame, _: pa.Table.from_pandas(frame.rename(columns=str)),
}
BARE = {
    "array": lambda frame, _: frame.to_numpy(),
    "lists": lambda frame, _: frame.to_numpy().tolist(),
    "npy": lambda frame, path: np.save(path.open("wb"), frame.to_numpy()),
    "polars": lambda frame, _: pl.DataFrame(frame.to_numpy()),
}


@pytest.fixture
def read(tmp_path):
    def reading(frame, container, flags=""):
        """The edges as pairs of text, and the warnings."""
        held, notes = (CONTAINERS | BARE)[container](frame, tmp_path / "table"), Notes()
        if held is None:
            graph = load_adjacency(World(), [str(tmp_path / "table")], options_of(flags), notes)
        else:
            graph = network_from_memory(World(), held, options_of(flags), notes)[0].adjacency()
        doubts = [text for text in notes.warnings if not re.search("has weights|distances", text)]
        return pairs_of(whole_graph(graph)[1]), doubts

    return reading


def right_or_told(read, frame, container, edges, *ways_out):
    """It is read right, or else a refusal or warning names a flag with which it is."""
    try:
        found, doubts = read(frame, container)
    except InputError as error:
        found, doubts = None, [str(error)]
    if found != edges:
        named = [way for way in ways_out if all(f in " ".join(doubts) for f in way.split("  "))]
        assert named, doubts
        assert read(frame, container, named[0]) == (edges, [])


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("graph", [RING, NAMED], ids=["numbers", "names"])
@pytest.mark.parametrize("kind", ["crosstab", "pivot"])
def test_a_matrix_that_is_not_square(kind, graph, container, read):
    edges = nx.to_pandas_edgelist(graph).assign(w=RANDOM.integers(1, 9, 66) / 2)
    table = (
        pd.crosstab(edges["source"], edges["target"])
        if kind == "crosstab"
        else edges.pivot_table(index="source", columns="target", values="w")
    )
    assert table.shape[0] != table.shape[1]
    right_or_told(read, table, container, pairs_of(graph.edges), "--format matrix")


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_matrix_with_column_names_only(container, read):
    table = nx.to_pandas_adjacency(NAMED).reset_index(drop=True)
    right_or_told(read, table, container, pairs_of(NAMED.edges), "--format matrix")


@pytest.mark.parametrize("container", ["array", "npy", "csv", "pandas"])
def test_a_matrix_between_two_kinds_of_thing(container, read):
    table = RANDOM.random((40, 9)) < 0.3
    edges = pairs_of([(row, f"-{column}") for row, column in np.argwhere(table)])
    way_out = "--format matrix  --ids two-mode"
    right_or_told(read, pd.DataFrame(table.astype(int)), container, edges, way_out)


@pytest.mark.parametrize("container", CONTAINERS | BARE)
@pytest.mark.parametrize(
    "columns", [slice(7), slice(4), slice(3), slice(1, 7), slice(1, 5), slice(1, 4)], ids=str
)
@pytest.mark.parametrize("base", [0, 1])
@pytest.mark.thorough
def test_the_indices_of_nearest_neighbours(base, columns, container, read):
    indices = NEAREST[:, columns] + base
    edges = pairs_of([(v, w) for v, row in enumerate(indices, base) for w in row])
    right_or_told(read, pd.DataFrame(indices), container, edges, "--format knn")


@pytest.mark.parametrize("container", ["array", "csv"])
def test_a_search_that_found_too_few(container, read):
    indices = np.where(RANDOM.random(NEAREST.shape) < 0.1 * (np.arange(7) > 4), -1, NEAREST)
    edges = pairs_of([(v, w) for v, row in enumerate(indices) for w in row if w >= 0])
    assert read(pd.DataFrame(indices), container) == (edges, [])
    with pytest.raises(InputError, match="not the number of one of its 100 rows"):
        read(pd.DataFrame(indices[:100]), container)


FEATURES = {
    "iris": datasets.load_iris(as_frame=True).frame,
    "wine": datasets.load_wine(as_frame=True).frame,
    "digits": datasets.load_digits(as_frame=True).data.astype(int),
    "pixels": pd.DataFrame(RANDOM.integers(256, size=(300, 20))),
    "answers": pd.DataFrame(RANDOM.integers(1, 6, (300, 4)), columns=["q1", "q2", "q3", "q4"]),
    "words": pd.DataFrame(RANDOM.choice(["yes", "no", "maybe"], (300, 6)), columns=list("abcdef")),
    "people": pd.DataFrame(
        {
            name: RANDOM.integers(low, high, 300)
            for name, low, high in (
                ("age", 18, 90), ("pulse", 50, 99), ("height", 150, 200), ("born", 1930, 2000),
                ("income", 0, 10**5),
            )
        }
    ),
}  # fmt: skip


@pytest.mark.parametrize("container", [*CONTAINERS, "array", "lists"])
@pytest.mark.parametrize("name", FEATURES)
@pytest.mark.thorough
def test_a_table_of_features_is_never_read_in_silence(name, container, read):
    try:
        assert read(FEATURES[name], container)[1]
    except InputError as error:
        if name in ("iris", "wine", "digits"):  # no two of their first columns make a graph
            assert "--columns 1,2" not in str(error)


@pytest.mark.parametrize("container", ["pandas", "parquet", "arrow"])
@pytest.mark.parametrize("graph", [RING, NAMED], ids=["numbers", "names"])
@pytest.mark.parametrize("ends", [["source", "target"], ["gene1", "gene2"], ["who", "whom"]])
@pytest.mark.parametrize(("levels", "counts"), [(1, 1), (1, 2), (2, 1), (2, 2)])
def test_ends_in_the_index(levels, counts, ends, graph, container, read):
    table = pd.DataFrame(list(graph.edges), columns=ends)
    table[["calls", "texts"][:counts]] = RANDOM.integers(1, 5, (66, counts))
    table = table.set_index(ends[:levels])
    assert read(table, container)[0] == pairs_of(graph.edges)
    assert read(table, container, f"--columns {','.join(ends)}") == (pairs_of(graph.edges), [])


@pytest.mark.parametrize("container", ["pandas", "csv", "parquet"])
@pytest.mark.parametrize("graph", [RING, NAMED], ids=["numbers", "names"])
@pytest.mark.parametrize("mark", [";", "|", ", ", list])
@pytest.mark.parametrize("more", [{}, {"year": 2020}], ids=["two columns", "three"])
def test_cells_that_list_several_targets(more, mark, graph, container, read):
    lists = [list(graph[v]) if mark is list else mark.join(map(str, graph[v])) for v in graph]
    table = pd.DataFrame({"Source": list(graph), "Target": lists, **more})
    right_or_told(read, table, container, pairs_of(graph.edges), "--format adjlist")


EDGES = nx.to_pandas_edgelist(nx.powerlaw_cluster_graph(200, 3, 0.5, seed=0))
NOTES = {f"note {i}": RANDOM.integers(10**i, size=len(EDGES)) for i in range(1, 6)}
CLEAN = {
    "many columns": EDGES.assign(**NOTES),
    "twins and many columns": EDGES.set_axis(["id1", "id2"], axis=1).assign(**NOTES),
    "wide, of names": EDGES.map("n{}".format).set_axis(["who", "whom"], axis=1).assign(**NOTES),
    "a log": pd.concat([EDGES] * 30, ignore_index=True).set_axis([0, 1], axis=1),
    "small weights": EDGES.assign(w=NOTES["note 1"], t=NOTES["note 5"]).set_axis(range(4), axis=1),
    "names with commas": EDGES.map(lambda v: f"Smith{v % 9}, J{v}"),
    "names with bars": EDGES.map(lambda v: f"sp|P{v}|HUMAN"),
    "tuples": EDGES.map(lambda v: str(divmod(v, 9))),
}  # fmt: skip


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("name", CLEAN)
def test_no_false_alarm(name, container, read):
    assert read(CLEAN[name], container) == (pairs_of(CLEAN[name].iloc[:, :2].to_numpy()), [])


@pytest.mark.parametrize("container", ["pandas", "parquet"])
def test_an_index_that_is_only_left_over(container, read):
    table = EDGES.set_axis(["who", "whom"], axis=1)
    for each in (
        table.sample(frac=1, random_state=0),
        pd.concat([table[:99], table[99:]], keys="ab"),
    ):
        assert read(each, container)[0] == pairs_of(EDGES.to_numpy())


def test_a_title_above_lists_and_the_margins_of_a_matrix(read, tmp_path):
    rows = "".join(f"{v},{';'.join(NAMED[v])}\n" for v in NAMED)
    (tmp_path / "g.csv").write_text(f"Who knows whom\n\nSource,Target\n{rows}")
    graph = load_adjacency(World(), [str(tmp_path / "g.csv")], options_of(""), Notes())
    assert pairs_of(whole_graph(graph)[1]) == pairs_of(NAMED.edges)
    table = pd.crosstab(*np.array(NAMED.edges).T, margins=True)
    assert "totals" in read(table, "pandas", "--format matrix")[1][0]
