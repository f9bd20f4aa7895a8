"""Cells that list several vertices."""

import re
from collections.abc import Iterable

_ITEM = re.compile(r"""'([^']*)'|"([^"]*)"|([^,\s]+)""")


def _is_bracketed(cell: str) -> bool:
    return len(cell) > 1 and cell[0] in "[{(" and cell[-1] in "]})"


def list_mark(cells: Iterable[str]) -> str:
    """What parts the items in a column. A space does only if nothing else does: names hold it."""
    marks = {"[" if _is_bracketed(cell) else m for cell in cells for m in ";|, " if m in cell}
    return next((mark for mark in "[;|," if mark in marks), " ")


def listed(cell: str, mark: str) -> list[str]:
    """The items of `a, b` or of `['a', 'b']`."""
    if not mark:
        return [cell] * bool(cell)
    if _is_bracketed(cell):
        return ["".join(item) for item in _ITEM.findall(cell[1:-1])]
    return [item.strip() for item in cell.split(None if mark == " " else mark) if item.strip()]


def marks_of(heads: list[str], cells: list[str]) -> tuple[str, str]:
    """The marks in the vertices' own column and in that of their neighbours. "" parts nothing.

    A mark that most of the heads hold is part of the names, as in `Smith, John`.
    """
    in_names = [mark for mark in ";|, " if 2 * sum(mark in head for head in heads) > len(heads)]
    in_names += [" "] * any(" " in head for head in heads)
    mark = list_mark(cells)
    mark = "" if mark in in_names else mark
    return mark if mark in (";", "|", "[") else "", mark
