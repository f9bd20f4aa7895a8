"""Formats that are recognised and not read, so that each is refused by its name."""

import re

from snl_mpi.base.errors import InputError
from snl_mpi.readers.source import Source
from snl_mpi.readers.text.decoding import Sample
from snl_mpi.readers.text.numbers import is_number

_UNPACK = "Unpack it and name the graph file."
_SAVE = "Save its edges as CSV, or the graph as GraphML."
_BINARY = (
    (rb".{257}ustar", "a tar archive", _UNPACK),
    (rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07", "a 7z or RAR archive", _UNPACK),
    (rb"\x04\x22\x4d\x18|\xff\x06\x00\x00sNaPpY", "packed with LZ4 or Snappy", _UNPACK),
    (rb"\x1f\x8b\x08|\x28\xb5\x2f\xfd|\xfd7zXZ\x00", "packed twice", _UNPACK),
    (rb"\xd0\xcf\x11\xe0\xa1\xb1", "an Excel workbook", "Save the sheet as CSV first."),
    (rb"SQLite format 3\x00|.{8}DUCK\x40\x00", "a database", _SAVE),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "Save the matrix as Matrix Market or CSV."),
    (rb"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]", "R data", _SAVE),
    (rb"\x80[\x04\x05]\x95|\x80[\x02\x03][c\]}]", "a Python pickle", _SAVE),
    (rb"ORC[\x00-\x1f]|Obj\x01", "an ORC or Avro file", "Save it as Parquet or CSV."),
    (rb"\xe2\x9b\xbe gt", "graph-tool's binary format", _SAVE),
    (rb"%PDF-\d|\x89PNG\r\n", "a document or a picture", "Name a graph file."),
)
_OPENINGS = (
    (r"\s*<[?!a-zA-Z][^,;\t]*(\n|>\s*<)", "HTML or XML, but neither GraphML nor GEXF"),
    (r"\s*(strict\s+)?(di)?graph\b[^\n,]*\s*\{", "Graphviz DOT"),
    (r"version https://git-lfs", "a Git LFS pointer, not the data"),
    (r"(?i)\s*dl([\s,]+(n|nr|nm|format)\s*[= ]\s*\w|\s*\n)", "UCINET's DL"),
    (r"(?i)\s*(node|edge)def>", "GUESS's GDF"),
    (r"(?i)\s*\*(node|tie) data", "NetDraw's VNA"),
    (r"\s*LEDA\.GRAPH", "LEDA's format"),
    (r'\s*\(tlp "', "Tulip's TLP"),
    (r"\s*(@prefix|@base)\s", "RDF's Turtle"),
    (r">>(graph|sparse|digraph)6<<", "graph6"),
    (r"(?i)\s*SECTION\s+(Graph|Comment)|33D32945", "SteinLib's STP"),
    (r"(Weighted)?AdjacencyGraph\s*\n", "Ligra's format"),
    (r"(\S+[ \t]+0\n)*\S+[ \t]+\d+\n\S+[ \t]+\{", "networkx's multi-line adjacency list"),
)


def refuse_foreign_bytes(source: Source, head: bytes) -> None:
    for mark, what, advice in _BINARY:
        if re.match(mark, head, re.S):
            raise InputError(f"{source.name}: this is {what}, which is not read. {advice}")


def _is_lgl(sample: Sample) -> bool:
    """`# vertex`, then a line for each neighbour, with or without a weight."""
    rows = [line.split() for line in sample.lines[:200] if line.strip()]
    heads = [row[1] for row in rows if len(row) == 2 and row[0] == "#"]
    others = [row for row in rows if row[0] != "#"]
    if not heads or rows[0][0] != "#" or len(heads) + len(others) < len(rows) or not others:
        return False
    if not all(len(row) == 1 or (len(row) == 2 and is_number(row[1])) for row in others):
        return False
    bare = all(len(row) == 1 and not re.search("[,;|]", row[0]) for row in others)
    return bare or (len(heads) > 1 and not {row[0] for row in others}.isdisjoint(heads[1:]))


def _is_tgf(sample: Sample) -> bool:
    """A line for each vertex, a lone #, then edges between those."""
    lines = [line.strip() for line in sample.lines if line.strip()]
    if "#" not in lines[1:-1]:
        return False
    rows = [line.split() for line in lines]
    vertices, edges = rows[: rows.index(["#"], 1)], rows[rows.index(["#"], 1) + 1 :]
    ids = {row[0] for row in vertices}
    labels = {row[1] for row in vertices if len(row) > 1 and row[1] != row[0]}
    return len(ids) == len(vertices) and not ids & labels and all(set(e[:2]) <= ids for e in edges)


def refuse_foreign_text(sample: Sample) -> None:
    opening, suffix = sample.opening(), sample.source.suffix
    found = [what for mark, what in _OPENINGS if re.match(mark, opening)]
    found += ["the Large Graph Layout's LGL"] * (suffix == ".lgl" or _is_lgl(sample))
    found += ["the Trivial Graph Format, TGF"] * (suffix == ".tgf" or _is_tgf(sample))
    if found:
        raise InputError(
            f"{sample.source.name}: this looks like {found[0]}, which is not read. {_SAVE} If it "
            "is an edge list, give --format edgelist."
        )
