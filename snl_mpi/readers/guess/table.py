"""The first lines of a text file as rows of cells, before anyone knows what they mean."""

import re
from collections import Counter
from dataclasses import dataclass

from snl_mpi.base.options import ReadOptions
from snl_mpi.readers.guess.delimiter import guess_delimiter
from snl_mpi.readers.guess.evidence import Preview
from snl_mpi.readers.text.cells import Row, rows_of
from snl_mpi.readers.text.comments import Role, is_marked, role_of, without_mark
from snl_mpi.readers.text.decoding import Sample
from snl_mpi.readers.text.numbers import is_number

_ROWS = 1000
_CELLS = 1 << 18  # a matrix or a hub has long rows


@dataclass(frozen=True)
class Table:
    sample: Sample
    delimiter: str | None
    rows: list[Row]
    complete: bool  # whether these are all its rows
    hint_line: int  # that of Excel's `sep=`, or 0
    comment_above: Row | None  # the last comment before the rows, as cells without the mark

    def line(self, row: Row) -> str:
        return self.sample.lines[row[0] - 1]

    def preview(self, header: list[str] | None = None, rows: list[Row] | None = None) -> Preview:
        cells = [cells for _, cells in (self.rows if rows is None else rows)]
        return Preview(self.sample.source.name, header or [], cells)


def usual_width(rows: list[Row]) -> int:
    """The most common, and that of the later rows among equals."""
    return Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0] if rows else 2


def _first_lines(sample: Sample) -> tuple[list[tuple[int, str]], bool]:
    """Those that are not blank, with their numbers, and whether they are all."""
    lines, rows, size = list[tuple[int, str]](), 0, 0
    for number, line in enumerate(sample.lines, 1):
        if rows == _ROWS or (size > 8 * _CELLS and rows > 3):
            return lines, False
        if line.strip():
            lines.append((number, line))
            rows, size = rows + (not is_marked(line)), size + len(line)
    return lines, sample.complete


def first_rows(sample: Sample, options: ReadOptions) -> Table:
    (lines, complete), delimiter, hint_line = _first_lines(sample), options.delimiter, 0
    plain = [(n, line) for n, line in lines if not is_marked(line)]
    if plain and (hint := re.fullmatch(r'"?sep=([ -~\t])"?', plain[0][1])):
        delimiter, hint_line = delimiter or hint[1], plain.pop(0)[0]
        lines = [each for each in lines if each[0] > hint_line]
    tags = [(n, line) for n, line in lines if re.match(r'"?[#%][^\s#%]', line)]
    if len(plain) < 2 and len(tags) > 1:  # nearly every edge starts at a #tag
        plain = sorted(plain + tags)
    delimiter = (delimiter or guess_delimiter(plain) or "").strip(" ") or None
    rows = rows_of(plain, delimiter)
    numbers = sum(all(map(is_number, cells[:2])) for _, cells in rows)
    if options.ids == "names" or 2 * numbers <= len(rows):
        widths = range(usual_width(rows), max([2, *(len(cells) for _, cells in rows)]) + 1)
        later_cells = {cell for _, cells in rows for cell in cells[1:]}
        kept = [
            (number, line)
            for number, line in lines
            if role_of(line, delimiter, widths) is Role.ROW
            or line.split(delimiter)[0].strip('"') in later_cells
        ]
        rows = rows_of(kept, delimiter)
    above = [(n, without_mark(line)) for n, line in lines if rows and n < rows[0][0]]
    comments = rows_of([(n, line) for n, line in above if re.search(r"\w", line)], delimiter)
    return Table(sample, delimiter, rows, complete, hint_line, comments[-1] if comments else None)
