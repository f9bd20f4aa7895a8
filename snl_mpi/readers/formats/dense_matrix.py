"""An adjacency matrix as text, with or without names for its rows and columns."""

from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64
from snl_mpi.base.errors import InputError
from snl_mpi.base.options import ReadOptions
from snl_mpi.readers.formats.whole_rows import split_rows, whole_lines
from snl_mpi.readers.guess import words
from snl_mpi.readers.guess.doubts import looks_like_matrix
from snl_mpi.readers.guess.table import Table, first_rows
from snl_mpi.readers.objects.matrices import add_matrix, from_entries, looks_like_adjacency
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.text.cells import Row, split_cells
from snl_mpi.readers.text.comments import is_marked
from snl_mpi.readers.text.decoding import Sample
from snl_mpi.readers.text.missing import MISSING
from snl_mpi.readers.text.numbers import decimal_mark_of, is_number, plain_number

_SQUARE_BY_CHANCE = 4  # a table of edges may have as many rows as columns, up to this many
_NO_ENTRY = MISSING | {"", "-", "."}
_TRUTH = {"true": "1", "false": "0"}


class _Shape(NamedTuple):
    header: Row | None  # its cells are the names of the columns alone
    labelled: bool  # whether each row starts with its name
    body: list[Row]
    size: int


def _is_entry(cell: str) -> bool:
    return cell in _NO_ENTRY or is_number(cell) or cell.lower() in _TRUTH


def _entries(cells: list[str], size: int, decimal_mark: str) -> F64:
    """A row. Raises ValueError for a cell that is no number."""
    written = ("0" if cell in _NO_ENTRY else _TRUTH.get(cell.lower(), cell) for cell in cells)
    row = np.zeros(size)
    if len(cells) > size:
        raise ValueError(f"has {len(cells):,} entries, but the matrix has {size:,} columns")
    row[: len(cells)] = [
        float(c if c.isdigit() else plain_number(c, decimal_mark)) for c in written
    ]
    return row


def _mark(table: Table, rows: list[list[str]]) -> str:
    return decimal_mark_of({cell for row in rows for cell in row}, table.delimiter)


def _shape_of(table: Table, options: ReadOptions) -> _Shape:
    """As it would be if this is a matrix."""
    rows = table.rows
    while (
        len(rows) > 2
        and len(rows[0][1]) == 1
        and len(rows[-1][1]) > 2
        and not _is_entry(rows[0][1][0])
    ):
        rows = rows[1:]  # a title
    if not rows:
        return _Shape(None, False, [], 0)
    (line, top), below = rows[0], rows[1:]
    heads = [cells[0] for _, cells in below]
    width = max((len(cells) for _, cells in below), default=len(top))
    has_corner = not top[0] or (not is_number(top[0]) and top[0] not in heads)
    names = top[1:] if has_corner and len(top) >= width else top
    if options.header is not False and below and (not top[0] or len(names) < max(len(top), width)):
        labelled = not top[0] or set(heads) <= set(names) or not all(map(_is_entry, heads))
        numbered = all(map(_is_entry, top[1:]))
        if numbered and has_corner and not _is_entry(top[0]) and all(map(_is_entry, heads)):
            return _Shape((line, names), True, below, len(names))  # a pivot table of integer ids
        if labelled and not (numbered and not set(heads) <= set(names) and top[0]):
            return _Shape((line, names), True, below, len(names))
    labelled = not all(map(_is_entry, heads))
    counts = top == [str(i) for i in range(len(top))] and len(below) == len(top)
    if options.header or (options.header is None and (counts or not all(map(_is_entry, top[1:])))):
        return _Shape((line, top[labelled:]), labelled, below, len(top) - labelled)
    return _Shape(None, labelled, rows, max(len(top), width) - labelled)


