"""Invented files that are shaped like those of real tools, on 1 and 3 ranks.

In inputs/expected.tsv, `read` must give the graph. `either` may be refused with a way out, and
`note` may also give another graph with a warning.
"""

import csv
import itertools
from pathlib import Path

import pytest
from support import json_of, on_ranks

pytestmark = pytest.mark.mpi
INPUTS = Path(__file__).parent / "inputs"
with (INPUTS / "expected.tsv").open() as table:
    ROWS = list(csv.DictReader(table, delimiter="\t", quoting=csv.QUOTE_NONE))

# Most files hold three 4-cliques in a ring, with one of a few ways to call the vertices.
RING = [(0, 9), (1, 4), (5, 8)] + [
    pair for first in (0, 4, 8) for pair in itertools.combinations(range(first, first + 4), 2)
]
TREES = ["ash", "birch", "cedar", "elm", "fir", "gum", "hazel", "ivy", "juniper", "kauri"]
TREES += ["larch", "maple"]
WOODS = ["ash", "birch", "cedar", "elm", "fir", "hazel", "larch", "maple", "oak", "pine", "rowan"]
IN_WOODS = (
    "multi_target.csv", "list_target.csv", "matrix_header_only.parquet", "gml_creator_bare.gml",
    "gml_string_ids.gml", "gml_some_weights.gml", "pajek_relprefix.net",
)  # fmt: skip
NAMES = {
    **dict.fromkeys(IN_WOODS, (*WOODS, "yew")),
    "hashtags_symbols.csv": [
        "#ash",
        "birch",
        "cedar",
        "%",
        "#_fir",
        *TREES[5:9],
        "#🌲",
        *TREES[10:],
    ],
    "pandas_noname_header.csv": range(100, 112),
    "graphml_default_weight.graphml": [name.capitalize() for name in TREES],
    **dict.fromkeys(["adjlist_full.txt", "mtx_no_banner.mtx", "stored_zeros.mtx"], range(1, 13)),
}
OTHER_GRAPHS = {
    "knn_indices.npy": RING[3:],
    "matrix_correlation.csv": list(itertools.combinations(TREES, 2)),
    "infomap_no_count.net": [("a", "b"), ("b", "c"), ("a", "c")],
    "infomap_optional_weight.txt": [(1, 2), (2, 3), (1, 3), (3, 4)],
    "nfd_name.csv": [("Andr\u00e9", "Bo"), ("Bo", "Cy"), ("Cy", "Andr\u00e9")],
    "header_words.csv": [
        ("cat", "dog"), ("dog", "bone"), ("bone", "cat"), ("start", "end"), ("end", "cat"),
        ("start", "dog"),
    ],
}  # fmt: skip


def key_of(row):
    return f"{row['file']} {row['flags']}".strip()


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    inputs = [f"{INPUTS / row['file']}\t{row['flags']}" for row in ROWS]
    command, cap = (
        (tmp_path_factory.mktemp("read") / "g.h5", *inputs),
        {"SNL_MPI_MESSAGE_BYTES": "64"},
    )
    return [json_of(on_ranks(n, *command, worker="reading", env=cap)) for n in (1, 3)]


def expected_edges(name, found):
    if name in OTHER_GRAPHS:
        return OTHER_GRAPHS[name]
    names = NAMES.get(name) or (TREES if isinstance(found["edges"][0][0], str) else range(12))
    return [(names[v], names[w]) for v, w in RING]


def test_the_table_is_whole():
    assert len(ROWS) == 74


@pytest.mark.parametrize("row", ROWS, ids=key_of)
def test_each_is_read_right_or_not_at_all(row, outcomes):
    found, on_three = (each[key_of(row)] for each in outcomes)
    assert found == on_three
    if isinstance(found, str):
        assert row["must"] != "read", found
        assert any(way_out in found for way_out in ("--", "Save", "Write"))
        return
    assert "read " in found["notes"]
    if row["file"] in ("nodes_table.csv", "bipartite_ratings.csv"):
        assert any("vertices" in doubt or "two-mode" in doubt for doubt in found["warnings"])
        return
    assert found["counts"] == [int(row["vertices"]), int(row["edges"])]
    edges = {frozenset(edge[:2]) for edge in found["edges"]}
    assert edges == set(map(frozenset, expected_edges(row["file"], found)))
    if row["must"] != "either":
        doubts = [doubt for doubt in found["warnings"] if "has weights" not in doubt]
        assert bool(doubts) == (row["must"] == "note" and row["file"] != "knn_indices.npy"), doubts


@pytest.mark.parametrize(
    ("key", "weights"),
    [
        ("string_web_export.tsv --weight combined_score", {0.9}),
        ("european_weights.tsv --weight weight", {0.5}),
        ("graphml_default_weight.graphml --weight weight", {2, 10}),
    ],
)
def test_their_weights(key, weights, outcomes):
    assert {edge[2] for edge in outcomes[0][key]["edges"]} == weights
