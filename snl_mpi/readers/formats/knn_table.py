"""The indices of a nearest-neighbour search as text: row i lists the neighbours of vertex i."""

import numpy as np

from snl_mpi.base.options import ReadOptions
from snl_mpi.readers.formats.whole_rows import split_rows, whole_lines
from snl_mpi.readers.guess import words
from snl_mpi.readers.guess.doubts import is_knn_table
from snl_mpi.readers.guess.table import Table, first_rows
from snl_mpi.readers.objects.neighbours import NO_NEIGHBOUR, add_knn_table
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.text.cells import split_cells
from snl_mpi.readers.text.comments import is_marked
from snl_mpi.readers.text.decoding import Sample
from snl_mpi.readers.text.missing import MISSING
from snl_mpi.readers.text.numbers import is_number, looks_like_integer


def matches(table: Table, options: ReadOptions) -> bool:
    return not (options.names_columns or options.header) and is_knn_table(table.preview())


def _has_header(table: Table, options: ReadOptions) -> bool:
    """Words, or the numbers that pandas gives to columns, which may also be the first row."""
    if options.header is not None or not table.rows:
        return bool(options.header and table.rows)
    top = table.rows[0][1]
    if top == [str(i) for i in range(len(top))] and not is_knn_table(table.preview()):
        if is_knn_table(table.preview(rows=table.rows[1:])):
            return True
        raise table.preview().refuse(
            "its first line may number the columns, or list neighbours. Give --header yes or no."
        )
    return not all(is_number(cell) or cell in MISSING for cell in top)


def _read_on_root(sink: Sink, sample: Sample) -> None:
    table = first_rows(sample, sink.options)
    skip, header = table.rows[0] if _has_header(table, sink.options) else (table.hint_line, [])
    first = int(words.is_row_index(header))

    def split(line: str) -> list[str]:
        cells = [] if is_marked(line) else split_cells(line, table.delimiter)
        for cell in cells[first:]:
            if cell and cell not in MISSING and not (looks_like_integer(cell) and len(cell) < 30):
                raise ValueError(f"{cell[:60]!r} is not the number of a row")
        return cells

    lines = whole_lines(sink, sample, "a table of neighbours")
    rows = [cells[first:] for _, cells in split_rows(sample, lines, skip, split)]
    indices = np.full((len(rows), max(map(len, rows), default=0)), float(NO_NEIGHBOUR))
    for row, cells in zip(indices, rows, strict=True):
        row[: len(cells)] = [float(cell) if is_number(cell) else np.nan for cell in cells]
    add_knn_table(sink, sample.source.name, indices)


def read(sink: Sink, sample: Sample) -> None:
    """Collective. Rank 0 reads the whole file."""
    sink.world.on_root(lambda: _read_on_root(sink, sample))
    sink.describe(sample.source, "a table of nearest neighbours", sample.encoding)
