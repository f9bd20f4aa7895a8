"""The check behind every reader of tables, for files and objects alike: is this a list of edges?

Any two columns can be read as edges. So a reading is doubted if it leaves most of the columns
unused, if it takes lists for names, or if it gives few distinct edges out of many rows. Where the
table is plainly something else, it is refused with the ways to read it as that.
"""

import numpy as np

from snl_mpi.graph.building import Dropped
from snl_mpi.graph.network import Adjacency
from snl_mpi.readers.guess import words
from snl_mpi.readers.guess.evidence import Column, Kind, Preview
from snl_mpi.readers.text.lists import list_mark, listed

SHOWN_COLUMNS = 40  # further right, nothing is looked at
_FEW_ROWS = 8  # so few may look like anything
_MANY_ROWS = 20
_FEW_EDGES = 6
_NO_NEIGHBOUR = "-1"  # as faiss pads its answers
_NUMBERS = (Kind.INTEGER, Kind.FRACTION)


def flag(name: str, value: str) -> str:
    """A reading option, for people at a shell and in Python."""
    return f'--{name} {value} ({name}="{value}")'


def holds_neighbours(preview: Preview, first: int = 0) -> bool:
    """Whether all columns hold integers of one range and variety, and no row repeats one."""
    rows = [[c for c in row[first:SHOWN_COLUMNS] if c != _NO_NEIGHBOUR] for row in preview.rows]
    if len(rows) < _FEW_ROWS or any(len(set(row)) < len(row) for row in rows):
        return False
    own = Preview(preview.name, [], rows)
    columns = [own.column(i) for i in range(own.width)]
    if len(columns) < 3 or any(each.kind is not Kind.INTEGER for each in columns):
        return False
    second = columns[1]
    return (columns[0].ascends or columns[0].shares_range(second)) and all(
        each.shares_range(second) and 2 * len(each.values) > len(second.values)
        for each in columns[2:]
    )


def is_knn_table(preview: Preview) -> bool:
    """Each row is its own number and then its neighbours, and too wide to be a weighted edge."""
    heads = [row[0] for row in preview.rows]
    counted = any(heads == [str(i + base) for i in range(len(heads))] for base in (0, 1))
    return counted and preview.width > 3 and holds_neighbours(preview)


def _are_ends(preview: Preview, first: int) -> bool:
    """Whether --columns could help: the first two columns hold ids, and mostly distinct pairs."""
    a, b = preview.column(first), preview.column(first + 1)
    pairs = [row[first : first + 2] for row in preview.rows]
    distinct = {frozenset(pair) for pair in pairs if all(pair) and len(set(pair)) == 2}
    hold_ids = a.kind is b.kind and a.kind in (Kind.INTEGER, Kind.TEXT)
    return hold_ids and len(b.values) > 2 and 2 * len(distinct) > len(pairs)


def _is_all_of_a_kind(preview: Preview, first: int, later: list[int]) -> bool:
    """Whether the later columns go on as the second does, like those of a matrix."""
    header = preview.header + [""] * preview.width
    if 2 * sum(words.is_measure(header[i]) for i in later) >= len(later):
        return False
    below = preview if preview.header else Preview("", [], preview.rows[1:])  # it may be one
    a, b = below.column(first), below.column(first + 1)
    filled = [column for column in map(below.column, later) if column.cells]
    if len(later) < 3:  # an edge often has a weight and a time
        return all(each.kind in _NUMBERS and len(each.values) < 3 for each in (a, b, *filled))
    if b.cells and b.kind not in _NUMBERS:
        return bool(filled) and all(2 * each.overlap(b) >= 1 for each in filled)
    if any(each.kind not in _NUMBERS for each in filled):
        return False
    row_for_each_thing = a.is_unique and len(a.cells) >= _FEW_ROWS
    alike = sum(each.shares_range(b) for each in filled) > 0.9 * len(filled)
    return row_for_each_thing or alike or not _are_ends(preview, first)


def looks_like_matrix(preview: Preview, first: int = 0) -> bool:
    """Of a table whose header does not name the ends."""
    later = list(range(first + 2, min(preview.width, SHOWN_COLUMNS)))
    return len(later) > 1 and len(preview.rows) > 1 and _is_all_of_a_kind(preview, first, later)


