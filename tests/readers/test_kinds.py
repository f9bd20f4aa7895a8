"""Direction, sides, signs, loops and layers come alike through every reader that can hold them."""

import json

import h5py
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from objectives import KINDS, random_table
from scipy import io, sparse
from support import json_of, on_ranks

from snl_mpi import InputError, SnlWarning, detect, load

EVERYTHING = KINDS["everything"] | {"weight": "weight", "method": "leiden", "resolution": 1}
TABLE = random_table(np.random.default_rng(0), 30, 300, EVERYTHING, blocks=3)
NAMED = TABLE.assign(
    source=TABLE["source"].map("v{:02}".format), target=TABLE["target"].map("v{:02}".format)
)


def multigraph(table):
    return nx.from_pandas_edgelist(table, edge_attr=True, create_using=nx.MultiDiGraph)


def in_hdf5(table, path):
    with h5py.File(path, "w") as file:
        file.update({name: table[name].tolist() for name in table})


CONTAINERS = {
    "networkx": lambda table, _: multigraph(table),
    "igraph": lambda table, _: igraph.Graph.DataFrame(table, use_vids=False),
    "g.csv": lambda table, path: table.to_csv(path, index=False),
    "g.tsv": lambda table, path: table.iloc[:, ::-1].to_csv(path, sep="\t", index=False, quoting=1),
    "g.parquet": lambda table, path: table.to_parquet(path, row_group_size=70),
    "g.jsonl": lambda table, path: table.to_json(path, orient="records", lines=True),
    "g.json": lambda table, path: json.dump(nx.node_link_data(multigraph(table)), path.open("w")),
    "g.graphml": lambda table, path: nx.write_graphml(multigraph(table), path),
    "g.gml": lambda table, path: nx.write_gml(multigraph(table), path),
    "g.h5": in_hdf5,
}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("table", [TABLE, NAMED], ids=["numbers", "names"])
def test_all_kinds_at_once(table, container, tmp_path):
    held = CONTAINERS[container](table, tmp_path / container)
    found = detect(tmp_path / container if held is None else held, **EVERYTHING)
    assert found.attributes["digest"] == detect(table, **EVERYTHING).attributes["digest"]


@pytest.mark.thorough
def test_layers_as_an_array_and_as_the_first_column(tmp_path):
    right, codes = detect(TABLE, **EVERYTHING), pd.factorize(TABLE["kind"], sort=True)[0]
    ends, weights = TABLE.iloc[:, :2].to_numpy(), TABLE["weight"].to_numpy()
    np.savetxt(tmp_path / "g.edges", np.column_stack([codes, ends, weights]), "%g")
    for graph, options in (
        (ends, {"layer": TABLE["kind"], "weight": weights}),
        (TABLE[::-1], {"layer": TABLE["kind"], "ranks": 2}),
        (np.column_stack([ends, weights, codes]), {"layer": 4, "weight": 3}),
        (tmp_path / "g.edges", {"layer": 1, "weight": 4}),
    ):
        assert detect(graph, **EVERYTHING | options).quality == pytest.approx(right.quality)


def test_a_directed_matrix_in_every_container(tmp_path):
    options = {"directed": True, "self_loops": True, "signed": True, "weight": "weight"}
    matrix = sparse.coo_array(
        (TABLE["weight"], (TABLE["source"], TABLE["target"])), (32, 32)
    ).tocsr()
    io.mmwrite(tmp_path / "g.mtx", matrix)
    np.savetxt(tmp_path / "g.txt", matrix.toarray())
    nx.write_pajek(nx.from_scipy_sparse_array(matrix, create_using=nx.DiGraph), tmp_path / "g.net")
    files = (tmp_path / name for name in ("g.mtx", "g.net"))
    found = {detect(graph, **options).quality for graph in (matrix, matrix.toarray(), *files)}
    found.add(detect(tmp_path / "g.txt", format="matrix", **options).quality)
    assert len(found) == 1 and found.pop() == pytest.approx(detect(TABLE, **options).quality, 0.02)


