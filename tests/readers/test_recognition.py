"""A clear case is read, a doubtful one gets a warning, and an ambiguous one is refused."""

import gzip
import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from reading_support import Notes, graph_of, read
from support import json_of

from snl_mpi import InputError
from snl_mpi.readers import limits
from snl_mpi.readers.text.name_table import NameTable

PAIRS = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3), (1, 5), (0, 4)]
NAMED = [tuple(["ann", "bob", "cy", "dee", "eve", "flo"][v] for v in pair) for pair in PAIRS]
TRIANGLE = [("a", "b"), ("b", "c"), ("a", "c")]


def rows(pattern, edges=NAMED):
    return "".join(pattern.format(v, w, i=i) + "\n" for i, (v, w) in enumerate(edges))


def saved(save, *arrays, **named):
    file = io.BytesIO()
    save(file, *arrays, **named)
    return file.getvalue()


CLEAR = [
    ("date,caller,callee\n" + rows("2024-01-0{i},{},{}"), {}, NAMED),
    ("year,citing,cited\n" + rows("201{i},{},{}", PAIRS), {}, PAIRS),
    ("edge_id,user_a,user_b\n" + rows("{i},{},{}", PAIRS), {}, PAIRS),
    ("protein1,protein2,source\n" + rows("{},{},db{i}"), {}, NAMED),
    ("u,v,start,end\n" + rows("{},{},1{i},2{i}", PAIRS), {}, PAIRS),
    ("user,friend,from_date,to_date\n" + rows("{},{},2020-01-0{i},2021-01-0{i}"), {}, NAMED),
    ("user_id,friend_id\n" + rows("{},{}", PAIRS), {}, PAIRS),
    ("# u v w\n" + rows("{} {} 2", PAIRS), {"weight": "w"}, [(*pair, 2) for pair in PAIRS]),
    ("# time evolving graph\n" + rows("{} {} 99{i}", PAIRS), {}, PAIRS),
    ("#gene,partner\n" + rows("{},{}"), {"header": True}, NAMED),
    (rows("{} -- {}", PAIRS), {}, PAIRS),
    (rows("{} {} 0,5"), {"weight": 3}, [(*pair, 0.5) for pair in NAMED]),
    (rows("{},{},x;y"), {}, NAMED),
    (rows("L, {}|L, {}"), {}, [(f"L, {v}", f"L, {w}") for v, w in NAMED]),
    ("a b 0.5\nb c\nc a\n", {}, TRIANGLE),
    ("a b 0.5\nb c\nc a\n", {"header": False}, TRIANGLE),
    ("NA,ZA\nZA,BW\nBW,NA\n", {}, [("NA", "ZA"), ("ZA", "BW"), ("BW", "NA")]),
    ('"NA","b"\n"b","null"\n', {}, [("NA", "b"), ("b", "null")]),
    ("NA,b\nb,nan\n", {"ids": "names"}, [("NA", "b"), ("b", "nan")]),
    ("a b\nb %\n% a\n% the end\n", {}, [("a", "b"), ("b", "%"), ("%", "a")]),
    ("src,dst\n1,2\nsrc,dst\n2,3\n", {}, [(1, 2), (2, 3)]),
    ("user,movie\n0,0\n1,0\n", {"ids": "two-mode"}, [("0", "-0"), ("1", "-0")]),
    ("a: b, c\nb: c\nc:\n", {}, TRIANGLE),
    ('id,friends\na,"b;c"\nb,"a;c"\nc,"a;b"\n', {}, TRIANGLE),
    ("1 2 3\n2 1 3\n3 1 2\n", {}, [(1, 2), (2, 3), (1, 3)]),
    ("a pp b c\nb pd c\n", {}, TRIANGLE),
    ('"a" "b" "c"\n"a" 0 1 1\n"b" 1 0 1\n"c" 1 1 0\n', {}, TRIANGLE),
    ("a,b,c\n0,1,1\n1,0,1\n1,1,0\n", {}, TRIANGLE),
    ("gene,c,a,b\na,2,,2\nb,2,2,\nc,,2,2\n", {"weight": "weight"}, [(*e, 2) for e in TRIANGLE]),
    (
        '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}]}',
        {},
        TRIANGLE[:1],
    ),
    ('{"a": {"b": 2}, "b": {"a": 2}}', {"weight": "weight"}, [("a", "b", 2)]),
    ('*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Matrix\n0 1 1\n0 0 1\n0 0 0\n', {}, TRIANGLE),
    ('*Vertices 3\n*Edgeslist\n1 2 3\n*Arcs :1 "x"\n2 3 1 c Blue\n', {}, [(1, 2), (1, 3), (2, 3)]),
    (
        saved(np.savez, e=np.array(PAIRS), f=np.eye(2), w=np.full(9, 3)),
        {"dataset": "e", "weight": "w"},
        [(*p, 3) for p in PAIRS],
    ),
]
DOUBTFUL = [
    (rows("{i},{},{}"), NAMED, "columns settles"),
    (rows("150000000{i} {} {}", PAIRS), PAIRS, "holds times"),
    (rows("knows\t{}\t{}"), NAMED, "columns settles"),
    ("who,whom\n" + rows("{},{}"), NAMED, "taken for a header"),
    ("6\n" + rows("{} {}", PAIRS), PAIRS, "title"),
    ("6 6 9\n" + rows("{} {}", PAIRS), PAIRS, "counts"),
    ("6 12\n" + rows("{} {}", PAIRS), [*PAIRS, (6, 12)], "in place of 12"),
    (rows("{},{}", PAIRS) + "3,NA\n,4\n", PAIRS, "2 rows have a missing value"),
    (rows("{},{}") + "ann,NaN\nbob,\n", NAMED, "2 rows have a missing value"),
    (rows("{},{}") + "# ann,bob\n", NAMED, "skipped as a comment"),
    ("from,to,Weight\n" + rows("{},{},{i}"), NAMED, "has weights"),
    (rows("{} {} {{'weight': {i}}}"), NAMED, "has weights"),
    ("# Nodes: 6 Edges: 10\n" + rows("{} {}", PAIRS), PAIRS, "cut short"),
    (rows("p{i},city{i}"), [(f"p{i}", f"city{i}") for i in range(9)], None),
    (
        '<graphml><graph><node id="a"/><edge source="a" target="b"/></graph></graphml>',
        TRIANGLE[:1],
        "does not list",
    ),
]
REFUSED = [
    (rows("{i} {} {}", PAIRS), "--columns 2,3"),
    (rows("{} Lee {} Ray"), "spaces"),
    (rows("0.{i}5,1.{i}5,2.{i}5"), "fractions"),
    (",a,b,c,sum\na,0,1,1,2\nb,1,0,1,2\nc,1,1,0,2\n", "any total"),
    ("start,end\nend,a\na,start\n", "--header no"),
    ("a,b\nc,d\ne,f\n", "--header no"),
    ("3 3\n3 1\n1 2\n2 3\n", "counts"),
    ("a,b,c\na,d\nb,c,d,a\n", "--format adjlist"),
    ("*Vertices 3\n*Edges 2\n1 2\n", "declares 2 entries"),
    ("*Vertices 3\n*Edges\n1 4\n", "line 3.*outside"),
    ("*Vertices 2\n*Multilayer\n1 1 2 2\n", "multilayer"),
    ('<gexf><graph><nodes count="2"><node id="a"/></nodes></graph></gexf>', "declares 2 vertices"),
    ('<graphml><graph parse.edges="1"><node id="a"/></graph></graphml>', "declares 1 edges"),
    ("<graphml><graph><hyperedge/></graph></graphml>", "hyperedges"),
    ('{"source": 1, "target": 2}\n{"source": 1,\n', "line 2.*JSON"),
    ("# a\nb 0.5\nc 2\n# b\nc 1\n", "LGL"),
    ("graph G {\na -- b;\n}\n", "DOT"),
    (pickle.dumps(PAIRS), "pickle"),
    (gzip.compress(gzip.compress(b"1 2\n")), "packed twice"),
    (saved(np.save, np.array(PAIRS, object)), "objects"),
    (saved(np.save, np.array(PAIRS))[:-8], "numpy array"),
    (saved(np.savez, e=np.array(PAIRS), f=np.eye(2)), "--dataset"),
]


