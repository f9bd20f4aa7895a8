"""Telling a table's title and header from its first edge.

A row whose cells come back as vertices is never dropped on a guess.
"""

import re
from dataclasses import dataclass

from snl_mpi.base.options import ReadOptions
from snl_mpi.readers.guess import words
from snl_mpi.readers.guess.evidence import Column, Kind, kind_of
from snl_mpi.readers.guess.table import Table, usual_width
from snl_mpi.readers.text.cells import Row
from snl_mpi.readers.text.missing import MISSING
from snl_mpi.readers.text.numbers import is_number

_TITLE_ROWS = 10
_HEADINGS = 64  # of a wider row, only so many are looked at


@dataclass(frozen=True)
class Heading:
    titles: list[Row]
    header: Row | None  # if one is plain to see
    body: list[Row]

    @property
    def names(self) -> list[str]:
        return self.header[1] if self.header else []


def _recurs(cells: list[str], rest: list[Row]) -> bool:
    """Whether a word of the row stands in another row too."""
    own = {cell for cell in cells if cell and not is_number(cell)}
    return any(not own.isdisjoint(other) for _, other in rest if other != cells)


def _named_by_flags(cells: list[str], options: ReadOptions) -> bool:
    named = (*(options.columns or ()), options.weight, options.layer)
    wanted = [each.lower() for each in named if isinstance(each, str)]
    return any(cell.lower() in wanted for cell in cells)


def _has_twins(cells: list[str], rest: list[Row]) -> bool:
    """node1 and node2 are vertices too, if node3 is one."""
    for i, j in words.twins_in(cells[:_HEADINGS]):
        stem = re.compile(re.escape(cells[i][:-1]) + r"(\d+|.)")
        if not is_number(cells[i]) and not _recurs([cells[i], cells[j]], rest):
            return not any(stem.fullmatch(cell) for _, other in rest for cell in other[: j + 1])
    return False


def _words_above_numbers(cells: list[str], rest: list[Row]) -> bool:
    if any(map(is_number, cells[:2])):
        return False
    columns = set()
    for i, cell in enumerate(cells[:_HEADINGS]):
        below = Column([other[i] for _, other in rest if i < len(other)])
        is_word = cell and cell not in MISSING and kind_of(cell) is Kind.TEXT
        if is_word and 2 * len(below.cells) > len(rest) and below.kind is not Kind.TEXT:
            columns.add(i)
    return columns >= {0, 1} or (bool(columns) and len(cells) > 2 and not _recurs(cells[:2], rest))


def _says_header(cells: list[str], rest: list[Row], options: ReadOptions) -> bool:
    return bool(
        words.source_and_target(cells) or _named_by_flags(cells, options) or _has_twins(cells, rest)
    )


def _shows_header(cells: list[str], rest: list[Row], options: ReadOptions) -> bool:
    """Whether a row shows by itself that it is a header."""
    return (
        _says_header(cells, rest, options)
        or words.is_row_index(cells)
        or _words_above_numbers(cells, rest)
    )


def _title_count(table: Table, options: ReadOptions) -> int:
    """Lines of prose above a table: those above a plain header, or unlike its rows."""
    rows, width = table.rows, usual_width(table.rows)

    def is_prose(i: int, same_width: bool) -> bool:
        cells = rows[i][1]
        if len(cells) < 2:
            return True
        if is_number(cells[0]) or (len(cells) == width and not same_width):
            return False
        return not _recurs(cells[:1] if len(cells) > width else cells[:2], rows)

    if options.header is not False:
        for i, (_, cells) in enumerate(rows[:_TITLE_ROWS]):
            if words.source_and_target(cells):
                if all(is_prose(above, same_width=True) for above in range(i)):
                    return i
                break
    numeric = sum(all(map(is_number, cells[:2])) for _, cells in rows) * 2 > len(rows)
    guessing = table.delimiter is None and (options.header is not False or numeric)
    count = 0
    while count < min(_TITLE_ROWS, len(rows) - 1):
        if len(rows[count][1]) > 1 and not (guessing and is_prose(count, same_width=False)):
            break
        count += 1
    return count


def _commented_header(table: Table, body: list[Row], options: ReadOptions) -> Row | None:
    """Spaces part any prose into cells, so there its words must show that it is a header."""
    row = table.comment_above
    if row is None or options.header is False or len(row[1]) != usual_width(body):
        return None
    if any(map(is_number, row[1])):
        return None
    if _says_header(row[1], body, options):
        return row
    tight = table.line(row)[1:2] != " "
    first_is_edge = is_number(body[0][1][0]) or _recurs(body[0][1][:2], body)
    return row if (table.delimiter or tight) and first_is_edge else None


def _with_row_numbers(table: Table, header: Row, body: list[Row]) -> Row:
    """R's write.table gives its row names no heading."""
    counted = all(cells[0] == str(i) for i, (_, cells) in enumerate(body, 1))
    quoted = all(re.match(r'"\d+"', table.line(row)) for row in body)
    keys = Column([cells[0] for _, cells in body])
    if len(body[0][1]) == len(header[1]) + 1 and (counted or (quoted and keys.is_unique)):
        return header[0], ["", *header[1]]
    return header


def split_heading(table: Table, options: ReadOptions) -> Heading:
    count = _title_count(table, options)
    titles, body, header = table.rows[:count], table.rows[count:], None
    while options.header is not False and body and len(titles) < _TITLE_ROWS:
        if not _shows_header(body[0][1], body[1:], options):
            break
        titles += [header] if header else []  # the one before was a title after all
        header = body.pop(0)
        if options.header or words.source_and_target(header[1]):
            break
    if not header and body and not titles:
        header = _commented_header(table, body, options)
    if not header and body and options.header:
        header = body.pop(0)
    return Heading(
        titles, _with_row_numbers(table, header, body) if header and body else header, body
    )