def matches(table: Table, options: ReadOptions) -> bool:
    """Square, with numbers that look like an adjacency matrix's or names that agree."""
    header, labelled, body, size = _shape_of(table, options)
    if options.layer is not None:
        return False
    if options.bipartite and not words.source_and_target(table.rows[0][1] if table.rows else []):
        return looks_like_matrix(table.preview())
    square = len(body) == size if table.complete else 2 < len(body) <= size
    if size < 2 or not square:
        return False
    rows = [cells[labelled:] for _, cells in body]
    if not all(len(row) <= size and all(map(_is_entry, row[: len(body)])) for row in rows):
        return False
    heads = [cells[0] for _, cells in body]
    if header and labelled and len(set(heads)) == len(heads) and set(heads) <= set(header[1]):
        return size > 2 or not any(map(is_number, heads)) or not table.rows[0][1][0]
    if header and words.source_and_target(header[1]):
        return False
    if len({len(table.line(row).split(table.delimiter)) for row in body}) > 1 and not labelled:
        return False
    if table.delimiter is None and any(len(row) < size for row in rows):
        return False
    mark = _mark(table, rows) or ".,"  # only the look counts here
    try:
        block = np.array([_entries(row[: len(body)], len(body), mark) for row in rows])
    except ValueError:
        return False
    if size > 2 and looks_like_adjacency(block):
        return size > 3 or options.weight != 3
    if size > _SQUARE_BY_CHANCE and not header:
        raise table.preview().refuse(
            "it is square, so it may be an adjacency matrix or a list of edges. Give --format "
            "matrix, or name the ends with --columns."
        )
    return False


def _read_on_root(sink: Sink, sample: Sample) -> str:
    """Returns how it is read, in words."""
    source, table = sample.source, first_rows(sample, sink.options)
    header, labelled, body, size = _shape_of(table, sink.options)
    lines, names = whole_lines(sink, sample, "an adjacency matrix"), list[str]()

    def split(line: str) -> list[str]:
        first, *_ = line.split(table.delimiter) or [""]
        is_row = labelled and first.strip('"') in tags
        return [] if is_marked(line) and not is_row else split_cells(line, table.delimiter)

    tags = {name for name in (header[1] if header else [c[0] for _, c in body]) if is_marked(name)}
    mark = _mark(table, [cells[labelled:] for _, cells in body])
    rows, columns, values = [], [], []
    for number, cells in split_rows(sample, lines, body[0][0] - 1 if body else len(lines), split):
        try:
            if table.delimiter is None and len(cells) < size + labelled:
                raise ValueError(f"has fewer than the matrix's {size:,} entries")
            row = np.nan_to_num(
                _entries(cells[labelled:], size, mark), nan=0, posinf=np.inf, neginf=-np.inf
            )
        except ValueError as error:
            raise source.error(number, f"no row of an adjacency matrix: {error}") from None
        columns.append(row.nonzero()[0])
        values.append(row[columns[-1]])
        rows.append(np.full(len(values[-1]), len(names)))
        names.append(cells[0])
    by_names = sink.options.format and ((header and labelled) or sink.options.ids == "two-mode")
    by_names = by_names or sink.options.bipartite
    if not (size and names) or (len(names) != size and not by_names):
        raise InputError(
            f"{source.name}: {len(names):,} rows and {size:,} columns make no adjacency matrix. "
            "The file may be cut short. If its rows and columns are different things, give "
            "--bipartite."
        )
    entries, row_of, column_of = map(np.concatenate, (values, rows, columns))
    if size == 3 and not header and not labelled and not sink.options.format:
        sink.warn(f"{source.name}: read as a 3 x 3 matrix. If it is 3 edges, give --columns 1,2.")
    matrix = from_entries(entries, row_of, column_of, (len(names), size))
    add_matrix(sink, source.name, matrix, names if labelled else None, header and header[1])
    known_by = "their names" if labelled or header else "their rows, from 0"
    return f"adjacency matrix, {len(names):,} x {size:,}, vertices known by {known_by}"


def read(sink: Sink, sample: Sample) -> None:
    """Collective. Rank 0 reads the whole file."""
    how = sink.world.on_root(lambda: _read_on_root(sink, sample))
    sink.describe(sample.source, how, sample.encoding)
