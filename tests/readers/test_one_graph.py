"""One content gives one graph, whatever holds it."""

import json
import unicodedata

import anndata
import h5py
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading_support import Notes, whole_graph
from scipy import io, sparse
from support import json_of, on_ranks

from snl_mpi.base.options import ReadOptions
from snl_mpi.parallel.world import World
from snl_mpi.readers.graph_argument import network_from_memory
from snl_mpi.readers.loading import load_adjacency


def in_hdf5(path, **arrays):
    with h5py.File(path, "w", userblock_size=1024) as file:
        file.update(arrays)


def cells_with(matrix):
    obs = pd.DataFrame(index=list(map(str, range(matrix.shape[0]))))
    return anndata.AnnData(obs=obs, obsp={"connectivities": matrix})


def raw_csr(coo):
    """With the repeats and the zeros still in it."""
    order = np.argsort(coo.row, kind="stable")
    starts = np.searchsorted(coo.row[order], np.arange(coo.shape[0] + 1))
    return sparse.csr_matrix((coo.data[order], coo.col[order], starts), coo.shape)


# Each gives an object, or writes the path.
OF_MATRICES = {
    "coo": lambda m, _: m,
    "csr": lambda m, _: raw_csr(m),
    "dense": lambda m, _: m.toarray(),
    "frame": lambda m, _: pd.DataFrame(m.toarray()),
    "anndata": lambda m, _: cells_with(raw_csr(m)),
    "x.npz": lambda m, path: sparse.save_npz(path, m),
    "x.mtx": lambda m, path: io.mmwrite(path, m, symmetry="general"),
    "x.npy": lambda m, path: np.save(path, m.toarray()),
    "x.txt": lambda m, path: np.savetxt(path, m.toarray()),
    "x.csv": lambda m, path: pd.DataFrame(m.toarray()).to_csv(path),
    "x.parquet": lambda m, path: pd.DataFrame(m.toarray()).rename(columns=str).to_parquet(path),
    "x.h5": lambda m, path: in_hdf5(path, adjacency=m.toarray()),
    "x.h5ad": lambda m, path: cells_with(raw_csr(m)).write_h5ad(path),
    "dense.h5ad": lambda m, path: cells_with(m.toarray()).write_h5ad(path),
}


def as_views(frame):
    views = {name: pa.array(frame[name], pa.string_view()) for name in ("source", "target")}
    return pa.table(views | {"weight": frame["weight"]})


def as_networkx(frame):
    return nx.from_pandas_edgelist(frame, edge_attr=True, create_using=nx.MultiGraph)


OF_TABLES = {
    "pandas": lambda f, _: f,
    "polars": lambda f, _: pl.from_pandas(f),
    "views": lambda f, _: as_views(f),
    "networkx": lambda f, _: as_networkx(f),
    "igraph": lambda f, _: igraph.Graph.TupleList(f.to_numpy().tolist(), weights=True),
    "x.csv": lambda f, path: f.to_csv(path, index=False, lineterminator="\r\n"),
    "x.tsv.gz": lambda f, path: f.to_csv(path, sep="\t", index=False, lineterminator="\r\n"),
    "x.parquet": lambda f, path: pa.parquet.write_table(as_views(f), path),
    "x.feather": lambda f, path: pl.from_pandas(f).write_ipc(path),
    "x.jsonl": lambda f, path: f.to_json(path, orient="records", lines=True),
    "x.json": lambda f, path: json.dump(nx.node_link_data(as_networkx(f)), path.open("w")),
    "x.gml": lambda f, path: nx.write_gml(as_networkx(f), path),
    "x.graphml": lambda f, path: nx.write_graphml(as_networkx(f), path),
}


def through(containers, content, folder, **options):
    """For each container, the vertices as text and the edges with their weights."""
    found = {}
    for name, put in containers.items():
        held, reading = put(content, folder / name), ReadOptions(**options)
        if held is None:
            graph = load_adjacency(World(), [str(folder / name)], reading, Notes())
        else:
            graph = network_from_memory(World(), held, reading, Notes())[0].adjacency()
        ids, edges = whole_graph(graph)
        shift = name == "x.mtx"  # which counts from 1
        text = {v: str(v - 1 if shift else v) for v in ids}
        found[name] = set(text.values()), {frozenset(map(text.get, e)): w for e, w in edges.items()}
    return found