def test_two_sides_in_every_container(tmp_path):
    women = nx.davis_southern_women_graph()
    matrix = nx.bipartite.biadjacency_matrix(women, women.graph["top"], women.graph["bottom"])
    frame = pd.DataFrame(matrix.toarray(), women.graph["top"], women.graph["bottom"])
    bare, pairs = nx.Graph(list(women.edges)[::-1]), np.argwhere(matrix.toarray())
    io.mmwrite(tmp_path / "g.mtx", matrix)
    np.savetxt(tmp_path / "g.txt", matrix.toarray(), "%d")
    frame.to_csv(tmp_path / "g.csv")
    frame.to_parquet(tmp_path / "g.parquet")
    files = sorted(tmp_path.iterdir())
    for graph in (women, bare, matrix, matrix.toarray(), frame, pairs + np.array([0, 18]), *files):
        result = detect(graph, bipartite=True, resolution=1)
        assert (len(result.nodes), round(result.quality, 4)) == (32, 0.3455), graph  # Barber's
    assert len(detect(pairs, bipartite=True, ids="two-mode").nodes) == 32
    with pytest.raises(InputError, match="--bipartite"):
        detect(matrix)
    with pytest.raises(InputError, match="on both sides"):
        detect(nx.cycle_graph(5), bipartite=True)


def test_what_an_input_does_not_hold_is_refused(karate, result, tmp_path):
    io.mmwrite(tmp_path / "g.mtx", nx.to_scipy_sparse_array(nx.karate_club_graph()))
    for graph, options, cause in (
        (nx.karate_club_graph(), {"directed": True}, "is undirected"),
        (tmp_path / "g.mtx", {"layer": 3}, "no value for it"),
        (np.ones((5, 5)), {"layer": "kind"}, "no value for it"),
        (karate, {"layer": 3}, "lacks a column"),
        (nx.karate_club_graph(), {"layer": "kind"}, "no edge attribute"),
        (result, {"directed": True}, "made without --directed"),
    ):
        with pytest.raises(InputError, match=cause):
            detect(graph, **options)


@pytest.mark.mpi
def test_graph_files_checkpoints_and_exports_keep_them(cli, tmp_path):
    NAMED.to_csv(tmp_path / "g.csv", index=False)
    flags = "--directed", "--signed", "--self-loops", "--layer", "kind", "--weight", "weight"
    cap, saved = (
        {"SNL_MPI_MESSAGE_BYTES": "200"},
        ("--checkpoint", "saved", "--checkpoint-every", 0),
    )
    json_of(on_ranks(3, "convert", "g.csv", "g.h5", *flags, "--json", cwd=tmp_path, env=cap))
    right = detect(NAMED, **KINDS["everything"], weight="weight").attributes["digest"]
    for ranks, *command in ((2, "g.h5", *saved), (3, "r.h5", *saved, "--resume")):
        done = on_ranks(
            ranks, "run", *command, "-o", f"{'r' * (ranks - 1)}.h5", "--json", cwd=tmp_path
        )
        assert json_of(done)["digest"] == right
    assert on_ranks(3, "verify", tmp_path / "r.h5").returncode == 0
    other = "run", tmp_path / "g.csv", "-o", tmp_path / "x.h5", *flags[1:]
    assert "kinds of edge" in cli(*other, "--checkpoint", tmp_path / "saved", "--resume").stderr
    cli("export", tmp_path / "r.h5", tmp_path / "e.csv", "--edges")
    between = NAMED[NAMED["source"] != NAMED["target"]]
    assert pd.read_csv(tmp_path / "e.csv")["weight"].sum() == between["weight"].sum()
    assert load(tmp_path / "r.h5").attributes["layers"] == '["kin", "sport", "work"]'


def test_two_spellings_of_a_layer_are_told():
    with pytest.warns(SnlWarning, match="'Kin' and 'kin' are two layers"):
        detect(np.array([[0, 1], [1, 2], [2, 3]]), layer=["kin", "work", "Kin"])


def test_the_column_of_sizes(karate, tmp_path):
    path, options = tmp_path / "sizes.csv", {"objective": "cpm", "resolution": 0.1}
    sizes = 1 + np.arange(34) % 3 / 2
    table = pd.DataFrame({"id": range(34), "age": 7, "size": sizes, "note": "checked"})
    table.to_csv(path, index=False)
    expected = detect(karate, sizes=sizes, **options).quality
    assert detect(karate, sizes=path, **options).quality == expected
    table.rename(columns={"size": "cells"}).to_csv(path, index=False)
    with pytest.raises(InputError, match="Call one of them size"):
        detect(karate, sizes=path, **options)
    path.write_text("id,size\n")
    with pytest.raises(InputError, match="no size for any"):
        detect(karate, sizes=path, **options)
