"""Adjacency lists: a vertex and its neighbours on each line, as `a b c`, `a: b, c` or `a,"b;c"`."""

import re
from collections.abc import Callable

from snl_mpi.base.options import ReadOptions
from snl_mpi.readers.formats.whole_rows import add_neighbour_lists, split_rows, whole_lines
from snl_mpi.readers.guess import words
from snl_mpi.readers.guess.columns import list_columns
from snl_mpi.readers.guess.evidence import Kind, Preview
from snl_mpi.readers.guess.heading import split_heading
from snl_mpi.readers.guess.shapes import holds_lists, later_cells_are_ids
from snl_mpi.readers.guess.table import Table, first_rows
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.text.cells import split_cells
from snl_mpi.readers.text.comments import is_marked
from snl_mpi.readers.text.decoding import Sample
from snl_mpi.readers.text.lists import list_mark, listed, marks_of
from snl_mpi.readers.text.numbers import is_number

_WITH_COLON = re.compile(r"\s*([^:,;{\t]+?)\s*:(?:\s+(.*?)\s*)?$")
_NEIGHBOURS = re.compile("neighbou?rs?|adj.*|friends|links|targets|connections")


def _has_colons(table: Table) -> bool:
    found = [_WITH_COLON.match(table.line(row)) for row in table.rows]
    heads = [match[1] for match in found if match]
    return 1 < len(set(heads)) == len(found)


def _is_symmetric(preview: Preview) -> bool:
    """Whether each vertex in sight is listed by those that it lists."""
    arcs = {(row[0], other) for row in preview.rows for other in row[1:]}
    heads = preview.column(0).values
    near = [(v, w) for v, w in arcs if w in heads]
    return len(near) > len(heads) and all(v != w and (w, v) in arcs for v, w in near)


def _lines_above(table: Table, options: ReadOptions) -> int:
    """A title and a header. A lone name on a line is a vertex, unless the others are numbers."""
    if not table.rows:
        return 0
    if (header := split_heading(table, options).header) and not _has_colons(table):
        number, names = header
        body = [cells for line, cells in table.rows if line > number]
        fits = all(len(cells) <= len(names) and set(names).isdisjoint(cells) for cells in body)
        if fits and (words.source_and_target(names) or words.name_two_ends(names, 0, 1)):
            return number
    (number, first), rest = table.rows[0], table.preview(rows=table.rows[1:])
    names_it = any(
        _NEIGHBOURS.fullmatch(word) for cell in first[1:] for word in words.words_of(cell)
    )
    prose = rest.column(0).kind is Kind.INTEGER and not is_number(first[0].rstrip(":"))
    return number if options.header or (options.header is None and (names_it or prose)) else 0


def matches(table: Table, options: ReadOptions) -> bool:
    """Each vertex starts one row, and the rows are ragged or list each other."""
    by_networkx = any(line.startswith("# GMT ") for line in table.sample.lines[:3])
    if table.sample.source.suffix == ".adjlist" or by_networkx or _has_colons(table):
        return True
    above = _lines_above(table, options)
    preview = table.preview(rows=[row for row in table.rows if row[0] > above])
    if holds_lists(preview):
        return True
    if options.names_columns or not preview.column(0).is_unique:
        return False
    heading = split_heading(table, options)
    if (heading.header and not above) or words.source_and_target(heading.names):
        return False
    widths = {len(row) for row in preview.rows}
    lone = any(len(row) == 1 for row in preview.rows[1:])
    ragged = len(widths) > 2 or (lone and max(widths) > 2)
    return later_cells_are_ids(preview) and (ragged or _is_symmetric(preview))


def _splitter(table: Table, options: ReadOptions, above: int) -> Callable[[str], list[str]]:
    if _has_colons(table):

        def at_colon(line: str) -> list[str]:
            if line.strip() and not (found := _WITH_COLON.match(line)):
                raise ValueError("expected a vertex, a colon and its neighbours")
            if not (line.strip() and found):
                return []
            return [found[1], *listed(found[2] or "", list_mark([found[2] or ""]))]

        return at_colon
    header = next((cells for number, cells in table.rows if number == above), [])
    preview = table.preview(header, [row for row in table.rows if row[0] > above])
    picked = list_columns(preview, options)
    if not picked and (preview.width != 2 or table.delimiter is None):
        return lambda line: list(filter(None, split_cells(line, table.delimiter)))
    head, lists = picked or (0, 1)
    head_mark, mark = marks_of(preview.column(head).cells, preview.column(lists).cells)

    def with_list(line: str) -> list[str]:
        if not (cells := split_cells(line, table.delimiter)):
            return []
        cells += [""] * (max(head, lists) + 1 - len(cells))
        if len(own := listed(cells[head], head_mark)) > 1:
            raise ValueError("the row's own vertex is a list. Give the lists second in --columns.")
        others = cells[lists : lists + 1] if picked else cells[1:]
        return [(own or [""])[0], *(item for cell in others for item in listed(cell, mark))]

    return with_list


def _read_on_root(sink: Sink, sample: Sample) -> str:
    """Returns what was skipped, in words."""
    table = first_rows(sample, sink.options)
    skip = max(_lines_above(table, sink.options), table.hint_line)
    lines = whole_lines(sink, sample, "an adjacency list")
    cells_of = _splitter(table, sink.options, skip)
    # Rows have any width, so a name that starts like a comment must show itself as a neighbour.
    tags = {cell for line in lines for cell in line.split(table.delimiter)[1:] if is_marked(cell)}
    marked = [line for line in lines[skip:] if is_marked(line)]
    comments = {line for line in marked if line.split(table.delimiter)[0] not in tags}

    def split(line: str) -> list[str]:
        return [] if line in comments else cells_of(line)

    add_neighbour_lists(sink, sample, lines, split_rows(sample, lines, skip, split))
    vertices = {cell for _, cells in table.rows for cell in cells}
    if table.delimiter is None and (spaced := [name for name in vertices if "\xa0" in name]):
        sink.warn(
            f"{sample.source.name}: {min(spaced)!r} is one name: its space is a no-break one."
        )
    for line in sorted(comments):
        head, *others = line.split(table.delimiter)
        if len(head) > 1 and others and vertices.issuperset(others):
            sink.warn(f"{sample.source.name}: the row of {head!r} is skipped as a comment.")
    skipped = sum(line in comments for line in marked)
    return f", header on line {skip}" * bool(skip) + f", {skipped} comment lines" * bool(skipped)


def read(sink: Sink, sample: Sample) -> None:
    """Collective. Rank 0 reads the whole file."""
    skipped = sink.world.on_root(lambda: _read_on_root(sink, sample))
    how = f"adjacency list: a vertex and its neighbours on each line{skipped}"
    sink.describe(sample.source, how, sample.encoding)
