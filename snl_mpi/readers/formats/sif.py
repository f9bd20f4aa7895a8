"""Cytoscape's simple interaction format: a vertex, a type of interaction, and its partners."""

import re

from snl_mpi.base.options import ReadOptions
from snl_mpi.readers.formats.whole_rows import add_neighbour_lists, split_rows, whole_lines
from snl_mpi.readers.guess import words
from snl_mpi.readers.guess.evidence import Column, Kind
from snl_mpi.readers.guess.table import Table
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.text.comments import Role, role_of
from snl_mpi.readers.text.decoding import Sample

_TYPES = re.compile(r"pp|pd|pr|rc|cr|gl|pm|mp|interacts?[-_ ]?with|[a-z]+(-[a-z]+)*-(of|with)")
_WIDTHS = range(3, 1 << 62)


def matches(table: Table, options: ReadOptions) -> bool:
    if options.layer is not None:  # with a partner on each row, it is a table with a column of them
        return False
    if table.sample.source.suffix == ".sif":
        first = table.rows[0][1] if table.rows else []
        return (
            len(first) != 3
            or not words.source_and_target(first)
            or bool(_TYPES.fullmatch(first[1]))
        )
    rows = [cells for _, cells in table.rows]
    if table.delimiter not in (None, "\t") or any(len(cells) == 2 for cells in rows):
        return False
    types = Column([cells[1] for cells in rows if len(cells) > 1])
    vertices = Column([cell for cells in rows for cell in (cells[0], *cells[2:])])
    if not types.cells or types.kind is not Kind.TEXT or types.overlap(vertices):
        return False
    partners = Column([cell for cells in rows for cell in cells[3:]])
    if partners.cells and partners.kind is not vertices.kind:
        return False  # a table with a further column, such as a weight
    ragged = len({len(cells) for cells in rows}) > 2
    few = len(types.cells) > 2 * len(types.values)
    return all(map(_TYPES.fullmatch, types.values)) or (ragged and few and not options.header)


def _read_on_root(sink: Sink, sample: Sample) -> None:
    lines = whole_lines(sink, sample, "SIF")
    # With a tab anywhere, tabs part the cells and names may hold spaces.
    delimiter = sink.options.delimiter or ("\t" if any("\t" in line for line in lines) else None)

    def split(line: str) -> list[str]:
        cells = [cell.strip() for cell in line.split(delimiter) if cell.strip()]
        if role_of(line, delimiter, _WIDTHS) is not Role.ROW:
            return []
        if len(cells) == 2:
            raise ValueError("a row of SIF is a vertex alone, or a vertex, a type and partners")
        return cells[:1] + cells[2:]

    add_neighbour_lists(sink, sample, lines, split_rows(sample, lines, 0, split))


def read(sink: Sink, sample: Sample) -> None:
    """Collective. Rank 0 reads the whole file."""
    sink.describe(sample.source, "SIF: a vertex, a type, and its partners", sample.encoding)
    sink.world.on_root(lambda: _read_on_root(sink, sample))
