"""Input that holds less, or something else, than it seems to. And odd input that is fine."""

import re
import unicodedata
import zipfile
from xml.dom import minidom

import anndata
import h5py
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from reading_support import Notes, graph_of, read
from sklearn.datasets import make_blobs
from sklearn.neighbors import kneighbors_graph
from support import json_of, on_ranks

from snl_mpi import InputError, detect

RING = nx.ring_of_cliques(6, 5)
EDGES = np.array(RING.edges)
POINTS = make_blobs(200, centers=4, random_state=0)[0]


def doubts(graph, **options):
    return " ".join(text for text in detect(graph, **options).warnings if "chance" not in text)


def virtual(folder, rows=66):
    layout = h5py.VirtualLayout((rows, 2), np.int64)
    for i, part in enumerate(np.split(EDGES, 2)):
        with h5py.File(folder / f"part{i}.h5", "w") as file:
            file["edges"] = part
        layout[33 * i : 33 * i + 33] = h5py.VirtualSource(f"part{i}.h5", "edges", (33, 2))
    with h5py.File(folder / "whole.h5", "w") as file:
        file.create_virtual_dataset("edges", layout)
    return folder / "whole.h5"


@pytest.mark.parametrize("fault", ["no file", "no dataset", "unwritten", "damaged", "unmapped"])
def test_a_virtual_dataset_with_a_gap(fault, tmp_path):
    assert len(detect(virtual(tmp_path)).edges) == 66
    path = virtual(tmp_path, 70 if fault == "unmapped" else 66)
    if fault == "no file":
        (tmp_path / "part1.h5").unlink()
    elif fault == "damaged":
        (tmp_path / "part1.h5").write_text("no HDF5")
    elif fault != "unmapped":
        with h5py.File(tmp_path / "part1.h5", "w") as file:
            file.create_dataset("edges" if fault == "unwritten" else "other", (33, 2), np.int64)
    with h5py.File(path) as file:
        for graph in (path, file["edges"]):
            with pytest.raises(
                InputError, match="no source" if fault == "unmapped" else "part1.h5"
            ):
                detect(graph)


def test_external_storage_that_is_cut_short(tmp_path):
    raw = tmp_path / "raw"
    raw.write_bytes(EDGES.tobytes())
    with h5py.File(tmp_path / "g.h5", "w") as file:
        file.create_dataset("edges", EDGES.shape, np.int64, external=[(str(raw), 0, EDGES.nbytes)])
    assert len(detect(tmp_path / "g.h5").edges) == 66
    raw.write_bytes(EDGES[:40].tobytes())
    with pytest.raises(InputError, match="cut short"):
        detect(tmp_path / "g.h5")


@pytest.mark.parametrize("key", ["other", "obsp/other"])
def test_dataset_picks_a_matrix_of_anndata(key, tmp_path):
    matrices = {"connectivities": np.ones((30, 30)), "other": nx.to_numpy_array(RING)}
    cells = anndata.AnnData(np.zeros((30, 1)), obsp=matrices)
    cells.write_h5ad(tmp_path / "c.h5ad")
    assert [len(detect(g, dataset=key).edges) for g in (cells, tmp_path / "c.h5ad")] == [66, 66]
    with pytest.raises(InputError, match="connectivities, other"):
        detect(cells, dataset="third")
    assert "dataset is ignored" in doubts(EDGES, dataset=key)


@pytest.mark.parametrize("with_self", [False, True])
def test_distances_are_not_advised_as_weights(with_self):
    distances = kneighbors_graph(POINTS, 8, mode="distance", include_self=with_self)
    assert "distances" in doubts(distances) and "--weight" not in doubts(distances)
    assert "farthest" in doubts(distances, weight="weight")
    assert "distances" not in doubts(distances, unweighted=True)
    similarities = distances.copy()
    similarities.data = np.exp(-similarities.data)
    assert "--weight" in doubts(similarities)
    assert "distances" not in doubts(similarities, weight="weight")


