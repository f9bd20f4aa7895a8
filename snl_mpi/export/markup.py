"""GraphML and GEXF for Gephi. Written as a stream, because libraries build the whole tree first."""

import itertools
import re
from collections.abc import Iterator
from xml.sax.saxutils import escape

import numpy as np

from snl_mpi.base.arrays import as_python
from snl_mpi.base.errors import InputError
from snl_mpi.export.selection import Selection, Table
from snl_mpi.export.stream import Stream
from snl_mpi.parallel.blocks import Blocks

_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
_ENTITIES = {'"': "&quot;", "\n": "&#10;", "\r": "&#13;", "\t": "&#9;"}
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_STRUCTURE = ("id", "source", "target")
Rows = list[dict[str, object]]


def _cells(values: np.ndarray) -> list[object]:
    cells = as_python(values)
    if values.dtype.kind != "S":
        return cells
    if bad := next(filter(_FORBIDDEN.search, cells), None):
        raise InputError(f"the name {bad!r} has a character that XML cannot hold: export CSV")
    return [escape(name, _ENTITIES) for name in cells]


def _attributes(table: Table) -> tuple[dict[str, str], Iterator[Rows]]:
    """The XML type of each data column, and the rows of each piece, escaped."""
    first = next(table)
    kinds = {"f": "double", "i": "long", "u": "string", "S": "string"}
    types = {name: kinds[v.dtype.kind] for name, v in first.items() if name not in _STRUCTURE}
    pieces = (
        [
            dict(zip(piece, row, strict=True))
            for row in zip(*map(_cells, piece.values()), strict=True)
        ]
        for piece in itertools.chain([first], table)
    )
    return types, pieces


def _write_rows(out: Stream, template: str, pieces: Iterator[Rows]) -> None:
    for rows in pieces:
        out.write_round("".join(map(template.format_map, rows)))


def _numbered(out: Stream, table: Table) -> Table:
    """GEXF's edges need ids."""
    done = 0
    for piece in table:
        shares = Blocks.of_lengths(out.world, len(piece["source"]))
        yield piece | {"id": done + shares.numbers()}
        done += shares.total


def _for_gephi(table: Table) -> Table:
    """Gephi would take an attribute called x for a coordinate."""
    return ({"lp_x" if name == "x" else name: v for name, v in piece.items()} for piece in table)


def write_graphml(out: Stream, selection: Selection) -> None:
    parts = {
        "node": ('id="{id}"', *_attributes(_for_gephi(selection.vertices()))),
        "edge": ('source="{source}" target="{target}"', *_attributes(selection.edges())),
    }
    out.write_once(_DECLARATION + '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n')

    def key(tag: str, name: str) -> str:
        """Nodes and edges may share an attribute's name, but not its key."""
        return f"edge_{name}" if tag == "edge" and name in parts["node"][1] else name

    for tag, (_, types, _) in parts.items():
        for name, kind in types.items():
            declared = f'id="{key(tag, name)}" for="{tag}" attr.name="{name}" attr.type="{kind}"'
            out.write_once(f"<key {declared}/>\n")
    out.write_once('<graph edgedefault="undirected">\n')
    for tag, (opening, types, rows) in parts.items():
        data = "".join(f'<data key="{key(tag, name)}">{{{name}}}</data>' for name in types)
        _write_rows(out, f"<{tag} {opening}>{data}</{tag}>\n", rows)
    out.write_once("</graph>\n</graphml>\n")


def write_gexf(out: Stream, selection: Selection) -> None:
    node_types, nodes = _attributes(_for_gephi(selection.vertices()))
    edge_types, edges = _attributes(_numbered(out, selection.edges()))
    weight = ' weight="{weight}"' if edge_types.pop("weight", None) else ""
    parts = {
        "node": ('id="{id}" label="{id}"', node_types, nodes),
        "edge": ('id="{id}" source="{source}" target="{target}"' + weight, edge_types, edges),
    }
    out.write_once(_DECLARATION + '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">\n')
    out.write_once('<graph mode="static" defaultedgetype="undirected">\n')
    for tag, (_, types, _) in parts.items():
        declared = (f'<attribute id="{n}" title="{n}" type="{kind}"/>' for n, kind in types.items())
        out.write_once(f'<attributes class="{tag}">{"".join(declared)}</attributes>\n')
    for tag, (opening, types, rows) in parts.items():
        data = "".join(f'<attvalue for="{name}" value="{{{name}}}"/>' for name in types)
        out.write_once(f"<{tag}s>\n")
        template = f"<{tag} {opening}><attvalues>{data}</attvalues></{tag}>\n"
        _write_rows(out, template, rows)
        out.write_once(f"</{tag}s>\n")
    out.write_once("</graph>\n</gexf>\n")
