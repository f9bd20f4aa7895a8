"""Telling a table's title and header from its first edge."""

from collections import Counter

from snl_mpi.base.options import ReadOptions
from snl_mpi.readers.guess.columns import says_source_and_target
from snl_mpi.readers.text.cells import Row
from snl_mpi.readers.text.numbers import is_number

_TITLE_ROWS = 10


def _strip_titles(rows: list[Row], delimiter: str | None) -> tuple[list[Row], list[Row]]:
    """Lines of prose above a table: those above a plain header, or of another width."""
    for i, (_, cells) in enumerate(rows[:_TITLE_ROWS]):
        if says_source_and_target(cells):
            if all(len(above) < 2 or not is_number(above[0]) for _, above in rows[:i]):
                return rows[:i], rows[i:]
            break
    width = Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]
    count = 0
    for _, cells in rows[: min(_TITLE_ROWS, len(rows) - 1)]:
        odd = len(cells) < 2 or (delimiter is None and len(cells) != width)
        if not odd or is_number(cells[0]):
            break
        count += 1
    return rows[:count], rows[count:]


def _is_header(first: list[str], rest: list[Row], options: ReadOptions) -> bool:
    """Whether the first row shows by itself that it is a header."""
    if options.header is not None:
        return options.header
    if says_source_and_target(first) or (len(first) > 2 and first[0] in ("", "Unnamed: 0")):
        return True
    if any(isinstance(c, str) and c in first for c in (*(options.columns or ()), options.weight)):
        return True
    if not rest or any(map(is_number, first[:2])):
        return False
    words_above_numbers = {
        column
        for column, cell in enumerate(first)
        if cell and not is_number(cell)
        and sum(column < len(row) and is_number(row[column]) for _, row in rest) > len(rest) / 2
    }  # fmt: skip
    return words_above_numbers >= {0, 1} or max(words_above_numbers, default=0) > 1


def split_heading(
    rows: list[Row], delimiter: str | None, options: ReadOptions
) -> tuple[list[Row], Row | None, list[Row]]:
    """The title rows, the header if one is plain to see, and the rest."""
    titles, rows = _strip_titles(rows, delimiter)
    header = None
    while rows and len(titles) < _TITLE_ROWS and _is_header(rows[0][1], rows[1:], options):
        titles += [header] if header else []  # the one before was a title after all
        header = rows.pop(0)
        if options.header or says_source_and_target(header[1]):
            break
    numbered = all(cells[0] == str(i) for i, (_, cells) in enumerate(rows, 1))
    if header and rows and numbered and len(rows[0][1]) == len(header[1]) + 1:
        header = header[0], ["", *header[1]]  # R's write.table gives row numbers no heading
    return titles, header, rows
