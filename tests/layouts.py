"""Writers of a networkx graph in every layout that is read. Libraries write where they can."""

import csv
import io
import json
import tempfile
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pandas as pd
from scipy import io as scipy_io
from scipy import sparse

from snl_mpi.readers.source import zstd


def by_library(write):
    def written(graph):
        file = io.BytesIO()
        write(graph, file)
        return file.getvalue()

    return written


def by_igraph(kind):
    def written(graph):
        theirs = igraph.Graph(len(graph), list(nx.convert_node_labels_to_integers(graph).edges))
        theirs.vs["name"] = list(map(str, graph))
        with tempfile.TemporaryDirectory() as folder:
            theirs.write(str(path := Path(folder, "graph")), kind)
            return path.read_bytes()

    return written


def table(rows, delimiter=",", quoting=csv.QUOTE_MINIMAL):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(rows)
    return text.getvalue().encode()


def edge_table(header, row=lambda i, v, w: (v, w), **style):
    def written(graph):
        rows = [row(i, *edge) for i, edge in enumerate(graph.edges)]
        return table([header] * bool(header) + rows, **style)

    return written


def frame(graph):
    return pd.DataFrame(list(graph.edges), columns=["source", "target"])


def as_json(make):
    return lambda graph: json.dumps(make(graph)).encode()


def neighbours(graph):
    return [[v, *graph[v]] for v in graph]


# Tables of edges have no isolated vertices.
EDGE_TABLES = {
    "plain.csv": edge_table(()),
    "header.csv": edge_table(("Source", "Target")),
    "twins.tsv": edge_table(("gene1", "gene2"), delimiter="\t"),
    "commented.tsv": edge_table(("#from", "to"), delimiter="\t"),
    "quoted.txt": edge_table((), delimiter=" ", quoting=csv.QUOTE_NONNUMERIC),
    "semicolons.csv": edge_table(("a", "b", "n"), lambda i, v, w: (v, w, "0,5"), delimiter=";"),
    "time_first.csv": edge_table(
        ("day", "who", "whom"), lambda i, v, w: (f"2024-01-{i % 9 + 1}", v, w)
    ),
    "id_first.csv": edge_table(("id", "user_a", "user_b"), lambda i, v, w: (900 + i, v, w)),
    "typed.tsv": edge_table(
        ("head", "relation", "tail"), lambda i, v, w: (v, "near", w), delimiter="\t"
    ),
    "pandas.csv": lambda graph: frame(graph).to_csv().encode(),
    "edges.csv.zst": lambda graph: zstd.compress(frame(graph).to_csv(index=False).encode()),
    "edges.parquet": by_library(lambda g, file: frame(g).to_parquet(file, row_group_size=4)),
    "edges.feather": by_library(lambda g, file: frame(g).to_feather(file, chunksize=4)),
    "records.json": lambda graph: frame(graph).to_json(orient="records").encode(),
    "columns.json": lambda graph: frame(graph).to_json().encode(),
    "split.json": lambda graph: frame(graph).to_json(orient="split").encode(),
    "records.jsonl": lambda graph: frame(graph).to_json(orient="records", lines=True).encode(),
    "pairs.json": as_json(lambda graph: list(graph.edges)),
    "pairs.jsonl": lambda graph: "".join(f"{json.dumps(e)}\n" for e in graph.edges).encode(),
    "rows.npy": by_library(lambda g, file: np.save(file, np.array(g.edges))),
    "index.npy": by_library(lambda g, file: np.save(file, np.array(g.edges).T)),
    "index.npz": by_library(
        lambda g, file: np.savez(file, edge_index=np.array(g.edges).T, x=np.eye(3))
    ),
    "ends.npz": by_library(
        lambda g, file: np.savez(
            file, **dict(zip(("src", "dst"), np.array(g.edges).T, strict=True))
        )
    ),
}
WHOLE_GRAPHS = {
    "matrix.csv": lambda graph: nx.to_pandas_adjacency(graph, dtype=int).to_csv().encode(),
    "matrix.tsv": lambda graph: nx.to_pandas_adjacency(graph).to_csv(sep="\t").encode(),
    "lists.adjlist": lambda graph: table(neighbours(graph), "\t"),
    "lists.csv": lambda graph: table(neighbours(graph)),
    "graph.sif": lambda g: "".join(
        "\t".join(map(str, [v, *["pp"] * bool(g[v]), *g[v]])) + "\n" for v in g
    ).encode(),
    "node_link.json": as_json(lambda graph: nx.node_link_data(graph, edges="links")),
    "cytoscape.json": as_json(nx.cytoscape_data),
    "adjacency.json": as_json(nx.adjacency_data),
    "lists.json": as_json(nx.to_dict_of_lists),
    "graph.graphml": by_library(nx.write_graphml),
    "igraph.graphml": by_igraph("graphml"),
    "graph.gexf": by_library(nx.write_gexf),
    "graph.gml": by_library(nx.write_gml),
    "igraph.net": by_igraph("pajek"),
}
# These know a vertex by its place, from 0 or from 1.
NUMBERED = {
    "matrix.txt": (0, by_library(lambda g, file: np.savetxt(file, nx.to_numpy_array(g)))),
    "matrix.npy": (0, by_library(lambda g, file: np.save(file, nx.to_numpy_array(g)))),
    "matrix.npz": (
        0,
        by_library(lambda g, file: sparse.save_npz(file, nx.to_scipy_sparse_array(g))),
    ),
    "networkx.txt": (0, by_library(nx.write_adjlist)),
    "colons.txt": (0, lambda g: "".join(f"{v}: {list(g[v])}\n" for v in g).encode()),
    "matrix.mtx": (
        1,
        by_library(lambda g, file: scipy_io.mmwrite(file, nx.to_scipy_sparse_array(g))),
    ),
    "graph.metis": (
        1,
        lambda g: table([(len(g), g.size()), *([w + 1 for w in g[v]] for v in g)], " "),
    ),
    "graph.col": (
        1,
        lambda g: table(
            [("p", "edge", len(g), g.size()), *(("e", v + 1, w + 1) for v, w in g.edges)], " "
        ),
    ),
}