def test_python_hears_of_what_other_libraries_would_count(tmp_path):
    looped, one_way = nx.Graph([*RING.edges, (0, 0)]), nx.DiGraph([*RING.edges, (1, 0)])
    nx.write_graphml(one_way, tmp_path / "g.graphml")
    for graph, word in (
        (looped, "self-loop"), (list(looped.edges), "self-loop"), (one_way, "directed"),
        (nx.to_scipy_sparse_array(looped), "self-loop"), (tmp_path / "g.graphml", "directed"),
        (nx.to_scipy_sparse_array(one_way), "directed"), (nx.to_numpy_array(one_way), "directed"),
        (igraph.Graph(list(one_way.edges), directed=True), "directed"),
        (nx.MultiGraph([*RING.edges, (0, 1)]), "parallel"),
    ):  # fmt: skip
        assert word in doubts(graph)
    both_ways = RING.to_directed()
    assert doubts(both_ways) == ""
    theirs = nx.community.modularity(both_ways, detect(both_ways).communities)
    assert detect(both_ways).modularity == pytest.approx(theirs)


def test_a_series_of_weights_goes_by_its_index():
    table = pd.DataFrame(EDGES, columns=["source", "target"]).assign(w=np.arange(1.0, 67))
    right = detect(table, weight="w").attributes["digest"]
    by_ends = table.set_index(["target", "source"])["w"][::-1]
    for graph, weight in ((table[::-1], table["w"]), (table, table["w"][::-1]), (RING, by_ends)):
        assert detect(graph, weight=weight).attributes["digest"] == right
    part = table[table["source"] > 3]
    assert detect(part, weight=table["w"]).modularity == detect(part, weight="w").modularity
    assert "by position" in doubts(part, weight=part["w"].reset_index(drop=True))


