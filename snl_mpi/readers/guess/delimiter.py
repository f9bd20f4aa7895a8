"""What parts the cells of a table."""

import re

from snl_mpi.readers.text.cells import Row, rows_of, without_attributes
from snl_mpi.readers.text.numbers import is_number

_MARKS = "\t;,|"  # in the order of preference
_NEARLY_ALL = 0.9


def _links_up(rows: list[Row]) -> bool:
    """Whether the rows are of one width, and their first two columns have a cell in common."""
    widths = {len(cells) for _, cells in rows[1:]}
    if len(widths) != 1 or min(widths) < 2:
        return False
    return bool({c[0] for _, c in rows[1:]} & {c[1] for _, c in rows[1:]})


def _spaces_will_do(mark: str, bare: list[str], by_spaces: list[Row]) -> bool:
    if mark == "\t":  # numbers that tabs and spaces part alike
        numeric = all(is_number(cell) and "," not in cell for _, c in by_spaces for cell in c[:2])
        numeric &= all(is_number(cell) for _, cells in by_spaces for cell in cells)
        return numeric and not any("\t\t" in line or line.startswith("\t") for line in bare)
    if all(len(cells) > 1 and all(map(str.isdigit, cells[:2])) for _, cells in by_spaces):
        return True  # the marks stand in a later column
    with_commas = [(i, cell) for _, c in by_spaces for i, cell in enumerate(c) if mark in cell]
    decimal = all(i > 1 and re.fullmatch(r"-?\d+,\d+", cell) for i, cell in with_commas)
    return decimal and len({len(cells) for _, cells in by_spaces}) == 1


def guess_delimiter(lines: list[tuple[int, str]]) -> str | None:
    """The mark that splits the most lines, and half of them at least. None stands for spaces.

    If names hold a mark too, the one wins under which the rows link up as edges do.
    """
    bare = [re.sub(r'"[^"]*"', "", without_attributes(line)).strip(" ") for _, line in lines]
    counts = {mark: sum(mark in line for line in bare) for mark in _MARKS}
    best = max(counts, key=counts.__getitem__)
    if counts["\t"] * 2 > len(bare):
        best = "\t"  # a title may hold commas, but hardly tabs
    if counts[best] * 2 < len(bare) or not counts[best]:
        return None
    by_spaces = rows_of(lines, None)
    if _spaces_will_do(best, bare, by_spaces):
        return None
    if best == "\t" or _links_up(rows_of(lines, best)):
        return best
    for rival in _MARKS:
        if counts[rival] >= _NEARLY_ALL * counts[best] and _links_up(rows_of(lines, rival)):
            return rival
    padded = any(f"{best} " in line for line in bare)
    return None if not padded and _links_up(by_spaces) else best
