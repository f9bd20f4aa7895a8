"""The one rule for comments in tables.

A line that starts with # or % is a comment. Names can start so too, so in a table of names such a
line is a row if it has a row's shape. If a space follows the mark, it may be either: then it is a
row only if its first cell is a vertex elsewhere, which the whole file must tell.
"""

from enum import Enum, auto

from snl_mpi.readers.text.cells import split_cells

MARKS = "#%"


class Role(Enum):
    ROW = auto()
    COMMENT = auto()
    EITHER = auto()


def is_marked(line: str) -> bool:
    """A spreadsheet puts a comment in quotes, as it does any cell. A tab may end an empty cell."""
    padding = ' "' if "\t" in line.strip() else ' \t"'
    return line.lstrip(padding).startswith(tuple(MARKS))


def without_mark(line: str) -> str:
    return line.lstrip(" ").lstrip(MARKS).lstrip(" ")


def role_of(line: str, delimiter: str | None, widths: range) -> Role:
    """Of a line in a table of names, whose rows have one of these `widths`."""
    if not is_marked(line):
        return Role.ROW
    try:
        cells = split_cells(line, delimiter)
    except ValueError:
        return Role.COMMENT
    padded = line.count(delimiter) + 1 if delimiter else 0
    if len(cells) < 2 or (len(cells) not in widths and padded not in widths):
        return Role.COMMENT
    after_mark = line.lstrip(' \t"').lstrip(MARKS)
    return Role.EITHER if after_mark.startswith((" ", "\t")) else Role.ROW
