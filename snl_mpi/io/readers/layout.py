"""Working out how an edge list is laid out, from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace

from snl_mpi.base.options import ReadOptions
from snl_mpi.io.readers import limits
from snl_mpi.io.readers.chunks import excerpt
from snl_mpi.io.readers.columns import pick_columns, says_source_and_target
from snl_mpi.io.readers.numbers import is_number, looks_like_integer
from snl_mpi.io.readers.text import Sample
from snl_mpi.io.readers.tokenizer import Fields

DELIMITER_NAMES = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", None: "spaces"}
_WORD = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+)')
_ATTRIBUTES = re.compile(r"""[ \t]+(\{(?:['"].*)?\}[ \t]*|#[ \t].*)$""")  # networkx's, or a remark
_ROWS = 1000
_TITLE_ROWS = 10

Row = tuple[int, list[str]]  # a line's number and its cells


@dataclass(frozen=True)
class Layout:
    fields: Fields
    skip: int = 0  # the lines before the first edge
    named: bool = False
    header: Row | None = None
    titles: tuple[int, ...] = ()  # the lines that were taken for a title
    doubtful: bool = False  # the first row of names may be a header: the whole file decides
    extra_columns: bool = False
    two_mode: bool = False
    attributes: bool = False  # lines end in networkx's {...}


def split_cells(line: str, delimiter: str | None) -> list[str]:
    """Without padding, quotes and empty cells at the end. Raises ValueError for an open quote."""
    if delimiter is None:
        line = _ATTRIBUTES.sub("", line) if "{" in line or "#" in line else line
        words = _WORD.findall(line)
        if any(bare.startswith('"') for _, bare in words):
            raise ValueError("a quote is not closed")
        return [bare or quoted.replace('""', '"') for quoted, bare in words]
    if '"' in line:
        try:  # one more delimiter ends the last cell, unless its quote is open
            cells = next(csv.reader([line + delimiter], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise ValueError(str(error)) from None
        if cells[-1]:
            raise ValueError("a quote is not closed")
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _rows(lines: list[tuple[int, str]], delimiter: str | None) -> list[Row]:
    rows = []
    for number, line in lines:
        try:
            cells = split_cells(line, delimiter)
        except ValueError:
            cells = line.split(delimiter)  # the reader proper will object
        if cells:
            rows.append((number, cells))
    return rows


def guess_delimiter(lines: list[tuple[int, str]]) -> str | None:
    """The first candidate that splits the most lines, and more than half of them."""
    bare = [re.sub(r'"[^"]*"', "", _ATTRIBUTES.sub("", line)).strip(" ") for _, line in lines]
    counts = {mark: sum(mark in line for line in bare) for mark in DELIMITER_NAMES if mark}
    best = max(counts, key=counts.__getitem__)
    if best != "\t" and counts["\t"] * 2 > len(bare):
        best = "\t"  # a title may hold commas, but hardly tabs
    if counts[best] * 2 < len(bare) or not counts[best]:
        return None
    by_spaces = _rows(lines, None)
    if best == "\t":  # numbers that tabs and spaces part alike
        numeric = all(is_number(cell) for _, cells in by_spaces for cell in cells)
        if numeric and not any("\t\t" in line or line.startswith("\t") for line in bare):
            return None
    elif all(len(cells) > 1 and all(map(str.isdigit, cells[:2])) for _, cells in by_spaces):
        return None  # the marks stand in a later column
    return best


def is_comment(line: str, width: int, delimiter: str | None) -> bool:
    """Among names, #tag at the start of a row of the right width is a name."""
    line = line.lstrip(" ")
    if not line.startswith(("#", "%")):
        return False
    return not line[1:2].isalnum() or len(line.split(delimiter)) < max(width, 2) or (
        delimiter is None and len(line.split()) > width
    )  # fmt: skip


def _integer_ids(cells: list[str], columns: tuple[int, ...]) -> int:
    return sum(c < len(cells) and looks_like_integer(cells[c]) for c in columns)


def _needs_text(rows: list[Row], columns: tuple[int, int]) -> bool:
    """Whether the ids are names: mostly no integers, or digits that no integer gives back."""
    cells = [row[c] for _, row in rows for c in columns if c < len(row)]
    if any(re.fullmatch("0[0-9]+", cell) for cell in cells):
        return True
    return 2 * sum(_integer_ids(row, columns) == 2 for _, row in rows) < len(rows)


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
    if says_source_and_target(first) or first[0] in ("", "Unnamed: 0"):
        return True
    if any(isinstance(c, str) and c in first for c in (*(options.columns or ()), options.weight)):
        return True
    words_above_numbers = [
        c
        for c, cell in enumerate(first)
        if cell and not is_number(cell) and rest
        and sum(c < len(row) and is_number(row[c]) for _, row in rest) >= 0.9 * len(rest)
    ]  # fmt: skip
    return bool(words_above_numbers) and not any(map(is_number, first[:2]))


def find_layout(sample: Sample, options: ReadOptions, like: Layout | None = None) -> Layout:
    """`like` is the layout of an earlier shard, whose header serves a shard that has none."""
    source = sample.source
    numbered = [(n, line) for n, line in enumerate(sample.lines, 1) if line.strip()]
    for number, line in numbered:
        if len(line) > limits.LINE_BYTES:
            raise source.error(number, f"longer than the limit of {limits.LINE_BYTES:,} bytes")
    delimiter = options.delimiter
    skip = 0
    if numbered and (hint := re.fullmatch(r'"?sep=([ -~\t])"?', numbered[0][1])):  # Excel's
        delimiter, skip = delimiter or hint[1], numbered.pop(0)[0]
    lines = [(n, line) for n, line in numbered if line.lstrip(' "')[:1] not in "#%"][:_ROWS]
    tags = [(n, line) for n, line in numbered if re.match(r'"?#\w', line)]
    if len(lines) < 2 and len(tags) > 1:  # every edge starts at a #tag
        lines = sorted(lines + tags)[:_ROWS]
    delimiter = delimiter or guess_delimiter(lines)
    delimiter = None if delimiter == " " else delimiter
    rows = _rows(lines, delimiter)
    if not rows:
        return Layout(
            Fields(weight=None if options.weight is None else 2, delimiter=delimiter), skip
        )

    titles, rows = _strip_titles(rows, delimiter)
    header = rows.pop(0) if _is_header(rows[0][1], rows[1:], options) else None
    names = header[1] if header else like.header[1] if like and like.header else []
    if header and rows and not says_source_and_target(names):
        while (
            len(rows) > 1
            and len(titles) < _TITLE_ROWS
            and options.header is None
            and _is_header(rows[0][1], rows[1:], options)
        ):
            titles, header = [*titles, header], rows.pop(0)
            names = header[1]
    if (
        header
        and rows
        and all(len(c) == len(names) + 1 and c[0] == str(i) for i, (_, c) in enumerate(rows, 1))
    ):
        names = ["", *names]  # R's write.table gives the row numbers no heading
    attributes = delimiter is None and any(
        line.rstrip().endswith("}") and _ATTRIBUTES.search(line) for _, line in lines
    )
    by_key = attributes and options.weight is not None
    a, b, weight = pick_columns(
        source.name, names, replace(options, weight=None) if by_key else options
    )
    named = options.ids == "names" or (options.ids is None and _needs_text(rows, (a, b)))
    width = max(len(names) if delimiter else 0, len(rows[0][1]) if rows else 2)
    if delimiter and not header:  # later rows may fill a column that the first leaves empty
        width = max(
            width, Counter(line.count(delimiter) + 1 for _, line in lines).most_common(1)[0][0]
        )
    if not named and not options.columns:
        _refuse_other_tables(sample, rows, width)
    return Layout(
        Fields(a, b, weight, delimiter, 0 if options.columns else width),
        skip=header[0] if header else titles[-1][0] if titles else skip,
        named=named or by_key,
        header=(header[0], names) if header else None,
        titles=tuple(number for number, _ in titles),
        doubtful=named and not header and options.header is None and not like,
        extra_columns=weight is None
        and not by_key
        and (attributes or width > 2 + (names[:1] == [""])),
        two_mode=any(re.match(r"[%#]\s*bip\b", line) for line in sample.lines[:2]),
        attributes=attributes,
    )


def _refuse_other_tables(sample: Sample, rows: list[Row], width: int) -> None:
    if width > 3 and all(set(cells) <= {"0", "1"} for _, cells in rows) and len(rows) > 3:
        number, cells = rows[0]
        raise sample.source.error(
            number,
            f"{excerpt(' '.join(cells))} looks like a row of a dense adjacency matrix, which is "
            "not read. If it is an edge, --columns picks the ids.",
        )