def entries(values):
    return st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5), values), min_size=1)


@settings(max_examples=25)
@given(data=st.data(), weighted=st.booleans(), symmetric=st.booleans())
def test_a_matrix(data, weighted, symmetric, tmp_path_factory):
    listed = data.draw(entries(st.sampled_from([0, 0.5, 1, 2] if weighted else [0, 1, -1, 2])))
    listed = [(v, w, x) for v, w, x in listed + [(w, v, x) for v, w, x in listed] * symmetric]
    rows, columns, values = np.array(
        [each for each in listed if each[0] != each[1]] or [(0, 1, 0)]
    ).T
    matrix = sparse.coo_array((values, (rows.astype(int), columns.astype(int))), (6, 6))
    dense = matrix.toarray()
    dense = np.triu(dense) if (dense == dense.T).all() else dense
    edges = {
        frozenset(map(str, (v, w))): dense[v, w] + dense[w, v] if weighted else 1
        for v, w in np.argwhere(dense)
    }
    options = {"weight": "weight"} if weighted else {}
    found = through(OF_MATRICES, matrix, tmp_path_factory.mktemp("matrix"), **options)
    assert found == dict.fromkeys(OF_MATRICES, (set("012345"), edges))


NAMES = ["ash", "two words", 'a "b" c', "x, y", "line\nbreak", "Andr\u00e9"]


@settings(max_examples=25)
@given(listed=entries(st.sampled_from([0.5, 1.0, 3.0])))
def test_a_table(listed, tmp_path_factory):
    rows, edges = [(NAMES[v], NAMES[w], x) for v, w, x in listed], {}
    for v, w, x in rows:
        if v != w:
            edges[frozenset((v, w))] = edges.get(frozenset((v, w)), 0) + x
    frame = pd.DataFrame(rows, columns=["source", "target", "weight"])
    found = through(OF_TABLES, frame, tmp_path_factory.mktemp("table"), weight="weight")
    assert found == dict.fromkeys(OF_TABLES, ({v for row in rows for v in row[:2]}, edges))


def test_two_spellings_are_one_vertex_in_every_table(tmp_path):
    decomposed = unicodedata.normalize("NFD", NAMES[-1])
    rows = [("ash", NAMES[-1], 1.0), ("elm", decomposed, 1.0), ("ash", "elm", 1.0)]
    tables = {
        name: OF_TABLES[name] for name in ("pandas", "views", "x.csv", "x.parquet", "x.jsonl")
    }
    found = through(tables, pd.DataFrame(rows, columns=["source", "target", "weight"]), tmp_path)
    assert [vertices for vertices, _ in found.values()] == [{"ash", "elm", NAMES[-1]}] * 5


@pytest.mark.mpi
def test_entries_cancel_and_mirror_across_ranks(tmp_path):
    banner = "%%MatrixMarket matrix coordinate real general\n9 9 12\n"
    ring = "".join(f"{v} {v + 1} {v}\n" for v in range(1, 6))
    mirror = "".join(f"{v + 1} {v} {v}\n" for v in range(1, 6))
    (tmp_path / "a.mtx").write_text(f"{banner}7 9 1.5\n{ring}{mirror}7 9 -15e-1\n")
    (tmp_path / "b.mtx").write_text(f"{banner}7 9 0.0e3\n{ring}{mirror}8 9 -0\n")
    inputs = tmp_path / "a.mtx", f"{tmp_path}/b.mtx\t--weight weight"
    cap = {"SNL_MPI_MESSAGE_BYTES": "64"}
    first, second = json_of(
        on_ranks(3, tmp_path / "g.h5", *inputs, worker="reading", env=cap)
    ).values()
    assert first["edges"] == [[v, v + 1, 1] for v in range(1, 6)]
    assert second["edges"] == [[v, v + 1, v] for v in range(1, 6)]
