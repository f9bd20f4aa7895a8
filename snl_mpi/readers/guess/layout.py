"""Working out how an edge list is laid out, from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from snl_mpi.base.options import ReadOptions
from snl_mpi.readers import limits
from snl_mpi.readers.guess.columns import pick_columns
from snl_mpi.readers.guess.heading import split_heading
from snl_mpi.readers.text.cells import Row, ends_in_attributes, guess_delimiter, rows_of
from snl_mpi.readers.text.chunks import excerpt
from snl_mpi.readers.text.decoding import Sample
from snl_mpi.readers.text.numbers import looks_like_integer
from snl_mpi.readers.text.tokenizer import Fields

_ROWS = 1000


@dataclass(frozen=True)
class Layout:
    fields: Fields
    skip: int = 0  # the lines before the first edge
    named: bool = False
    header: Row | None = None
    titles: tuple[int, ...] = ()  # the lines that were taken for a title
    doubtful: Row | None = None  # a first row of names that may be a header: the whole file decides
    extra_columns: bool = False
    two_mode: bool = False


def _table_lines(sample: Sample) -> list[tuple[int, str]]:
    """The first lines that are neither blank nor comments, with their numbers."""
    numbered = [(n, line) for n, line in enumerate(sample.lines, 1) if line.strip()]
    for number, line in numbered:
        if len(line) > limits.LINE_BYTES:
            raise sample.source.error(
                number, f"longer than the limit of {limits.LINE_BYTES:,} bytes"
            )
    lines = [(n, line) for n, line in numbered if not line.lstrip(' "').startswith(("#", "%"))]
    tags = [(n, line) for n, line in numbered if re.match(r'"?#\w', line)]
    if len(lines) < 2 and len(tags) > 1:  # every edge starts at a #tag
        lines = sorted(lines + tags)
    return lines[:_ROWS]


def _needs_text(rows: list[Row], source: int, target: int) -> bool:
    """Whether the ids are names: mostly no integers, or digits that no integer gives back."""
    pairs = [(row[source], row[target]) for _, row in rows if len(row) > max(source, target)]
    if any(re.fullmatch("0[0-9]+", cell) for pair in pairs for cell in pair):
        return True
    return 2 * sum(all(map(looks_like_integer, pair)) for pair in pairs) < len(pairs)


def _refuse_dense_matrix(sample: Sample, rows: list[Row]) -> None:
    if len(rows) > 3 and all(len(cells) > 3 and set(cells) <= {"0", "1"} for _, cells in rows):
        number, cells = rows[0]
        raise sample.source.error(
            number,
            f"{excerpt(' '.join(cells))} looks like a row of a dense adjacency matrix, which is "
            "not read. If it is an edge, --columns picks the ids.",
        )


def find_layout(sample: Sample, options: ReadOptions, like: Layout | None = None) -> Layout:
    """`like` is the layout of an earlier shard, whose header serves a shard that has none."""
    lines, delimiter, skip = _table_lines(sample), options.delimiter, 0
    if lines and (hint := re.fullmatch(r'"?sep=([ -~\t])"?', lines[0][1])):  # Excel's
        delimiter, skip = delimiter or hint[1], lines.pop(0)[0]
    delimiter = (delimiter or guess_delimiter(lines) or "").strip(" ") or None
    if not (rows := rows_of(lines, delimiter)):
        return Layout(
            Fields(weight=None if options.weight is None else 2, delimiter=delimiter), skip
        )
    titles, header, rows = split_heading(rows, delimiter, options)
    names = header[1] if header else like.header[1] if like and like.header else []

    attributes = delimiter is None and any(ends_in_attributes(line) for _, line in lines)
    if weight_by_key := attributes and options.weight is not None:
        options = replace(options, weight=None)
    source, target, weight = pick_columns(sample.source.name, names, options)
    named = options.ids == "names" or (options.ids is None and _needs_text(rows, source, target))
    width = len(rows[0][1]) if rows else 2
    if delimiter:  # later rows may fill a column that the first leaves empty
        usual = Counter(line.count(delimiter) + 1 for _, line in lines).most_common(1)[0][0]
        width = max(len(names) or usual, width if like or not names else 2)
    if not options.columns:
        _refuse_dense_matrix(sample, rows)
    may_be_header = named and not header and options.header is None and bool(rows)
    if like and may_be_header:  # shards share their header, or only the first has one
        may_be_header = like.doubtful is not None and like.doubtful[1] == rows[0][1]
    unused = attributes or width > 2 + (names[:1] == [""])
    return Layout(
        Fields(source, target, weight, delimiter, 0 if options.columns else width),
        skip=header[0] if header else titles[-1][0] if titles else skip,
        named=named or weight_by_key,
        header=header,
        titles=tuple(number for number, _ in titles),
        doubtful=rows[0] if may_be_header else None,
        extra_columns=unused and weight is None and not weight_by_key,
        two_mode=any(re.match(r"[%#]\s*bip\b", line) for line in sample.lines[:2]),
    )