def test_a_label_in_two_spellings_is_one_community(cli, tmp_path):
    spellings = [unicodedata.normalize(form, "Z\u00fcrich") for form in ("NFC", "NFD")]
    labels = {v: spellings[v % 2] if v < 5 else str(v // 5) for v in RING}
    (tmp_path / "labels.csv").write_text("".join(f"{v},{x}\n" for v, x in labels.items()))
    detect(RING).save(tmp_path / "r.h5")
    scores = json_of(cli("score", tmp_path / "r.h5", tmp_path / "labels.csv", "--json"))
    assert [each["communities"] for each in scores.values()] == [6, 6]
    assert detect(RING, start=labels).attributes["moved_vertices"] == 0


@pytest.mark.parametrize(
    ("delimiter", "written", "weights"),
    [
        ("\t", ["1,234.5", "2,000", "7"], [1234.5, 2000, 7]),
        (",", ['"1,234,567"', '"2,000"', "7"], [1234567, 2000, 7]),
        ("\t", ["2,000", "0.5", "1.250"], [2000, 0.5, 1.25]),
        (";", ["1.234,5", "2.000", "1,250"], [1234.5, 2000, 1.25]),
        (";", ["2.000", "0,5", "7"], [2000, 0.5, 7]),
        (";", ["1,234.5", "2,000", "7"], [1234.5, 2000, 7]),
        (";", ["1\u202f234,5", "2\xa0000", "7"], [1234.5, 2000, 7]),
        (";", ["1'234.5", "2'000", "7"], [1234.5, 2000, 7]),
        (";", ["1,250", "2", "7"], [1.25, 2, 7]),
        ("\t", ["1,250", "2", "7"], None),
        ("\t", ["1,234.5", "12,34.5", "7"], None),
    ],
)
@pytest.mark.parametrize("ids", ["123", "abc"])
def test_marks_between_thousands(ids, delimiter, written, weights, tmp_path):
    ends = [(ids[0], ids[1]), (ids[0], ids[2]), (ids[1], ids[2])]
    rows = [("from", "to", "amount"), *((*e, w) for e, w in zip(ends, written, strict=True))]
    text = "".join(delimiter.join(row) + "\n" for row in rows)
    if weights is None:
        with pytest.raises(InputError, match="not a number"):
            read(tmp_path, text, weight=3)
    else:
        assert list(read(tmp_path, text, weight=3)[1].values()) == weights


def test_gml_as_other_programs_write_it(tmp_path):
    text = """Creator Gephi 0.8
graph [ Creator Gephi
  # a comment [
  node [ id "a" graphics [ x 1.5 ] ] node [ id b ] node [ id "c &amp; d" ]
  edge [ id 1 source "a" target "b" weight 2.5 ] edge [ source b target "c &amp; d" ]
]"""
    assert read(tmp_path, text, weight="weight") == graph_of([("a", "b", 2.5), ("b", "c & d", 1)])


@pytest.mark.parametrize("encoded", [False, True])
def test_views_with_nulls(encoded, tmp_path):
    frame = pl.DataFrame({"source": ["a", "b", "d"], "target": ["b", "c", None]})
    frame = frame.cast(pl.Categorical) if encoded else frame
    frame.write_ipc(tmp_path / "g.arrow")
    table = pa.ipc.open_file(tmp_path / "g.arrow").read_all()
    assert "string_view" in str(table.schema)
    for graph in (tmp_path / "g.arrow", table, table.to_pandas(types_mapper=pd.ArrowDtype)):
        assert (detect(graph).nodes, len(detect(graph).edges)) == (list("abcd"), 2)


@pytest.mark.mpi
@pytest.mark.parametrize("rows_before", [0, 30_000])
def test_line_breaks_in_quotes_on_any_ranks(rows_before, tmp_path):
    names = ["one\ntwo", 'say "hi",\r\nthen', "plain", "ends\n"]
    pairs = [("plain", "other")] * rows_before + [(names[i], names[i - 1]) for i in range(4)]
    pd.DataFrame(pairs, columns=["source", "target"]).to_csv(tmp_path / "names.csv", index=False)
    posts = pd.DataFrame({"source": [0] * rows_before + [1, 2], "target": 3, "text": "hello"})
    posts.iloc[-2, 2] = "a\n4,5,b\nc"
    posts.to_csv(tmp_path / "posts.csv", index=False)
    files, cap = [tmp_path / "names.csv", tmp_path / "posts.csv"], {"SNL_MPI_MESSAGE_BYTES": "999"}
    for ranks in (1, 3):
        done = on_ranks(ranks, tmp_path / "g.h5", *files, worker="reading", env=cap)
        named, numbered = json_of(done).values()
        assert {frozenset(e[:2]) for e in named["edges"]} == set(map(frozenset, pairs))
        assert [e[0] for e in numbered["edges"]] == [0] * bool(rows_before) + [1, 2]
        assert named["warnings"] == numbered["warnings"] == []


def test_lines_keep_their_numbers_and_stray_quotes_show(tmp_path):
    with pytest.raises(InputError, match="line 5"):
        read(tmp_path, 'source,target\n"a\nb\nc",d\nx,y,z\n')
    read(tmp_path, 'source,target\na,b\n"c,d\ne,f\ng",a\n', notes=(notes := Notes()))
    assert "stray" in notes.warnings[0]


def test_our_own_export_comes_back(cli, tmp_path):
    graph = nx.relabel_nodes(RING, lambda v: f"line {v}\n_x0041_")
    detect(graph).save(result := tmp_path / "r.h5")
    for name, *flags in (("e.csv", "--edges"), ("e.tsv", "--edges"), ("v.xlsx",)):
        assert cli("export", result, tmp_path / name, *flags).returncode == 0
    assert detect(tmp_path / "e.csv").nodes == detect(tmp_path / "e.tsv").nodes == sorted(graph)
    with zipfile.ZipFile(tmp_path / "v.xlsx") as book:
        parts = [minidom.parseString(book.read(n)) for n in book.namelist() if n.endswith(".xml")]
    texts = [t.firstChild.data for part in parts for t in part.getElementsByTagName("t")]
    as_excel_reads = {re.sub("_x([0-9A-F]{4})_", lambda m: chr(int(m[1], 16)), t) for t in texts}
    assert as_excel_reads >= set(graph)
    assert detect(graph, start=tmp_path / "v.xlsx").attributes["new_vertices"] == 0


@pytest.mark.parametrize("cliques", [3, 30])
def test_an_svg_is_well_formed_whatever_the_names(cliques, cli, tmp_path):
    graph = nx.relabel_nodes(nx.ring_of_cliques(cliques, 4), lambda v: f"\x1b[1m{v}\uffff")
    detect(graph).save(tmp_path / "r.h5")
    assert cli("plot", tmp_path / "r.h5", "-o", tmp_path / "r.svg").returncode == 0
    assert minidom.parse(str(tmp_path / "r.svg")).documentElement.tagName == "svg"