def refuse_other_tables(preview: Preview, first: int, weight: int | None) -> None:
    """`first` is the column after any row numbers."""
    later = [i for i in range(first + 2, min(preview.width, SHOWN_COLUMNS)) if i != weight]
    if len(later) > 1 and weight is None and holds_neighbours(preview, first):
        ways = f"If row i lists the neighbours of vertex i, give {flag('format', 'knn')}"
        if preview.column(first).is_unique:
            ways += ", or --format adjlist if each row starts with its vertex"
    elif len(later) > 1 and len(preview.rows) > 3 and _is_all_of_a_kind(preview, first, later):
        ways = (
            "A table of features is no graph: make a kNN graph of it first. If it is an adjacency "
            f"matrix or a cross-tabulation, give {flag('format', 'matrix')}, with --bipartite or "
            "--ids two-mode if its rows and columns are different things"
        )
    else:
        return
    if _are_ends(preview, first):
        ways += f". If its rows are edges, --columns {first + 1},{first + 2} names the ends"
    raise preview.refuse(f"its columns are too alike for a list of edges. {ways}.")


def doubt_about_columns(preview: Preview, source: int, target: int, first: int) -> str:
    """Of ends that neither a flag nor the header names."""
    a, b = preview.column(source), preview.column(target)
    settle = f"If they are the ends, --columns {source + 1},{target + 1} says so."
    titles = f"{preview.title(source)} and {preview.title(target)}"
    if a.kind is b.kind is Kind.TEXT and a.overlap(b):
        return ""  # equal names do not come by chance, as equal numbers do
    if (width := preview.width - first) > 4:
        return f"of its {width:,} columns, only {titles} are read as edges. {settle}"
    if holds_neighbours(preview, first):
        return (
            f"only {titles} are read as edges, but all hold vertices. {settle} If row i lists the "
            f"neighbours of vertex i, give {flag('format', 'knn')}."
        )
    return ""


def _lists_in(column: Column, other: Column) -> tuple[list[str], list[str]]:
    """The cells that surely list vertices, and those that only have the form of a list."""
    mark, vertices = list_mark(column.cells), column.values | other.values
    lists = {cell: listed(cell, mark) for cell in column.cells if not cell.startswith("(")}
    lists = {cell: items for cell, items in lists.items() if len(items) > 1}
    lists = {cell: items for cell, items in lists.items() if cell not in other.values}
    numbered = other.kind is Kind.INTEGER
    sure = [
        cell
        for cell, items in lists.items()
        if (mark != " " and vertices.issuperset(items))
        or (numbered and all(map(str.isdecimal, items)))
    ]
    items = [item for each in lists.values() for item in each]
    recur = len(set(items)) < len(items) or not vertices.isdisjoint(items)
    is_form = mark in ("[", ";", "|") and list_mark(other.cells) != mark and recur
    return sure, list(lists) * is_form


def doubt_about_cells(preview: Preview, source: int, target: int) -> str:
    """Refuses a column of lists, and doubts one that may be."""
    for own, other in ((target, source), (source, target)):
        column = preview.column(own)
        if all(cell.isalnum() for cell in column.cells):
            continue
        sure, likely = _lists_in(column, preview.column(other))
        if not (examples := sure or likely):
            continue
        doubt = (
            f"{preview.title(own)} seems to list several vertices in a cell, as in "
            f"{examples[0][:60]!r}. --columns {other + 1},{own + 1} takes each cell for one name, "
            f"and with {flag('format', 'adjlist')} as well it reads the lists."
        )
        if 10 * len(sure) > len(column.cells):
            raise preview.refuse(doubt)
        return doubt
    return ""


def doubt_about_graph(adjacency: Adjacency, dropped: Dropped, *, guessed: bool) -> str:
    """Collective. What the graph of a table says against the way in which that was read.

    A log of messages repeats its edges too, but far from all pairs of its people.
    """
    leaves = adjacency.blocks.world.total(np.count_nonzero(np.diff(adjacency.offsets) == 1))
    edges, vertices = adjacency.edges(), adjacency.blocks.total
    if leaves >= edges >= _FEW_EDGES and vertices > edges + 1:
        return (
            "nearly every edge ends at a vertex that has no other, as when a table of vertices or "
            "labels is read as edges. --columns names other ends."
        )
    rows = edges + dropped.repeats + dropped.self_loops
    mostly_loops = rows >= _FEW_ROWS and 2 * dropped.self_loops > rows
    crowded = edges**2 <= rows or (4 * edges < rows and 4 * edges > vertices * (vertices - 1))
    if guessed and (mostly_loops or (rows >= _MANY_ROWS and crowded)):
        return (
            f"its {rows:,} rows give only {edges:,} distinct edges between {vertices:,} vertices, "
            "as when counts or categories are read as edges. --columns names the ends."
        )
    return ""
