"""Tables that are no edge lists, though each row starts with two things that could be ids."""

import re

from snl_mpi.readers.guess.evidence import Column, Kind, Preview
from snl_mpi.readers.text.lists import list_mark, listed
from snl_mpi.readers.text.numbers import is_number

_WIDE = 5  # columns that a table of edges has only with a header or with varied content
_ARROW = re.compile("<?[-=]+>|<-+|--")
_LIST_MARKS = re.compile(r"[,;|\s]+")


def later_cells_are_ids(preview: Preview) -> bool:
    """Whether the cells after the second are of the ids' kind, and many are ids as well."""
    ends = Column([cell for row in preview.rows for cell in row[:2]])
    later = Column([cell for row in preview.rows for cell in row[2:]])
    if not later.cells or later.kind is not ends.kind or later.is_constant:
        return False
    recurring = len(later.values & ends.values)
    return 2 * recurring >= len(later.values) or later.shares_range(ends)


def holds_lists(preview: Preview) -> bool:
    """Whether the second of two columns holds lists of what the first holds."""
    if preview.width != 2:
        return False
    heads, cells = preview.column(0), preview.column(1).cells
    mark = list_mark(cells)
    lists = [found for cell in cells if len(found := listed(cell, mark)) > 1]
    if (
        not heads.is_unique
        or 4 * len(lists) <= len(cells)
        or not heads.values.isdisjoint(cell for cell in cells if _LIST_MARKS.search(cell))
    ):
        return False
    items = Column([item for each in lists for item in each])
    if heads.kind is Kind.INTEGER:
        return items.kind is Kind.INTEGER and any(len(each) > 2 for each in lists)
    return 4 * len(items.values & heads.values) > min(len(items.values), len(heads.values))


def _is_unbalanced(cell: str) -> bool:
    return any(cell.count(opening) != cell.count(closing) for opening, closing in ("()", "[]"))


def _objection(preview: Preview, complete: bool, attributes: bool) -> str:
    rows, widths = preview.rows, {len(row) for row in preview.rows}
    numeric = all(is_number(cell) for row in rows for cell in row[1:])
    if 2 * sum(any(map(_is_unbalanced, row[:2])) for row in rows) > len(rows):
        return (
            "its rows look like printed tuples or lists, cut at a comma or space inside the "
            "brackets. Write one edge a line without brackets, and quote names that hold those."
        )
    arrows = any(_ARROW.fullmatch(cell) for row in rows for cell in row[2:])
    if (attributes and max(widths) > 2) or (arrows and not preview.header):
        return (
            "its names seem to hold spaces, so it is not clear where the first one ends. Write it "
            "again with tabs or commas between the names, or name the ends with --columns."
        )
    top, heads = preview.header or rows[0], preview.column(0).values
    named_twice = sum(cell in heads for cell in top[1:] if not is_number(cell) or not top[0])
    numbers = sum(is_number(cell) for row in rows for cell in row[1:])
    if 2 * named_twice > len(top) > 3 and 2 * numbers > sum(map(len, rows)):
        return (
            "its rows and columns have the same names, as in an adjacency matrix, but it is not "
            "square. Remove any total or other extra row or column. Then --format matrix reads "
            "the rows and columns by their names."
        )
    if complete and numeric and len(rows) <= 3 and min(widths) >= _WIDE:
        return (
            "it seems to have a column for each edge, and not a row. Transpose it, or save it as "
            ".npy. If its rows are edges, --columns names the ends."
        )
    repeat_cells = 2 * sum(len(set(row[1:])) < len(row[1:]) for row in rows) > len(rows)
    if preview.header or repeat_cells or not later_cells_are_ids(preview):
        return ""
    unique = preview.column(0).is_unique and len(rows) > 2
    later = [preview.column(i) for i in range(1, max(widths))] if len(widths) == 1 else []
    varied = len(later) > 2 and all(2 * len(each.values) > len(later[0].values) for each in later)
    if len(widths - {1}) > 2 or (unique and (len(widths - {1}) > 1 or varied)):
        return (
            "its rows may be edges with more columns, or lists of vertices. --columns 1,2 reads "
            "the edges, and --format adjlist reads each row as a vertex and its neighbours."
        )
    return ""


def refuse_other_shapes(preview: Preview, *, complete: bool, attributes: bool) -> None:
    """`complete` says that these are all the rows, `attributes` that they end in networkx's."""
    if preview.rows and (objection := _objection(preview, complete, attributes)):
        raise preview.refuse(objection)