@pytest.mark.parametrize(("content", "options", "edges"), CLEAR, ids=range(len(CLEAR)))
def test_clear(content, options, edges, tmp_path):
    assert read(tmp_path, content, notes=(notes := Notes()), **options) == graph_of(edges)
    assert notes.warnings == []


@pytest.mark.parametrize(("content", "edges", "doubt"), DOUBTFUL, ids=range(len(DOUBTFUL)))
def test_doubtful(content, edges, doubt, tmp_path):
    options = {} if doubt else {"header": False}
    assert read(tmp_path, content, notes=(notes := Notes()), **options) == graph_of(edges)
    assert [(doubt or "table of vertices") in text for text in notes.warnings] == [True]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_refused(content, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


def test_dropped_lines_are_counted(tmp_path):
    read(tmp_path, "# one\nTitle\nsrc,dst\n1,2\n# two\nsrc,dst\n2,3\n", notes=(notes := Notes()))
    assert "1 title line skipped" in notes.text
    assert "skipped 2 comment lines and 1 repeated header" in notes.text


def test_a_doubt_outlives_conversion(cli, tmp_path):
    (tmp_path / "g.csv").write_text("who,whom\n" + rows("{},{}"))
    told = json_of(cli("info", tmp_path / "g.csv", "--json"))
    assert "edge list of names" in told["input"]
    json_of(cli("convert", tmp_path / "g.csv", tmp_path / "g.h5", "--json"))
    done = cli("run", tmp_path / "g.h5", "-o", tmp_path / "r.h5", "--json")
    assert f"warning: {told['warnings'][0]}" in done.stderr
    assert told["warnings"][0] in json.loads(done.stdout)["warnings"]


def test_folders(cli, tmp_path):
    frame = pd.DataFrame(PAIRS, columns=["src", "dst"]).assign(day=np.arange(9) % 2)
    frame.to_parquet(tmp_path / "parts", partition_cols=["day"])
    assert json_of(cli("info", tmp_path / "parts", "--json"))["edges"] == 9
    (tmp_path / "parts/nodes.csv").write_text("1,2\n")
    assert "named alike" in cli("info", tmp_path / "parts").stderr


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("LIBRARY_FILE_BYTES", json.dumps(PAIRS)),
        ("TABLE_FILE_BYTES", "a pp b c\nb pd c\n"),
        ("TABLE_FILE_BYTES", "a: b, c\nb: c\n"),
        ("TABLE_FILE_BYTES", "0 1 1\n1 0 1\n1 1 0\n"),
        ("TABLE_FILE_BYTES", gzip.compress(saved(np.save, np.array(PAIRS)))),
        ("TABLE_FILE_BYTES", saved(np.savez, np.array(PAIRS))),
        ("MATRIX_ENTRIES", saved(np.save, np.eye(5))),
        ("EDGES_PER_RANK", saved(np.save, np.array(PAIRS))),
        ("ARROW_ROWS_PER_RANK", saved(pd.DataFrame(PAIRS, columns=["u", "v"]).to_parquet)),
        (
            "ARROW_ROWS_PER_RANK",
            saved(pd.DataFrame(PAIRS, columns=["u", "v"]).to_feather, chunksize=2),
        ),
    ],
    ids=range(10),
)
def test_limits(limit, content, tmp_path, monkeypatch):
    read(tmp_path, content)
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(InputError, match=r"up to|limit"):
        read(tmp_path, content)


def test_names_of_one_hash_stay_apart():
    table, text = NameTable(), np.frombuffer(b"abcab", np.uint8)
    spans, same = np.array([0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 0, 2]), np.zeros(6, np.int64)
    codes = table.add(text, spans, same, same)
    assert table.names()[codes].tolist() == [b"a", b"b", b"c", b"a", b"b", b"ab"]
    assert len(table.names()) == 4
