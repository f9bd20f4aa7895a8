"""Files as people have them give the clean file's graph, and broken ones a clear error."""

import bz2
import gzip
import io
import lzma
import struct
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading_support import Notes, graph_of, read
from scipy import io as scipy_io
from scipy import sparse
from support import json_of, on_ranks

from snl_mpi import InputError
from snl_mpi.readers.source import zstd

PAIRS = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3), (1, 5)]
IDS = {
    "integers": [3, 10, 11, 500, 7000, 123456789],
    "signed": [-(2**63), -4, 0, 9, 2**53 + 1, 2**63 - 1],
    "hashes": [0, 17, 2**63 - 1, 2**63, 2**64 - 2, 2**64 - 1],
    "names": ["Ann Lee", "Zoë", "O'Neil", "1984", "José M.", "Nan"],
}


def lines(edges, pattern="{},{}\n"):
    return "".join(pattern.format(*edge) for edge in edges)


def zipped(data):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README.txt", "about")
        archive.writestr("data/edges", data)
    return packed.getvalue()


WAYS = {
    "plain": lines,
    "tabs": lambda e: lines(e, "{}\t{}\n"),
    "semicolons": lambda e: "from;to;w\n" + lines(e, "{};{};0,5\n"),
    "bars": lambda e: lines(e, "{}|{}\n"),
    "quotes": lambda e: '"Source","Target"\n' + lines(e, '"{}","{}"\n'),
    "quotes and spaces": lambda e: lines(e, '"{}"  "{}"\n'),
    "padding": lambda e: lines(e, " {} , {} \n"),
    "empty columns": lambda e: lines(e, "{},{},,\n") + ",,,\n",
    "unusual header": lambda e: "who,whom\n" + lines(e),
    "title": lambda e: "Friends of 2020\n\nSource,Target\n" + lines(e),
    "title with commas": lambda e: (
        "Friends, all of them,\nExported today,,\nsrc,dst,n\n" + lines(e, "{},{},1\n")
    ),
    "title and unusual header": lambda e: "Friends\nwho,whom\n" + lines(e),
    "excel's hint": lambda e: "sep=;\n" + lines(e, "{};{}\n"),
    "comments": lambda e: "# a, b\n% c\n" + lines(e) + "# the end\n",
    "blank rows": lambda e: "\n" + lines(e, "{},{}\n\n  \n"),
    "no final newline": lambda e: lines(e)[:-1],
    "crlf": lambda e: lines(e, "{},{}\r\n"),
    "cr": lambda e: lines(e, "{},{}\r"),
    "crcrlf": lambda e: lines(e, "{},{}\r\r\n"),
    "both directions": lambda e: lines(e, "{0},{1}\n{1},{0}\n{0},{0}\n"),
    "pandas": lambda e: pd.DataFrame(np.array(e, object)).to_csv(),
    "gephi order": lambda e: "Id,Target,Type,Source\n" + lines(e, "7,{},Undirected,{}\n"),
    **{
        encoding: lambda e, encoding=encoding: ("source,target\r\n" + lines(e)).encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "gzip": lambda e: gzip.compress(lines(e).encode("utf-8-sig")),
    "bzip2": lambda e: bz2.compress(lines(e).encode()),
    "zstd": lambda e: zstd.compress(lines(e).encode()),
    "xz": lambda e: lzma.compress(lines(e).encode("utf-16")),
    "zip": lambda e: zipped(lines(e)),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", IDS)
def test_ordinary_files(kind, way, tmp_path):
    edges = [(IDS[kind][a], IDS[kind][b]) for a, b in PAIRS]
    assert read(tmp_path, WAYS[way](edges)) == graph_of(edges)


@pytest.mark.parametrize(
    ("content", "options", "edges"),
    [
        (
            "1.0e+00 2.000000000000000000e+00\n2.0 1.2e+03\n1e+05 1.\n",
            {},
            [(1, 2), (2, 1200), (100000, 1)],
        ),
        ("1 2 # a remark\n2\t3\n", {}, [(1, 2), (2, 3)]),
        ("007,7\n7,08\n", {}, [("007", "7"), ("7", "08")]),
        ("Анна,李\n李,🙂\n🙂,Анна\n", {}, [("Анна", "李"), ("李", "🙂"), ("🙂", "Анна")]),
        ("Анна,Яна\n".encode("cp1251"), {"encoding": "cp1251"}, [("Анна", "Яна")]),
        ('"Lee, A","say ""hi"""\n"Lee, A",b\n', {}, [("Lee, A", 'say "hi"'), ("Lee, A", "b")]),
        ("#a,b\nb,#c\n#c,d\nd,b\n", {}, [("#a", "b"), ("b", "#c"), ("#c", "d"), ("d", "b")]),
        ("a b\nc d\n", {"header": False}, [("a", "b"), ("c", "d")]),
        ("0,1\n5,6\n", {"header": True}, [(5, 6)]),
        ("1 2\n2 x\n", {"ids": "names"}, [("1", "2"), ("2", "x")]),
        ("9:1:2\n9:2:3\n", {"delimiter": ":", "columns": (2, 3)}, [(1, 2), (2, 3)]),
        ("% bip unweighted\n1 1\n1 2\n2 1\n", {}, [(1, -1), (1, -2), (2, -1)]),
        ("1 2 0.1\n2 1 .2\n2 3 1e3\n", {"weight": 3}, [(1, 2, 0.1 + 0.2), (2, 3, 1000)]),
        ("a;b;Cost\n1;2;0,5\n", {"weight": "cost"}, [(1, 2, 0.5)]),
        ("u,v,t,w\nx,y,9,2\ny,z,9,3\n", {"weight": "w"}, [("x", "y", 2), ("y", "z", 3)]),
        ("0 1 {'weight': 4, 'c': 'r'}\n1 2 {}\n", {}, [(0, 1), (1, 2)]),
        (
            "0 1 {'c': 1, 'weight': 4}\n1 2 {'weight': 0.5}\n",
            {"weight": "weight"},
            [(0, 1, 4), (1, 2, 0.5)],
        ),
        ('"from" "to"\n"1" 5 6\n"2" 6 7\n', {}, [(5, 6), (6, 7)]),
        ("3 3\n2 3\n1 3\n1 2\n", {}, [(1, 2), (1, 3), (2, 3)]),
        ("3 2 1\n2 5\n1 5 3 7\n2 7\n", {"weight": 3}, [(1, 2, 5), (2, 3, 7)]),
        ("c hi\np sp 3 2\na 1 2 4\nn 1 9\na 2 3 6\n", {"weight": 3}, [(1, 2, 4), (2, 3, 6)]),
    ],
)
def test_particular_files(content, options, edges, tmp_path):
    assert read(tmp_path, content, **options) == graph_of(edges)


def test_shards_are_one_graph(tmp_path):
    assert read(
        tmp_path, "a,b,w\n1,2,3\n", gzip.compress(b"2,3,4\n2,1,1\n"), "", weight="w"
    ) == graph_of([(1, 2, 4), (2, 3, 4)])
    assert read(tmp_path, "1,2\n2,3\n", "x,y\nz,1\n") == graph_of(
        [("1", "2"), ("2", "3"), ("x", "y"), ("z", "1")]
    )


def test_shards_that_repeat_an_unusual_header(tmp_path):
    shards = "who,whom\na,b\nb,c\n", "who,whom\nc,d\n"
    assert read(tmp_path, *shards) == graph_of([("a", "b"), ("b", "c"), ("c", "d")])


def test_guesses_are_told(tmp_path):
    notes = Notes()
    read(tmp_path, "p,q\nr,s\ns,t\n", notes=notes)
    assert "line 1 is taken for a header" in notes.text
    read(tmp_path, "# Nodes: 9 Edges: 9\n1 2 1463507482\n2 1 1463507483\n3 3 0\n", notes=notes)
    for told in ("--weight", "1 self-loop and 1 repeated", "announces 9 edges"):
        assert told in notes.text


def vite(graph):
    matrix = nx.to_scipy_sparse_array(graph, dtype=float)
    arcs = np.rec.fromarrays([matrix.indices.astype("<i8"), matrix.data])
    return (
        struct.pack("<2q", len(graph), matrix.nnz)
        + matrix.indptr.astype("<i8").tobytes()
        + arcs.tobytes()
    )


def weighted_graph():
    graph = nx.empty_graph(7)
    graph.add_weighted_edges_from((a, b, a + b + 0.5) for a, b in PAIRS)
    return graph


WRITERS = {
    "gml": nx.write_gml,
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "pajek": nx.write_pajek,
    "npz": lambda g, file: sparse.save_npz(file, sparse.triu(nx.to_scipy_sparse_array(g)).tocsr()),
    "vite": lambda g, file: file.write(vite(g)),
    "mtx": lambda g, file: scipy_io.mmwrite(file, nx.to_scipy_sparse_array(g)),
    "parquet": lambda g, file: nx.to_pandas_edgelist(g).to_parquet(file),
}


def written(kind):
    file = io.BytesIO()
    WRITERS[kind](weighted_graph(), file)
    return file.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("kind", WRITERS)
def test_what_other_libraries_write(kind, pack, tmp_path):
    shift = kind == "mtx"
    edges = [(a + shift, b + shift, w) for a, b, w in weighted_graph().edges(data="weight")]
    expected = graph_of(edges, [] if kind == "parquet" else [6 + shift])
    assert read(tmp_path, pack(written(kind)), weight="weight") == expected


MTX = "%%MatrixMarket matrix coordinate pattern general\n"
GOOD = "1 2\n2 3\n3 4\n"
BROKEN = [
    (GOOD + "total 3\n", {}, "line 4.*--ids names"),
    (GOOD + "5\n", {}, "line 4.*lacks a column"),
    (GOOD + "5 6 7 8\n", {}, "line 4.*--columns"),
    *[(f"1,2\n2,3\n{e},1\n", {}, f"line 3.*{e[:4]}") for e in ("#DIV/0!", "#REF!", "#NAME?")],
    ("1 x\n" + GOOD, {}, "line 1"),
    (GOOD + "1.5 2\n", {}, "line 4"),
    (GOOD + f"1 {2**64}\n", {}, "line 4.*64 bits"),
    (GOOD + "1 1.23457E+12\n", {}, "line 4.*lost digits"),
    (GOOD + f"-1 2\n{2**63} 1\n", {}, "line 4.*negative.*line 5"),
    (GOOD + "5 \0\n", {}, "line 4.*NUL"),
    (GOOD + "7" * 2_000_000 + "\n", {}, "line 4.*longer than"),
    (GOOD * 90_000 + "7" * 2_000_000, {}, "line 270001.*longer than"),
    ("a,b\nb,c\nc,d,e\nd,a\n", {}, "line 3.*3 columns"),
    ('a,b\nb,c\nc,"d\nd,a\n', {}, "line 3.*quote"),
    ("a,b\nb,c\nc\n", {}, "line 3.*lacks"),
    ("a,b\nb," + "c" * 2000 + "\n", {}, "line 2.*1024 bytes"),
    ("Анна,Яна\n".encode("cp1251"), {}, "line 1.*--encoding"),
    *[(f"1 2 1\n2 3 {w}\n", {"weight": 3}, f"line 2.*{w}") for w in ("-1", "nan", "inf", "abc")],
    ("a,b,1\nb,c,-2\n", {"weight": 3}, "line 2.*negative"),
    ("1 2 1e308\n2 1 1e308\n", {"weight": 3}, "add up"),
    (GOOD, {"weight": 3}, "line 1.*lacks a column"),
    (GOOD, {"weight": "w"}, "no header"),
    ("", {}, "no edges"),
    ("0 1 1 0\n1 0 0 1\n1 0 0 1\n0 1 1 0\n1 1 0 0\n", {}, "--format matrix"),
    (gzip.compress(GOOD.encode() * 99_999)[:-9], {}, "gzip data is truncated"),
    (zstd.compress(GOOD.encode() * 99_999)[:-4], {}, "zstd data is truncated"),
    (zipped(GOOD)[:-30], {}, "zip data is truncated"),
    (MTX + "3 3 3\n1 2\n2 3\n", {}, "line 2.*declares 3 entries, but 2"),
    (MTX + "3 3 2\n1 2\n2 4\n", {}, "line 4.*outside"),
    (MTX + "3 4 1\n1 2\n", {}, "rectangular"),
    (MTX + f"{10**12} {10**12} 1\n1 2\n", {}, "line 2.*limit"),
    ("p edge 3 2\ne 1 2\n", {}, "line 1.*cut short"),
    ("4 3\n2\n1 3\n", {"format": "metis"}, "line 1.*cut short"),
    ("4 2\n2\n3\n4\n1\n", {"format": "metis"}, "one of its ends"),
    (vite(weighted_graph())[:-16], {}, "bytes"),
    (f"*Vertices {10**11}\n*Edges\n1 2\n", {}, "limit"),
    ("graph [ node [ id 1 ", {}, "not valid GML"),
    (
        '<?xml version="1.0"?>\n<!DOCTYPE g [<!ENTITY a "b">]>\n<graphml>&a;</graphml>',
        {},
        "line 2.*entity",
    ),
    ("<!DOCTYPE html>\n<html>\n<p>Not found</p>\n", {}, "HTML"),
    ('{"nodes": [1, 2]}', {}, "JSON"),
]


@pytest.mark.parametrize(("content", "options", "cause"), BROKEN, ids=[case[2] for case in BROKEN])
def test_broken_files(content, options, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content, **options)


def test_xml_saved_again_as_utf16(tmp_path):
    text = '<?xml version="1.0" encoding="UTF-8"?>\n'
    text += "\n".join(nx.generate_graphml(nx.path_graph(["José", "Zoë", "Ян"])))
    assert read(tmp_path, text.encode("utf-16")) == read(tmp_path, text)


SEEDS = [
    GOOD.encode(), b"from,to,w\na,b,1\nb,\"c d\",2\n", (MTX + "3 3 2\n1 2\n2 3\n").encode(),
    b"% c\n3 2 11\n1 2 5\n1 1 5 3 7\n1 2 7\n", b"p edge 3 2\ne 1 2\ne 2 3\n",
    vite(nx.path_graph(3)),
]  # fmt: skip
NOISE = st.one_of(
    st.binary(max_size=4), st.text('0123 \t\r\n,;"#%-.e{', max_size=5).map(str.encode)
)


@settings(max_examples=700)
@given(
    seed=st.sampled_from([b"", *SEEDS]),
    edits=st.lists(st.tuples(st.integers(0, 90), st.integers(0, 3), NOISE), max_size=4),
    weight=st.sampled_from([None, 3]),
)
@pytest.mark.thorough
def test_any_bytes_give_a_graph_or_a_clear_error(seed, edits, weight, tmp_path):
    for place, cut, noise in edits:
        place %= len(seed) + 1
        seed = seed[:place] + noise + seed[place + cut :]

    def outcome(cap):
        try:
            return read(tmp_path, seed, weight=weight, cap=cap)
        except InputError as error:
            assert "0-input" in str(error) or "add up" in str(error)
            return None

    assert outcome(None) == outcome(16)


@settings(max_examples=120)
@given(
    edges=st.lists(
        st.tuples(st.integers(-50, 2**62), st.integers(100, 130)), min_size=1, max_size=30
    ),
    data=st.data(),
)
def test_byte_ranges_never_change_the_graph(edges, data, tmp_path):
    ends = st.sampled_from(["\n", "\r\n", "\r", " \n\n", "\n# 1 2\n"])
    text = "".join(f"{a} {b}{data.draw(ends)}" for a, b in edges)
    ids, weights = graph_of(edges)
    expected = ids, {edge: 1 for edge in weights if edge[0] != edge[1]}
    cap = data.draw(st.integers(16, 90))
    assert (
        read(tmp_path, text, cap=cap)
        == read(tmp_path, gzip.compress(text.encode()), cap=cap)
        == expected
    )


@pytest.mark.mpi
def test_ranks_read_every_kind_of_file_alike(tmp_path):
    edges = [(IDS["integers"][a], IDS["integers"][b]) for a, b in PAIRS]
    contents = [*(way(edges) for way in WAYS.values()), *map(written, WRITERS), *SEEDS]
    contents += [content for content, options, _ in BROKEN if not options and len(content) < 999]
    files = [tmp_path / str(number) for number in range(len(contents))]
    for path, content in zip(files, contents, strict=True):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    command = (tmp_path / "g.h5", *files)
    one = json_of(on_ranks(1, *command, worker="reading"))
    three = json_of(on_ranks(3, *command, worker="reading", env={"SNL_MPI_MESSAGE_BYTES": "64"}))
    assert str(three).replace("(here 3)", "(here 1)") == str(one)
