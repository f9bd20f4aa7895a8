"""GraphML and GEXF for Gephi. Written as a stream, because libraries build the whole tree first."""

import itertools
import re
from collections.abc import Iterator
from xml.sax.saxutils import escape

import numpy as np

from snl_mpi.base.arrays import as_python
from snl_mpi.base.errors import InputError
from snl_mpi.export.discs import arrange, colour_of, ties_of, vertex_places
from snl_mpi.export.selection import Selection, Table
from snl_mpi.export.stream import Stream
from snl_mpi.export.summary import summarise
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.store.stored_file import dealt_rows

_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
_ENTITIES = {'"': "&quot;", "\n": "&#10;", "\r": "&#13;", "\t": "&#9;"}
FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_STRUCTURE = ("id", "source", "target", "red", "green", "blue", "across", "up")
_GEXF = "http://www.gexf.net/1.2draft"
_LOOKS = (
    '<viz:color r="{red}" g="{green}" b="{blue}"/><viz:position x="{across}" y="{up}" z="0.0"/>'
    '<viz:size value="6.0"/>'
)
_SPACING = 10  # in Gephi's units, to suit that size
Rows = list[dict[str, object]]


def _cells(values: np.ndarray) -> list[object]:
    cells = as_python(values)
    if values.dtype.kind != "S":
        return cells
    if bad := next(filter(FORBIDDEN.search, cells), None):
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


def _laid_out(selection: Selection, table: Table) -> Table:
    """With each vertex's colour and place, so that Gephi opens on a picture of the communities."""
    world, file = selection.world, selection.file
    summary = summarise(world, file, selection.level)
    places = _SPACING * vertex_places(
        summary, arrange(summary.sizes, ties_of(world, file, summary))
    )
    for part, piece in zip(dealt_rows(world, len(places)), table, strict=True):
        rows, which = np.unique(summary.row_of[part], return_inverse=True)
        colours = np.array([int(colour_of(row)[1:], 16) for row in rows.tolist()], np.int64)[which]
        yield piece | {
            "red": colours >> 16, "green": colours >> 8 & 255, "blue": colours & 255,
            "across": places[part].real.round(1), "up": places[part].imag.round(1),
        }  # fmt: skip


def write_gexf(out: Stream, selection: Selection) -> None:
    node_types, nodes = _attributes(_laid_out(selection, _for_gephi(selection.vertices())))
    edge_types, edges = _attributes(_numbered(out, selection.edges()))
    weight = ' weight="{weight}"' if edge_types.pop("weight", None) else ""
    parts = {
        "node": ('id="{id}" label="{id}"', node_types, nodes),
        "edge": ('id="{id}" source="{source}" target="{target}"' + weight, edge_types, edges),
    }
    out.write_once(_DECLARATION + f'<gexf xmlns="{_GEXF}" xmlns:viz="{_GEXF}/viz" version="1.2">\n')
    out.write_once('<graph mode="static" defaultedgetype="undirected">\n')
    for tag, (_, types, _) in parts.items():
        declared = (f'<attribute id="{n}" title="{n}" type="{kind}"/>' for n, kind in types.items())
        out.write_once(f'<attributes class="{tag}">{"".join(declared)}</attributes>\n')
    for tag, (opening, types, rows) in parts.items():
        data = "".join(f'<attvalue for="{name}" value="{{{name}}}"/>' for name in types)
        out.write_once(f"<{tag}s>\n")
        looks = _LOOKS if tag == "node" else ""
        template = f"<{tag} {opening}><attvalues>{data}</attvalues>{looks}</{tag}>\n"
        _write_rows(out, template, rows)
        out.write_once(f"</{tag}s>\n")
    out.write_once("</graph>\n</gexf>\n")
