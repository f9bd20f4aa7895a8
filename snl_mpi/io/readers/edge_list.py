"""Edge lists: integer ids on all ranks, names on rank 0."""

import re
from array import array

import numpy as np

from snl_mpi.base.errors import InputError
from snl_mpi.base.reporting import counted
from snl_mpi.io.readers import limits
from snl_mpi.io.readers.chunks import excerpt
from snl_mpi.io.readers.layout import DELIMITER_NAMES, Layout, is_comment, split_cells
from snl_mpi.io.readers.numbers import checked_weights
from snl_mpi.io.readers.sink import Sink
from snl_mpi.io.readers.text import Sample, read_text, split_lines
from snl_mpi.io.readers.tokenizer import read_entries

_DECLARED = re.compile(r"# Nodes: \d+ Edges: (\d{1,18})|% (\d{1,18}) \d+ \d+\s*$")  # SNAP, KONECT


def read_edge_list(sink: Sink, sample: Sample, layout: Layout) -> None:
    """Collective."""
    _describe(sink, sample, layout)
    if layout.named:
        count = sink.world.on_root(lambda: _read_names(sink, sample, layout))
    else:
        count = sink.world.total(_read_integers(sink, sample, layout))
    for match in filter(None, map(_DECLARED.match, sample.lines[:10])):
        if count < (declared := int(match[1] or match[2])):
            sink.say.note(
                f"{sample.source.name}: a comment announces {declared:,} edges, but there are "
                f"only {count:,}. The file may be cut short."
            )


def _describe(sink: Sink, sample: Sample, layout: Layout) -> None:
    fields, name = layout.fields, sample.source.name
    parts = [
        f"edge list of {'names' if layout.named else 'integer ids'}",
        f"parted by {DELIMITER_NAMES.get(fields.delimiter, repr(fields.delimiter))}",
        f"ids in columns {fields.source + 1} and {fields.target + 1}",
    ]
    if fields.weight is not None:
        parts.append(f"weights in column {fields.weight + 1}")
    if layout.titles:
        lines = ", ".join(map(str, layout.titles))
        parts.append(f"{counted(len(layout.titles), 'title line')} skipped (line {lines})")
    if layout.header:
        parts.append(f"header on line {layout.header[0]} ({excerpt(', '.join(layout.header[1]))})")
    sink.describe(sample.source, ", ".join(parts), sample.encoding)
    if layout.extra_columns:
        sink.say.note(f"{name}: other columns are ignored; --weight COLUMN reads one as weights")
    if layout.two_mode:
        sink.say.note(f"{name}: two-mode file; the second column's ids get a minus sign")


def _read_integers(sink: Sink, sample: Sample, layout: Layout) -> int:
    source, count = sample.source, 0
    advice = "Remove the line if it is a stray one; otherwise {flag}."
    for entries in read_entries(sink.world, sample, layout.skip, layout.fields, advice):
        if entries.first_negative and not sink.negative_at:
            sink.negative_at = f"{source.name}: line {entries.first_negative}"
        if entries.first_unsigned and not sink.unsigned_at:
            sink.unsigned_at = f"{source.name}: line {entries.first_unsigned}"
        if layout.two_mode:
            clashing = np.flatnonzero((entries.ends[0::2] < 0) | (entries.ends[1::2] < 1))
            if len(clashing):
                cause = "ids of a two-mode file must count from 1; --ids names takes any"
                raise source.error(entries.lines[clashing[0]], cause)
            entries.ends[1::2] *= -1
        sink.edges.add(entries.ends, entries.weights)
        count += len(entries.lines)
    return count


def _weight_text(sink: Sink, line: str, cells: list[str], layout: Layout) -> str:
    column = layout.fields.weight
    if column is not None:
        text = cells[column] if column < len(cells) else ""
        return text.replace(",", ".") if layout.fields.delimiter == ";" else text
    key = sink.options.weight if isinstance(sink.options.weight, str) else "weight"
    found = re.search(rf"""['"]{re.escape(key)}['"]: *(?:np\.\w+\()?([^,)}}]*)""", line)
    return found[1] if found else ""


def _edge_cells(line: str, layout: Layout) -> list[str]:
    """The cells of an edge, or none for a line to pass over. Raises ValueError with a cause."""
    fields = layout.fields
    if len(line) > limits.LINE_BYTES:
        raise ValueError(f"longer than the limit of {limits.LINE_BYTES:,} bytes")
    if is_comment(line, fields.width or 2, fields.delimiter):
        return []
    cells = split_cells(line, fields.delimiter)
    if not cells or (layout.header and cells == layout.header[1]):  # files joined by cat
        return []
    if len(cells) <= max(fields.source, fields.target) or not (
        cells[fields.source] and cells[fields.target]
    ):
        raise ValueError(
            f"{excerpt(line)} lacks one of the two ids. Remove the line if it is a stray one; "
            "otherwise see --delimiter and --columns."
        )
    if (
        fields.width
        and len(cells) != fields.width
        and (len(cells) > fields.width or not fields.delimiter)
    ):
        raise ValueError(
            f"{excerpt(line)} has {len(cells)} columns, not {fields.width}. Quote a name that "
            "holds the delimiter, or settle it with --delimiter or --columns."
        )
    return cells


def _read_names(sink: Sink, sample: Sample, layout: Layout) -> int:
    source, fields, names = sample.source, layout.fields, sink.names
    text = read_text(source, sample.encoding, limits.NAMES_FILE_BYTES, "a table of names", sink.say)
    rows, weights, lines = [], [], array("q")
    prefix = "-" if layout.two_mode else ""
    for number, line in enumerate(split_lines(text)[layout.skip :], layout.skip + 1):
        try:
            if not (cells := _edge_cells(line, layout)):
                continue
            ends = cells[fields.source], prefix + cells[fields.target]
            if layout.doubtful and not rows:
                rows.append((number, ends, _weight_text(sink, line, cells, layout)))
                continue
            names.ends.extend(map(names.code, ends))
        except ValueError as error:
            raise source.error(number, str(error)) from None
        lines.append(number)
        if sink.weighted:
            weights.append(_weight_text(sink, line, cells, layout))
    for number, ends, weight in rows:
        # Headings do not come back as vertices.
        if lines and not any(end in names.codes for end in ends):
            sink.say.note(
                f"{source.name}: line {number} is taken for a header, because neither "
                f"{excerpt(ends[0])} nor {excerpt(ends[1])} occurs again. If it is an edge, give "
                "--header no."
            )
            continue
        try:
            names.ends.extend(map(names.code, ends))
        except ValueError as error:
            raise source.error(number, str(error)) from None
        lines.append(number)
        weights.append(weight)

    def refuse(entry: int, cause: str) -> InputError:
        return source.error(lines[entry], cause)

    if sink.weighted:
        names.weights.frombytes(checked_weights(np.array(weights, object), refuse).tobytes())
    return len(lines)
