"""Working out how an edge list is laid out, from its first rows."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from snl_mpi.base.options import ReadOptions
from snl_mpi.readers import limits
from snl_mpi.readers.guess import words
from snl_mpi.readers.guess.columns import Columns, pick_columns, weight_column
from snl_mpi.readers.guess.evidence import Kind, Preview
from snl_mpi.readers.guess.heading import Heading, split_heading
from snl_mpi.readers.guess.shapes import refuse_other_shapes
from snl_mpi.readers.guess.table import Table, usual_width
from snl_mpi.readers.text.cells import Row, ends_in_attributes
from snl_mpi.readers.text.chunks import excerpt
from snl_mpi.readers.text.comments import is_marked
from snl_mpi.readers.text.missing import MISSING, missing_among
from snl_mpi.readers.text.numbers import decimal_mark_of, is_number, looks_like_integer
from snl_mpi.readers.text.tokenizer import Fields


@dataclass(frozen=True)
class Layout:
    fields: Fields
    skip: int = 0  # the lines before the first edge, `doubtful` included
    named: bool = False
    header: Row | None = None
    titles: tuple[int, ...] = ()  # the lines that were taken for a title
    doubtful: Row | None = None  # a first row that may be no edge: the whole file decides
    doubtful_line: str = ""
    extra_columns: bool = False
    unused_weights: str | None = None  # the heading of a column called weight
    weight_key: str | None = None  # of the weight among networkx's attributes
    missing: frozenset[str] = MISSING  # the words that are no names
    decimal_mark: str = ""  # of the weights, as `decimal_mark_of` gives it
    two_mode: bool = False
    doubts: tuple[str, ...] = ()
    guessed: bool = False  # whether neither a flag nor the header names the ends
    empty: bool = False
    comments_above: int = 0  # among the lines that are skipped
    row_widths: range = range(2, 3)  # those seen, which tell a name from a comment


def _needs_text(preview: Preview, columns: Columns) -> bool:
    """Whether the ids are names: mostly no integers, or digits that no integer gives back."""
    ends = columns.source, columns.target
    rows = (row for row in preview.rows if len(row) > max(ends))
    pairs = [[row[i] for i in ends if row[i] and row[i] not in MISSING] for row in rows]
    if any(re.fullmatch("0[0-9]+", cell) for pair in pairs for cell in pair):
        return True
    return 2 * sum(all(map(looks_like_integer, pair)) for pair in pairs) < len(pairs)


def may_give_counts(cells: list[str]) -> bool:
    """`vertices edges`, or `rows columns entries` of a square matrix."""
    small = all(cell.isascii() and cell.isdecimal() and len(cell) < 19 for cell in cells)
    return small and (len(cells) == 2 or (len(cells) == 3 and cells[0] == cells[1]))


def numbers_its_columns(cells: list[str]) -> bool:
    """As pandas does for columns that have no names."""
    return cells == [str(i) for i in range(len(cells))]


def _may_be_no_edge(first: list[str], rest: list[Row]) -> bool:
    """Of a first row of integers."""
    ids = [float(cell) for _, cells in rest for cell in cells[:2] if looks_like_integer(cell)]
    if not ids:
        return False
    if numbers_its_columns(first):
        return min(ids) > 1
    return may_give_counts(first) and int(first[0]) >= max(ids) and 2 * int(first[-1]) >= len(rest)


def _could_be_edge(row: Row, columns: Columns, widths: range, missing: frozenset[str]) -> bool:
    """Of a row of names. If not, the reader proper deals with it."""
    cells = row[1]
    ends = [cells[i] for i in (columns.source, columns.target) if i < len(cells)]
    return len(cells) in widths and len(ends) == 2 and all(ends) and missing.isdisjoint(ends)


def _widths(table: Table, heading: Heading, names: list[str], like: Layout | None) -> range:
    """How many columns a row may have. With spaces, a weight may be left out."""
    rows = heading.body
    width = len(rows[0][1]) if rows else 2
    if table.delimiter:  # later rows may fill a column that the first leaves empty
        counts = Counter(table.line(row).count(table.delimiter) + 1 for row in table.rows)
        width = max(len(names) or counts.most_common(1)[0][0], width if like or not names else 2)
        return range(2, max(width, 2) + 1)
    later = [cell for _, cells in rows for cell in cells[2:]]
    if {len(cells) for _, cells in rows} == {2, 3} and all(map(is_number, later)):
        return range(2, 4)
    return range(width, width + 1)


def _heading_doubts(table: Table, heading: Heading, options: ReadOptions) -> list[str]:
    name, width, doubts = table.sample.source.name, usual_width(heading.body), []
    for row in heading.titles:
        if is_number(row[1][0]) or len(row[1]) == width:
            doubts.append(
                f"{name}: line {row[0]}, {excerpt(table.line(row))}, is skipped as a title"
            )
    ends = words.source_and_target(heading.names)
    cells = {cell for _, row in heading.body if row != heading.names for cell in row}
    if heading.header and ends and not options.header and {heading.names[i] for i in ends} <= cells:
        line = heading.header[0]
        if [heading.names[i].lower() for i in ends] != ["source", "target"] and width == 2:
            raise table.preview().refuse(
                f"line {line} may be a header or an edge, as its words are vertices too. Give "
                "--header yes or --header no."
            )
        doubts.append(
            f"{name}: line {line} is taken for a header, though its words are vertices too. If it "
            "is an edge, give --header no."
        )
    return doubts


def _check_lengths(table: Table) -> None:
    for number, line in enumerate(table.sample.lines, 1):
        if len(line) > limits.LINE_BYTES:
            cause = f"longer than the limit of {limits.LINE_BYTES:,} bytes"
            raise table.sample.source.error(number, cause)


def find_layout(table: Table, options: ReadOptions, like: Layout | None = None) -> Layout:
    """`like` is the layout of an earlier shard, which serves a shard that has no header."""
    _check_lengths(table)
    delimiter, heading = table.delimiter, split_heading(table, options)
    if not table.rows:
        weight = None if options.weight is None else 2
        return Layout(Fields(weight=weight, delimiter=delimiter), table.hint_line, empty=True)
    inherited = like.header[1] if like and like.header else []
    names, first = heading.names or inherited, heading.body[0] if heading.body else None
    open_question = first and not heading.header and options.header is None
    attributes = not delimiter and any(ends_in_attributes(table.line(row)) for row in table.rows)
    weight_key = None
    if attributes and options.weight is not None:
        weight_key = options.weight if isinstance(options.weight, str) else "weight"
        options = replace(options, weight=None)

    counts = first and open_question and _may_be_no_edge(first[1], heading.body[1:])
    if counts:
        heading = replace(heading, body=heading.body[1:])
    preview = table.preview(names, heading.body)
    widths = _widths(table, heading, names, like)
    if like and not like.empty and names == inherited and preview.width <= max(like.fields.widths):
        same = like.fields
        columns = Columns(same.source, same.target, same.weight, same.layer)
    else:
        plain = words.source_and_target(names) and len(set(names) & preview.column(0).values) < 3
        if not (options.columns or options.format or options.layer or plain):
            refuse_other_shapes(preview, complete=table.complete, attributes=attributes)
        columns = pick_columns(preview, options, spaced=delimiter is None)

    two_mode = any(re.match(r"[%#]\s*bip\b", line) for line in table.sample.lines[:2])
    named = options.ids != "integers" and (options.ids == "names" or _needs_text(preview, columns))
    ids = preview.column(columns.source).cells + preview.column(columns.target).cells
    missing = frozenset() if options.ids == "names" else missing_among(ids)
    doubtful = None
    if (
        first
        and open_question
        and (counts or (named and _could_be_edge(first, columns, widths, missing)))
    ):
        doubtful = first
    if like and not like.empty and doubtful and not counts:  # shards share their header, if any
        doubtful = doubtful if like.doubtful and like.doubtful[1] == doubtful[1] else None
    above = [
        table.hint_line,
        *(row[0] for row in (*heading.titles, heading.header, doubtful) if row),
    ]
    attribute_weights = attributes and not weight_key and "'weight':" in table.line(table.rows[0])
    doubts = [*_heading_doubts(table, heading, options), *columns.doubts]
    if not delimiter and len(widths) > 1 and preview.column(2).kind is Kind.INTEGER:
        doubts += [f"{preview.name}: some rows have a third number, which is taken for a weight."]
    weights = [] if columns.weight is None else preview.column(columns.weight).cells
    others = words.is_row_index(names) + (columns.layer is not None)
    return Layout(
        Fields(
            columns.source, columns.target, columns.weight, delimiter,
            range(2, limits.LINE_BYTES) if options.columns else widths, layer=columns.layer,
        ),
        decimal_mark=decimal_mark_of(weights, delimiter),
        skip=max(above),
        named=named or weight_key is not None or options.ids == "two-mode",
        header=heading.header,
        titles=tuple(number for number, _ in heading.titles),
        doubtful=doubtful,
        doubtful_line=table.line(doubtful) if doubtful else "",
        extra_columns=(attributes or max(widths) > 2 + others)
        and columns.weight is None and not weight_key,
        unused_weights="weight" if attribute_weights else weight_column(names, columns),
        weight_key=weight_key,
        missing=missing,
        two_mode=two_mode or options.ids == "two-mode",
        doubts=tuple(doubts),
        guessed=columns.guessed,
        comments_above=sum(
            is_marked(line) and number not in above
            for number, line in enumerate(table.sample.lines[: max(above)], 1)
        ),
        row_widths=widths[-1:] if delimiter else widths,
    )  # fmt: skip
